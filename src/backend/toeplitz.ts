/**
 * Toeplitz kernels. Each runs steps `first` to `first + steps` on carried state, and returns how many it
 * completed. Fewer than `steps` means that the next pivot was not positive, and leaves the state spoilt.
 * Scale the matrix and the right-hand sides to near 1: a back end may read subnormal numbers as zero.
 */
export interface ToeplitzKernels {
  /**
   * Levinson-Durbin on the symmetric Toeplitz matrix with first column `column`. After step k, the first
   * k + 1 entries of `predictor` (1, p_1, ..., p_k) and `solution` belong to the leading block of that size,
   * and `totals` holds its prediction variance, log-determinant and quadratic form. Step 0 sets all of them.
   * `side` and `solution` are both given or both null. `reflections` gets p_k of each step, or 0 at step 0.
   */
  levinsonSteps(
    size: number,
    first: number,
    steps: number,
    column: Float64Array,
    side: Float64Array | null,
    predictor: Float64Array,
    solution: Float64Array | null,
    totals: Float64Array,
    reflections: Float64Array,
  ): number;

  /**
   * The generalised Schur algorithm on A, where A - F A F' = G+ G+' - G- G-'. F shifts down by one row, and
   * gives zero to the rows in `starts`, which ascend from 0.
   *
   * `tableau` holds columns of `rows` entries, end to end: `positives` of G+, `negatives` of G- (at least one
   * each), `sides` right-hand sides, and one of sums of squares if `squares` is 1. Step i finds column i of
   * the Cholesky factor, l. In each side it replaces entry i with z = entry / l_i, and takes z l from the
   * later entries; it adds l^2 to the later sums of squares. Between calls, the generator's remaining rows
   * generate the Schur complement, and its finished rows mean nothing.
   *
   * `pivots` gets l_i of each step, and `ratios` the ratio of its hyperbolic rotation. Zero rows at the end
   * of a run cost nothing until the shift reaches them.
   */
  schurSteps(
    rows: number,
    positives: number,
    negatives: number,
    sides: number,
    squares: number,
    first: number,
    steps: number,
    starts: Int32Array,
    tableau: Float64Array,
    pivots: Float64Array,
    ratios: Float64Array,
  ): number;
}

export const toeplitzAccess: Record<keyof ToeplitzKernels, string> = {
  levinsonSteps: "nnn rr mmm w",
  schurSteps: "nnnnn nn r m ww",
};

/** Steps for one call: some milliseconds' worth, and enough to pay for copying the state to WebAssembly. */
export function stepsPerCall(numbersInState: number): number {
  return 64 * Math.ceil(2 ** 19 / (numbersInState + 1));
}

/**
 * How a factor's A and Q follow from x = rate x gap. In `table` each factor has its rate, the x from which A is zero,
 * and then its size x size matrices:
 * - `repeatedPole` (up to 4 states): A = exp(-x) sum A_k x^k, with `size` terms, and Q = sum Q_k P(k + 1, 2 x), with
 *   2 `size` - 1 terms, where P is the regularised incomplete gamma function.
 * - `rotation` (2 states): none. It turns by x.
 * - `series`: the terms in x, x^2, ... of A, then those of Q, good up to x = 1. Longer steps are halved, and doubled back.
 */
export const factorKind = { repeatedPole: 0, rotation: 1, series: 2 } as const;

export const seriesTerms = (size: number): number => 2 * size + 18;

type Copies = [states: number, copies: number, sizes: Int32Array, A: Float64Array];

/** The exact steps of a process whose stationary covariance is the identity. A and Q are steps x states x states. */
export interface TransitionKernels {
  /**
   * `recipe` has three numbers for each factor: its kind, its size, and 1 if it is the last of its block. A block is the
   * Kronecker product of its factors, and the blocks lie along the diagonal.
   */
  makeTransitions(
    states: number,
    steps: number,
    recipe: Int32Array,
    table: Float64Array,
    gaps: Float64Array,
    A: Float64Array,
    Q: Float64Array,
  ): number;
  /** Within the diagonal blocks of the given sizes, adds gap dA A' to the first matrix of `sums`, and gap A' dQ A to the second. */
  sumTransitionSlopes(
    states: number,
    steps: number,
    sizes: Int32Array,
    gaps: Float64Array,
    A: Float64Array,
    dA: Float64Array,
    dQ: Float64Array,
    sums: Float64Array,
  ): number;
  /**
   * One step of `copies` of the process, whose covariance among themselves is K. With F = I (x) A, of which only the diagonal
   * blocks are read, the vector becomes F m, and the symmetric matrix F P F' + K (x) Q. In `reverse` they become F' m and F' P F.
   */
  moveCopies(
    ...args: [...Copies, reverse: number, Q: Float64Array, K: Float64Array, m: Float64Array, P: Float64Array]
  ): number;
  /** Within the diagonal blocks, writes the slope in A of tr(B F P F'), for symmetric B and P. The rest is zero. */
  slopeOfCopies(...args: [...Copies, B: Float64Array, P: Float64Array, dA: Float64Array]): number;
}

export const transitionAccess: Record<keyof TransitionKernels, string> = {
  makeTransitions: "nn rrr ww",
  sumTransitionSlopes: "nn rrrrr m",
  moveCopies: "nnrr n rr mm",
  slopeOfCopies: "nnrr rr w",
};

/**
 * A symmetric positive definite block-tridiagonal matrix, as J = R'R with R block upper bidiagonal. `r` holds
 * the upper triangular diagonal blocks R_k, and `t` the blocks T_k to their right, each `size` x `size` and
 * row-major. The kernels that read a factor ignore what is below the diagonal of R_k, and take either sign on it.
 *
 * A call works on a window of `count` block rows, with the `count - 1` blocks T_k between them. Each window ends
 * on the row that starts the next, and that shared row is all the carried state. `last` is 1 for the window that
 * ends the matrix, else 0. No product with zero is skipped, so in a backward sweep a number that is not finite
 * always reaches the first block row.
 */
export interface TridiagonalKernels {
  /**
   * Turns J's diagonal blocks (only their upper triangles count) and upper blocks into R_k and T_k. The shared
   * row is left as its Schur complement. Returns -1, or the window's first row whose pivot is not a positive
   * normal number.
   */
  tridiagonalFactor(size: number, count: number, last: number, r: Float64Array, t: Float64Array): number;
  /** X (`count` x `size` rows of `columns`) = R'^-1 X. Windows go first to last. */
  tridiagonalForward(
    size: number,
    count: number,
    last: number,
    r: Float64Array,
    t: Float64Array,
    columns: number,
    x: Float64Array,
  ): number;
  /** X = R^-1 X. Windows go last to first. */
  tridiagonalBackward(
    size: number,
    count: number,
    last: number,
    r: Float64Array,
    t: Float64Array,
    columns: number,
    x: Float64Array,
  ): number;
  /** The blocks of J^-1 on and just above the diagonal, shaped as `r` and `t`. Windows go last to first. */
  tridiagonalInverse(
    size: number,
    count: number,
    last: number,
    r: Float64Array,
    t: Float64Array,
    diagonal: Float64Array,
    upper: Float64Array,
  ): number;
  /** Returns the sum of log det(R_k'R_k) over `count` blocks. */
  tridiagonalLogDeterminant(size: number, count: number, r: Float64Array): number;
}

export const tridiagonalAccess: Record<keyof TridiagonalKernels, string> = {
  tridiagonalFactor: "nnn mm",
  tridiagonalForward: "nnn rr nm",
  tridiagonalBackward: "nnn rr nm",
  tridiagonalInverse: "nnn rr mw",
  tridiagonalLogDeterminant: "nn r",
};

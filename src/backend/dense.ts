/** Bits of `transposes`: the operand is stored as its transpose. */
export const transposeA = 1;
export const transposeB = 2;

/** Bits of a triangular solve's `form`. */
export const transposedTriangle = 1;
export const upperTriangle = 2;
/** Each right-hand side is a row of B (count x n), not a column. */
export const sidesInRows = 4;

/** What a factorisation returns in place of a failing row. */
export const factored = -1;
export const asymmetric = -2;

/** As `asymmetry`: the upper triangle plays no part. */
export const lowerOnly = Infinity;

/** Dense algebra on row-major matrices. */
export interface DenseKernels {
  /**
   * C (rows x cols) = alpha A (rows x inner) B (inner x cols) + beta C. With beta = 0, C is not read. C must not
   * overlap A or B. Returns 1 if an entry of C is not finite, else 0.
   */
  multiply(
    rows: number,
    cols: number,
    inner: number,
    transposes: number,
    alpha: number,
    beta: number,
    a: Float64Array,
    b: Float64Array,
    c: Float64Array,
  ): number;

  /**
   * The factor L with L L' = A. Returns `factored`, the first row whose pivot is not positive and finite, or
   * `asymmetric` if A[i][j] and A[j][i] differ by over `asymmetry` sqrt(A[i][i] A[j][j]). After a failure
   * `lower` is undefined. With `lowerOnly`, it may be `a` itself.
   */
  cholesky(n: number, asymmetry: number, a: Float64Array, lower: Float64Array): number;

  /**
   * A factor (n x rank, at the start of `factor`) of a covariance, and the row chosen for each column. It stops when
   * no row has over `negligible` of its own variance left. Returns the rank, or -1 - row for a row that is not
   * symmetric or has a correlation over `slack` left.
   */
  pivotedCholesky(
    n: number,
    asymmetry: number,
    negligible: number,
    slack: number,
    a: Float64Array,
    factor: Float64Array,
    pivots: Int32Array,
  ): number;

  /** The factor of L L' + v v', or with `downdate` 1 of L L' - v v'. Returns `factored` or the failing row. */
  choleskyRankOne(
    n: number,
    downdate: number,
    lower: Float64Array,
    vector: Float64Array,
    out: Float64Array,
  ): number;

  /**
   * Solves T X = B (n x count), reading one triangle of T: the lower, unless `form` says otherwise. `x` may be `b`
   * itself. Returns 1 if an entry of X is not finite, else 0.
   */
  solveTriangular(
    n: number,
    count: number,
    form: number,
    triangle: Float64Array,
    b: Float64Array,
    x: Float64Array,
  ): number;
}

export const denseAccess: Record<keyof DenseKernels, string> = {
  multiply: "nnnn nn rrm",
  cholesky: "nn rw",
  pivotedCholesky: "nnnn rww",
  choleskyRankOne: "nn rrw",
  solveTriangular: "nnn rrw",
};

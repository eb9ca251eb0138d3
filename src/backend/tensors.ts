/** What becomes of an entry c, given a and b. */
export const combinations = {
  sum: 0,
  difference: 1,
  product: 2,
  quotient: 3,
  /** c = a */
  copy: 4,
  /** c += a */
  gain: 5,
  /** c -= a */
  lose: 6,
  /** c += a b */
  gainProduct: 7,
  /** c += a / b */
  gainQuotient: 8,
} as const;

/** The most axes in a walk that `combineStrided` takes. */
export const walkAxes = 5;

/** The slope of a map up to `sigmoid` is found from its value, and of the others from its argument. */
export const maps = {
  exp: 0,
  sqrt: 1,
  tanh: 2,
  sigmoid: 3,
  log: 4,
  log1p: 5,
  softplus: 6,
  leakyRelu: 7,
} as const;

/** What the autodiff does to whole arrays, and to batches of small row-major matrices. */
export interface TensorKernels {
  /**
   * Applies one of `combinations` at each place of a walk. That has four numbers for each of `walkAxes` axes, the
   * innermost first: its length, and the steps in a, b and c. c must not overlap a or b.
   */
  combineStrided(how: number, walk: Int32Array, a: Float64Array, b: Float64Array, c: Float64Array): number;

  /** y = f(x), for one of `maps`. `slope` is that of `leakyRelu` below zero. */
  mapEntries(map: number, n: number, slope: number, x: Float64Array, y: Float64Array): number;

  /** to += g f'(x), where `kept` is y or x, as `maps` says. */
  mapAdjoint(
    map: number,
    n: number,
    slope: number,
    kept: Float64Array,
    g: Float64Array,
    to: Float64Array,
  ): number;

  /**
   * C = A B, or with `adds` 1 C += A B, `count` times; `transposes` is as in `multiply`. An array that holds one
   * matrix serves all the products. C must not overlap A or B.
   */
  multiplyBatch(
    count: number,
    rows: number,
    cols: number,
    inner: number,
    transposes: number,
    adds: number,
    a: Float64Array,
    b: Float64Array,
    c: Float64Array,
  ): number;

  /** The lower factor of the symmetric part of each matrix; NaN throughout if a pivot is not positive and finite. */
  choleskyBatch(count: number, n: number, a: Float64Array, lower: Float64Array): number;

  /** Solves L X = B (n x cols), or with `transposed` 1 L' X = B, reading lower triangles. `x` may be `b` itself. */
  solveBatch(
    count: number,
    n: number,
    cols: number,
    transposed: number,
    lower: Float64Array,
    b: Float64Array,
    x: Float64Array,
  ): number;
}

export const tensorAccess: Record<keyof TensorKernels, string> = {
  combineStrided: "n r rrm",
  mapEntries: "nnn rw",
  mapAdjoint: "nnn rrm",
  multiplyBatch: "nnnn nn rrm",
  choleskyBatch: "nn rw",
  solveBatch: "nnnn rrw",
};

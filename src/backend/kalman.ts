/** Bits of `flags`. In the first block the state is the law at the first row, so no transition precedes it. */
export const firstBlock = 1;
/** An observation may have no variance, so rounding must be told from zero. */
export const singular = 2;

/** Places in `totals`: the sums of log f and of v^2 / f, their count, and the first impossible step or -1. */
export const total = { logVariances: 0, squares: 1, count: 2, failedAt: 3, length: 4 } as const;

/** The status of a pass that met a predictive variance that is NaN or outside 1e-150 to 1e150. */
export const outOfRange = 1;

/**
 * A block of steps of x[t] = F x[t-1] + c + N(0, Q), y[t] = H x[t] + d + N(0, diag r), with n states and
 * p outputs. Each system array holds one entry, or one for each step; `null` is zero.
 *
 * `state` is the n x (n + columns) tableau [P | a], carried from block to block. Columns of `a` after the
 * first are filtered with zero data and offsets: they say how the mean depends on the starting mean.
 */
export type KalmanBlock = [
  states: number,
  outputs: number,
  columns: number,
  steps: number,
  flags: number,
  transition: Float64Array,
  transitionCov: Float64Array,
  transitionOffset: Float64Array | null,
  observation: Float64Array,
  observationVariance: Float64Array,
  observationOffset: Float64Array | null,
  values: Float64Array,
  state: Float64Array,
  totals: Float64Array,
];

/** Steps x n (x columns, going forward), steps x n, and steps x n x n. */
export type StateOutputs = [
  mean: Float64Array | null,
  variance: Float64Array | null,
  covariance: Float64Array | null,
];

/**
 * Both are steps x p x (columns + 1): a value for each column, then its variance. A prediction uses the
 * rows before; an innovation also the outputs before it in its row, and has variance 0 if it was skipped.
 */
type ObservationOutputs = [predictions: Float64Array | null, innovations: Float64Array | null];

/** The log-likelihood's gradient is added to these. Only the listed columns of F's are computed. */
type GradientOutputs = [
  transitionColumns: Int32Array | null,
  transition: Float64Array | null,
  transitionCov: Float64Array | null,
  transitionOffset: Float64Array | null,
  observation: Float64Array | null,
  observationVariance: Float64Array | null,
  observationOffset: Float64Array | null,
];

export type BackwardOutputs = [...StateOutputs, ...GradientOutputs];

export interface KalmanKernels {
  kalmanForward(...args: [...KalmanBlock, ...StateOutputs, ...ObservationOutputs]): number;
  /**
   * The forward pass for one output and one column, with Laplace noise of variance r > 0. It adds minus twice the
   * log-evidence to the total `logVariances`. `tails` is the table of gaussian/robust/scalar-update.ts. `sites`
   * (steps x 2) gets the value and the variance of the Gaussian observation that would have done the same.
   */
  kalmanLaplace(
    ...args: [
      ...KalmanBlock,
      tails: Float64Array,
      ...StateOutputs,
      predictions: Float64Array | null,
      sites: Float64Array | null,
    ]
  ): number;
  /**
   * Filters the block as `kalmanForward` does, then carries `adjoint`, the tableau [N | r], from the block's
   * end to its start. The outer products of the columns after the first add to the smoothed covariance.
   */
  kalmanBackward(...args: [...KalmanBlock, adjoint: Float64Array, ...BackwardOutputs]): number;
}

const blockAccess = "nnnnn rrr rrr r mm";

export const kalmanAccess: Record<keyof KalmanKernels, string> = {
  kalmanForward: `${blockAccess} www ww`,
  kalmanLaplace: `${blockAccess} r www ww`,
  kalmanBackward: `${blockAccess} m www r mmm mmm`,
};

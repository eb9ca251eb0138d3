// What the two-slice smoothers take and give.
import { allocate } from "../../core/limits.js";
import type { Moments, SweepReport } from "../../core/results.js";
import type { NoisyMaps } from "../../models/noisy-map.js";
import type { Timeline } from "../../models/timeline.js";

export interface SliceProblem {
  maps: NoisyMaps;
  /** The outputs that are angles. */
  angles: readonly number[];
  timeline: Pick<Timeline, "at" | "length">;
}

export interface LaplaceSettings {
  hessian: "gaussNewton" | "exact";
  /** The most sweeps, each forward and then backward. */
  maxIterations: number;
  /** On the move of a mean in one sweep, in its own deviations. */
  tolerance: number;
  /** The share of a new message that is taken: 1 for all of it. */
  damping: number;
}

export const laplaceDefaults: LaplaceSettings = {
  hessian: "gaussNewton",
  maxIterations: 20,
  tolerance: 1e-6,
  damping: 1,
};

export interface SliceMoments extends Moments {
  /** length x states x states. */
  covariance: Float64Array;
  /** (length - 1) x states x states. Entry [t][i][j] is Cov(state i at row t + 1, state j at row t). */
  lagCovariance: Float64Array;
  /** The unscented filter's, or Laplace's approximation at the smoothed path. */
  logLikelihood: number;
  /** The first row that was impossible, and so left out. */
  failedAt?: number;
  /** Of Laplace's collapse. */
  sweepReport?: SweepReport;
}

export function roomForSlices(length: number, n: number): SliceMoments {
  return {
    covariance: allocate("covariance", length * n * n),
    lagCovariance: allocate("lagCovariance", Math.max(0, length - 1) * n * n),
    mean: allocate("the states", length * n),
    variance: allocate("the states", length * n),
    logLikelihood: 0,
  };
}

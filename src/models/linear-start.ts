import { LatentiaError } from "../core/errors.js";
import { zeros } from "../core/scratch.js";
import { addSubmatrix, submatrix } from "../numerics/dense.js";
import { PowerSums } from "../numerics/lyapunov.js";
import type { LinearSystem } from "./linear.js";

export interface Law {
  mean: Float64Array;
  covariance: Float64Array;
  /** Of the transition among the stationary states, if there are any. */
  sums: PowerSums | null;
}

/** The law of the model's first state, with its diffuse states at zero. */
export function initialLaw(system: LinearSystem): Law {
  const { states: n, stationary, initialMean, transitionOffset } = system;
  const mean = initialMean?.slice() ?? zeros(n);
  const covariance = system.initialCov?.slice() ?? zeros(n * n);
  for (const i of system.diffuse) mean[i] = 0;
  if (stationary.length === 0) return { mean, covariance, sums: null };
  const sums = PowerSums.of(submatrix(system.transition, n, stationary, stationary), stationary.length);
  if (!sums) {
    throw new LatentiaError(
      "NOT_STATIONARY",
      "the model has no stationary law to start from: its autoregression or transition has a root on or outside the unit circle",
    );
  }
  addSubmatrix(
    covariance,
    n,
    stationary,
    sums.sandwiches(submatrix(system.transitionCov, n, stationary, stationary)),
  );
  if (!initialMean && transitionOffset) {
    const level = sums.vectors(submatrix(transitionOffset, 1, stationary, [0]));
    for (const [at, i] of stationary.entries()) mean[i] = level[at];
  }
  return { mean, covariance, sums };
}

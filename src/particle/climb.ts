// Ionides, Nguyen, Atchadé, Stoev and King, Inference for dynamic and latent variable models via iterated,
// perturbed Bayes maps, 2015. The perturbations are measured in standard errors, so they have no unit.
import type { Timeline } from "../models/timeline.js";
import { choleskyInPlace } from "../numerics/dense.js";
import type { Shape } from "./rough-search.js";
import type { Swarm } from "./swarm.js";

/** A point in the coordinates, with a guess at the covariance of the estimate. */
export interface Position {
  z: Float64Array;
  covariance: Float64Array;
}

/** At first the swarm forgets the data over about this many rows. */
const firstMemory = 100;
/** The shares of the passes that learn the perturbations' shape, and that the estimate is the mean of. */
const learningShare = 0.4;
const averagedShare = 0.25;

/** The lower factor of the covariance, with each deviation cut to at most `limitOf` it. */
export function cappedFactor(covariance: Float64Array, limitOf: (j: number) => number): Float64Array {
  const k = Math.round(Math.sqrt(covariance.length));
  const isDiagonal = (at: number): boolean => at % (k + 1) === 0;
  let factor: Float64Array = covariance.map((entry, at) => (isDiagonal(at) ? entry * (1 + 1e-9) : entry));
  if (choleskyInPlace(factor, k) >= 0)
    factor = covariance.map((entry, at) => (isDiagonal(at) ? Math.sqrt(entry) : 0));
  return factor.map((entry, at) => {
    const j = Math.floor(at / k);
    return at % k > j ? 0 : entry * Math.min(1, limitOf(j) / Math.sqrt(covariance[j * (k + 1)]));
  });
}

/**
 * With perturbations of a^2 S a pass, the swarm's covariance settles at a times the geometric mean of S and
 * the estimate's own covariance, so that over a it is a better S. It is mixed with the old, and bounded.
 */
function learn(
  old: Float64Array,
  seen: Float64Array,
  heat: number,
  isInitial: readonly boolean[],
): Float64Array {
  const k = isInitial.length;
  const shrinks = isInitial.map((_, j) =>
    Math.min(1, Math.sqrt((4 * heat * old[j * (k + 1)]) / seen[j * (k + 1)])),
  );
  return old.map((entry, at) => {
    const [i, j] = [Math.floor(at / k), at % k];
    if (isInitial[i] || isInitial[j]) return i === j ? entry : 0;
    return (entry + (shrinks[i] * shrinks[j] * seen[at]) / heat) / 2;
  });
}

/** Filters the data `passes` times, each from the swarm that the last left, while the perturbations cool. */
export function climb(
  swarm: Swarm,
  timeline: Timeline,
  shapes: readonly Shape[],
  from: Position,
  passes: number,
): Position {
  const hottest = Math.max(4, timeline.length / firstMemory);
  const coolest = Math.max(1, hottest / 8);
  const learning = Math.floor(learningShare * passes);
  const averaged = Math.ceil(averagedShare * passes);
  const z = from.z.map(() => 0);
  let { covariance } = from;
  swarm.gatherAt(from.z);
  for (let pass = 0; pass < passes; pass++) {
    const cooled = Math.min(1, Math.max(0, pass + 1 - learning) / Math.max(1, passes - averaged - learning));
    const heat = hottest * (coolest / hottest) ** cooled;
    // A logarithm or a bounded parameter that wandered further would be lost on a plateau.
    const factor = cappedFactor(covariance, (j) => (shapes[j] === "real" ? Infinity : 1.5 / hottest));
    const seen = swarm.pass(
      timeline,
      factor.map((entry) => heat * entry),
    );
    if (pass < learning) covariance = learn(covariance, seen.covariance, heat, swarm.isInitial);
    for (let j = 0; pass >= passes - averaged && j < z.length; j++) z[j] += seen.mean[j] / averaged;
  }
  return { z, covariance };
}

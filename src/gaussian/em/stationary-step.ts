// Under a stationary start the first state's law depends on the transition, and the M-step has no closed form. That
// law's gradient joins the transition's sums, so that the step vanishes only where the likelihood's gradient does, and
// the step is shortened until it gains.
import { isBadPoint } from "../../core/errors.js";
import type { LinearSystem } from "../../models/linear.js";
import { initialLaw } from "../../models/linear-start.js";
import { addSubmatrix, product, submatrix } from "../../numerics/dense.js";
import { addStationaryPart } from "../kalman-gradient.js";
import { inverseOf } from "./best-coefficients.js";
import type { Floors } from "./driver.js";
import { type Learning, maximiseSystem } from "./maximisation.js";
import { addCorner } from "./rows.js";
import { RegressionSums, type Statistics } from "./statistics.js";

const mostHalvings = 20;

/** The transition's sums, with the pull of the first states on its coefficients and its covariance. */
function withStart(system: LinearSystem, { start, transition }: Statistics): RegressionSums {
  const { states: n, stationary, transitionCov: Q } = system;
  const law = initialLaw(system);
  const times = (a: Float64Array, b: Float64Array): Float64Array => product(a, b, n, n, b.length / n);
  const W = new Float64Array(n * n);
  const P = submatrix(law.covariance, n, stationary, stationary);
  addSubmatrix(W, n, stationary, inverseOf(P, stationary.length));
  const lawSlope = times(times(W, start.squares), W).map((entry, at) => (entry - start.count * W[at]) / 2);
  const slopes = {
    transition: new Float64Array(n * n),
    transitionCov: new Float64Array(n * n),
    transitionOffset: new Float64Array(n),
  };
  addStationaryPart(system, law, slopes, times(W, start.cross), lawSlope);
  const sums = new RegressionSums(n, transition.size);
  sums.add(transition, 1);
  addCorner(sums.cross, sums.size, times(Q, slopes.transition), n, n, n);
  addCorner(sums.cross.subarray(n), sums.size, times(Q, slopes.transitionOffset), 1, n, 1);
  addCorner(sums.squares, n, times(times(Q, slopes.transitionCov), Q), n, n, n, 2);
  return sums;
}

/** Sums that pull half as hard away from the present coefficients and covariance Q. */
function halved(sums: RegressionSums, Q: Float64Array): RegressionSums {
  const half = new RegressionSums(sums.targets, sums.size);
  half.add(sums, 1);
  half.cross.set(sums.cross.map((entry) => entry / 2));
  half.squares.set(sums.squares.map((entry, at) => (entry + sums.count * Q[at]) / 2));
  return half;
}

/** The first of ever shorter steps that gains more than `enough`, or else the best of them. */
export function stationaryStep(
  system: LinearSystem,
  statistics: Statistics,
  learning: Learning,
  floors: Floors,
  { score, enough }: { score(system: LinearSystem): number; enough: number },
): LinearSystem {
  let transition = withStart(system, statistics);
  let best = { next: system, gain: -Infinity, held: [] as Parameters<Floors["hold"]>[] };
  for (let halvings = 0; halvings <= mostHalvings && !(best.gain > enough); halvings++) {
    const held: typeof best.held = [];
    const hold: Floors["hold"] = (name, variance, floor) => {
      held.push([name, variance, floor]);
      return Math.max(variance, floor);
    };
    try {
      const next = maximiseSystem(system, { ...statistics, transition }, learning, { hold });
      const gain = score(next) - statistics.logLikelihood;
      if (!(gain <= best.gain)) best = { next, gain, held };
    } catch (error) {
      if (!isBadPoint(error) || (halvings === mostHalvings && best.next === system)) throw error;
    }
    transition = halved(transition, system.transitionCov);
  }
  for (const reached of best.held) floors.hold(...reached);
  return best.next;
}

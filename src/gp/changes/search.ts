// A start for ADMM. A jump of a few times the noise has a local minimum of its own, far from the baseline's, so each
// step's magnitude is first tried over its whole range, which costs one smoothing pass for all steps together.
import type { Link } from "./construction.js";
import type { StateSpace } from "./state-space.js";

const mostPasses = 30;
const logGrid = Array.from({ length: 80 }, (_, i) => i / 4);

/** The default weight on the magnitude. It grows with what the largest of n ordinary shocks would show. */
export function defaultWeight(chain: StateSpace): number {
  const n = chain.lengths.length;
  return 2 * chain.d + 6 + 4 * Math.log(Math.max(1, n)) * chain.survey(new Float64Array(2 * n));
}

/** Returns the logs, of which only magnitudes are not 0. `curvature` is the diagonal of the path's prior Hessian. */
export function searchSteps(
  chain: StateSpace,
  link: Link,
  weight: number,
  curvature: Float64Array,
): Float64Array {
  const n = curvature.length;
  const logs = new Float64Array(2 * n);
  const cost = (k: number, log: number): number => {
    const u = log > 0 ? link.inverse(log) : 0;
    return 2 * chain.d * log + weight * u + (curvature[k] * u * u) / 2;
  };
  for (let pass = 0; pass < mostPasses; pass++) {
    // Neighbours that pull one way may see the same jump, so only the best of each run moves.
    const moves: { k: number; log: number; gain: number }[] = [];
    let [hasMove, wasUp] = [false, false];
    chain.survey(logs, (k, shock, seen, isUp) => {
      const now = logs[n + k];
      const isQuiet = now === 0 && !(seen > 0 && shock * shock > 4 * seen);
      if (isQuiet || isUp !== wasUp) hasMove = false;
      wasUp = isUp;
      if (isQuiet || k === 0) return;
      const present = cost(k, now);
      for (const log of logGrid) {
        const [rise, price] = [Math.expm1(2 * (log - now)), cost(k, log) - present];
        if (rise > 0 && price * seen > shock * shock) break;
        const gain = (rise * shock * shock) / Math.max(shock + rise * seen, 1e-12 * shock) - price;
        if (!(gain > (hasMove ? moves[moves.length - 1].gain : 0.5))) continue;
        moves[moves.length - Number(hasMove)] = { k, log, gain };
        hasMove = true;
      }
    });
    if (moves.length === 0) break;
    for (const { k, log } of moves) logs[n + k] = log;
  }
  return logs;
}

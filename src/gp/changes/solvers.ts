// ADMM, and the subgradient baseline, after Zhao, Gao and Sarkka, Hierarchical non-stationary temporal Gaussian
// processes with L1-regularization. Each moves x in place.
import { reportProgress } from "../../core/team.js";
import { Adam } from "../../numerics/adam.js";
import { largestMagnitude } from "../../numerics/dense.js";
import { roundingOf } from "../../numerics/line-search.js";
import { minimise } from "../../numerics/minimise.js";
import { factorInPlace, sweepBackward, sweepForward } from "../../numerics/tridiagonal.js";
import type { Objective, Penalty } from "./objective.js";
import { outOfRange, StateSpace } from "./state-space.js";

export interface Run {
  converged: boolean;
  iterations: number;
  history: { primal: number; dual: number }[];
}

/** Lowers the augmented Lagrangian until x is within about `accuracy` of its minimum, and returns how far it still is. */
type Descent = (accuracy: number) => number;

function quasiNewton(objective: Objective, penalties: readonly Penalty[], x: Float64Array): Descent {
  const { n, prior } = objective;
  const scales = x.map((_, i) => (i < 2 * n ? prior.diagonal[i % n] : 0) + 4);
  for (const { offset, rho } of penalties) for (let k = 0; k < n; k++) scales[offset + k] += rho;
  for (let i = 0; i < x.length; i++) scales[i] = 1 / Math.sqrt(scales[i]);
  const widest = largestMagnitude(scales);
  return (accuracy) => {
    const scaled = (z: Float64Array, gradient: Float64Array): number => {
      for (let i = 0; i < x.length; i++) x[i] = z[i] * scales[i];
      let value = objective.evaluate(x, gradient);
      for (const penalty of penalties) value += penalty.augment(x, gradient);
      for (let i = 0; i < x.length; i++) gradient[i] *= scales[i];
      return value;
    };
    const found = minimise(
      scaled,
      x.map((own, i) => own / scales[i]),
      {
        maxIterations: penalties.length > 0 ? 100 : 5000,
        gradientTolerance: accuracy / widest,
      },
    );
    if (found.value === Infinity) throw outOfRange();
    for (let i = 0; i < x.length; i++) x[i] = found.x[i] * scales[i];
    return found.gradientNorm * widest;
  };
}

/** A long series always has a few slow points. They catch up in later rounds, and are not worth a whole pass now. */
function isMostlyWithin(step: Float64Array, accuracy: number): boolean {
  let outside = 0;
  for (let i = 0; i < step.length; i++) if (Math.abs(step[i]) >= accuracy) outside++;
  return outside <= step.length / 5000;
}

/** Steps on a tridiagonal bound of the Hessian. Each part of the series moves by its own, so length adds no steps. */
function bandedNewton(
  objective: Objective,
  chain: StateSpace,
  penalties: readonly Penalty[],
  x: Float64Array,
): Descent {
  const { n, prior, link } = objective;
  const [gradient, step] = [x.slice(), x.slice()];
  const factor = { size: 1, blocks: n, r: new Float64Array(n), t: new Float64Array(n - 1) };
  let value = objective.evaluate(x, gradient);
  if (value === Infinity) throw outOfRange();
  const augmented = (): number => {
    step.set(gradient);
    return penalties.reduce((sum, penalty) => sum + penalty.augment(x, step), value);
  };
  const [from, direction] = [x.slice(), x.slice()];
  return (accuracy) => {
    let current = augmented();
    for (let steps = 0; ; steps++) {
      for (const { offset, rho } of penalties) {
        // The squared slope, in this path, of the logarithm of a step's variance.
        const bend = offset === 0 ? (2 * chain.d - 1) ** 2 : 4;
        for (let k = 0; k < n; k++)
          factor.r[k] =
            prior.diagonal[k] + rho + 1.5 * bend * chain.shocks[k] * link.slope(x[offset + k]) ** 2;
        factor.t.set(prior.upper);
        if (factorInPlace(factor) >= 0) throw outOfRange();
        sweepForward(factor, step.subarray(offset, offset + n), 1);
        sweepBackward(factor, step.subarray(offset, offset + n), 1);
      }
      const distance = largestMagnitude(step);
      if (steps === 5 || (steps > 0 ? isMostlyWithin(step, accuracy) : distance < 1e-3 * accuracy))
        return distance;
      from.set(x);
      direction.set(step);
      const before = current;
      for (let share = 1; share > 1e-3; share /= 4) {
        for (let i = 0; i < x.length; i++) x[i] = from[i] - share * Math.max(-1, Math.min(1, direction[i]));
        value = objective.evaluate(x, gradient);
        current = augmented();
        if (current <= before + 100 * roundingOf(before)) break;
      }
      if (value === Infinity) throw outOfRange();
    }
  };
}

export function admm(
  objective: Objective,
  penalties: readonly Penalty[],
  x: Float64Array,
  rounds: number,
  tolerance: number,
): Run {
  const { construction, unit } = objective;
  const isBanded =
    unit === 0 && penalties.length === 2 && penalties.every(({ matrix }) => matrix === "identity");
  const descend =
    isBanded && construction instanceof StateSpace
      ? bandedNewton(objective, construction, penalties, x)
      : quasiNewton(objective, penalties, x);
  if (penalties.length === 0)
    return { converged: descend(tolerance) <= tolerance, iterations: 1, history: [] };
  const history: Run["history"] = [];
  for (let residual = 0.1; history.length < rounds; ) {
    const distance = descend(0.2 * Math.min(0.1, Math.max(residual, tolerance)));
    const residuals = { primal: 0, dual: 0 };
    for (const penalty of penalties) penalty.update(x, residuals);
    history.push(residuals);
    residual = Math.max(residuals.primal, residuals.dual);
    if (Math.max(residual, distance) < tolerance)
      return { converged: true, iterations: history.length, history };
    reportProgress(history.length, rounds);
  }
  return { converged: false, iterations: rounds, history };
}

/** Adam on a subgradient, with shrinking steps. It leaves no exact zeros, and has converged when x stands still. */
export function subgradient(
  objective: Objective,
  penalties: readonly Penalty[],
  x: Float64Array,
  steps: number,
  tolerance: number,
): Run {
  const [gradient, adam] = [x.slice(), new Adam(x.length)];
  const [previous, checkpoint] = [x.slice(), x.slice()];
  for (let step = 1; step <= steps; step++) {
    if (objective.evaluate(x, gradient) === Infinity) {
      if (step === 1) throw outOfRange();
      x.set(previous);
      continue;
    }
    previous.set(x);
    for (const penalty of penalties)
      penalty.addTransposed(penalty.times(x).map(Math.sign), penalty.weight, gradient);
    adam.step(x, gradient, 0.05 / (1 + step / 100));
    if (step % 100 > 0) continue;
    if (largestMagnitude(checkpoint.map((own, i) => own - x[i])) < tolerance)
      return { converged: true, iterations: step, history: [] };
    checkpoint.set(x);
    reportProgress(step, steps);
  }
  return { converged: false, iterations: steps, history: [] };
}

import { innerProduct, largestMagnitude } from "./dense.js";
import { createInverseHessian } from "./inverse-hessian.js";
import { LineSearch, type Objective, Point, roundingOf } from "./line-search.js";

export interface MinimiseOptions {
  /** Default 500. */
  maxIterations?: number;
  /** On the largest entry of the gradient; default 1e-8. */
  gradientTolerance?: number;
}

export interface Minimum {
  x: Float64Array;
  /** Infinity if the objective or its gradient was not finite at the start. */
  value: number;
  /** Whether `gradientNorm` met the tolerance, and nothing else. */
  converged: boolean;
  /** The largest entry of the gradient at `x`, by which to judge a run that stopped short. */
  gradientNorm: number;
  iterations: number;
  evaluations: number;
}

/** No unknown moves further in one step, unless the steps before it were cut short too. */
const stepLimit = 2;
/** Steps that improve neither the value nor the gradient, after which the run counts as stuck. */
const maxIdleSteps = 20;

/**
 * Finds a local minimum by quasi-Newton steps. Unknowns and changes in the value should be of order 1.
 * The objective may return Infinity or NaN to refuse a point; it must not keep or change `x`.
 */
export function minimise(objective: Objective, start: Float64Array, options: MinimiseOptions = {}): Minimum {
  const { maxIterations = 500, gradientTolerance = 1e-8 } = options;
  const size = start.length;
  const line = new LineSearch(objective, size);
  const inverseHessian = createInverseHessian(size);
  const direction = new Float64Array(size);
  const step = new Float64Array(size);
  const gradientChange = new Float64Array(size);
  const current = new Point(size);
  current.x.set(start);
  line.evaluate(current);

  const feasible = current.value < Infinity;
  let gradientNorm = feasible ? largestMagnitude(current.gradient) : Infinity;
  let recordValue = current.value;
  let recordNorm = gradientNorm;
  let iterations = 0;
  let idleSteps = 0;
  let reach = stepLimit;
  // A restart is allowed again only once the value has really fallen.
  let mayRestart = false;

  while (feasible && gradientNorm > gradientTolerance && iterations < maxIterations) {
    inverseHessian.descend(current.gradient, direction);
    const length = largestMagnitude(direction);
    const firstStep = iterations === 0 ? Math.min(1, 0.5 / length) : 1;
    if (idleSteps >= maxIdleSteps || !line.search(current, direction, firstStep, reach / length)) {
      if (!mayRestart) break;
      mayRestart = false;
      idleSteps = 0;
      inverseHessian.reset();
      continue;
    }

    const { found } = line;
    for (let i = 0; i < size; i++) {
      step[i] = found.x[i] - current.x[i];
      gradientChange[i] = found.gradient[i] - current.gradient[i];
    }
    // Without clearly positive curvature the update would spoil the estimate's definiteness.
    const curvatureFloor =
      1e-10 * Math.sqrt(innerProduct(step, step) * innerProduct(gradientChange, gradientChange));
    if (innerProduct(step, gradientChange) > curvatureFloor) inverseHessian.update(step, gradientChange);
    reach = largestMagnitude(step) > 0.99 * reach ? 1.5 * reach : stepLimit;
    current.copy(found);
    gradientNorm = largestMagnitude(current.gradient);

    const fell = current.value < recordValue - roundingOf(recordValue);
    if (fell) recordValue = current.value;
    if (fell || iterations === 0) mayRestart = true;
    if (fell || gradientNorm < 0.9 * recordNorm) {
      recordNorm = gradientNorm;
      idleSteps = 0;
    } else {
      idleSteps++;
    }
    iterations++;
  }

  const converged = feasible && gradientNorm <= gradientTolerance;
  return {
    x: current.x,
    value: current.value,
    converged,
    gradientNorm,
    iterations,
    evaluations: line.evaluations,
  };
}

// Steinberg and Bonilla, Extended and Unscented Gaussian Processes, 2014, section 2.5: linearise, solve, and step towards
// the solution as far as the posterior density allows.
import { type Options, readInteger, readNonNegative } from "../../core/checks.js";
import { LatentiaError, unlessBadPoint } from "../../core/errors.js";
import type { StepSearch } from "../../core/results.js";

export const linearisations = ["extended", "unscented"] as const;

export interface SearchSettings {
  maxIterations: number;
  /** On the relative change of the objective. */
  tolerance: number;
  /** The weight of the central sigma point is kappa / (kappa + dimensions). */
  kappa: number;
}

export function readSearchSettings(options: Options): SearchSettings {
  return {
    maxIterations: readInteger("maxIterations", options.maxIterations, 1, 200),
    tolerance: readNonNegative("tolerance", options.tolerance, 1e-6),
    kappa: readNonNegative("kappa", options.kappa, 0.5),
  };
}

/** The mean less the prior's, and the weights that give it, so that the prior's covariance is never inverted. */
export interface Iterate {
  shift: Float64Array;
  weights: Float64Array;
}

/** `L` is a linearised problem, solved. */
interface Descent<L extends { target: Iterate }> {
  /** Minus the log of the posterior density, less a constant that keeps it non-negative. */
  objective(at: Iterate): number;
  /** The covariance is that of `last`, or the prior's. */
  linearise(at: Iterate, last: L | null): L;
}

const shortening = 0.75;
const mostTrials = 25;

function blend(from: Float64Array, to: Float64Array, step: number, out: Float64Array): void {
  for (let i = 0; i < out.length; i++) out[i] = from[i] + step * (to[i] - from[i]);
}

/** Ends at the last iterate that lowered the objective, with the linearisation that led there. `start` is overwritten. */
export function descend<L extends { target: Iterate }>(
  problem: Descent<L>,
  start: Iterate,
  { maxIterations, tolerance }: SearchSettings,
): { at: Iterate; linear: L; search: StepSearch } {
  let [at, trial]: Iterate[] = [start, { shift: start.shift.slice(), weights: start.weights.slice() }];
  let value = problem.objective(at);
  if (!Number.isFinite(value)) {
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "the data have no finite density where the search starts; give a prior `mean` or an `initial` value at which the function is finite",
    );
  }
  const search: StepSearch = { exit: "maxIterations", objective: [value], steps: [] };
  let linear: L | null = null;
  while (search.exit === "maxIterations" && search.steps.length < maxIterations) {
    const last: L | null = linear;
    const next: L | null = last
      ? unlessBadPoint(() => problem.linearise(at, last), null)
      : problem.linearise(at, null);
    if (!next) return { at, linear: last as L, search: { ...search, exit: "diverged" } };
    const negligible = Math.max(tolerance, 8 * Number.EPSILON) * value;
    let [step, found] = [1, NaN];
    for (let trials = 1; ; trials++, step *= shortening) {
      blend(at.shift, next.target.shift, step, trial.shift);
      blend(at.weights, next.target.weights, step, trial.weights);
      found = problem.objective(trial);
      // At the minimum a full step changes nothing but the rounding, which is no divergence.
      if (step === 1 && found >= value && found <= value + negligible)
        return { at, linear: next, search: { ...search, exit: "converged" } };
      if (found < value) break;
      if (trials === mostTrials)
        return { at, linear: linear ?? next, search: { ...search, exit: "diverged" } };
    }
    if (value - found <= negligible) search.exit = "converged";
    [at, trial, value, linear] = [trial, at, found, next];
    search.objective.push(value);
    search.steps.push(step);
  }
  return { at, linear: linear as L, search };
}

/** What a user should know of how a search ended. To run out of downhill steps is the unscented method's usual end. */
export function warningsOf({ exit, steps }: StepSearch, isExtended: boolean): string[] {
  if (exit === "maxIterations") return [`the search did not converge in ${steps.length} iterations`];
  if (exit === "diverged" && (isExtended || steps.length === 0))
    return [
      `the search found no downhill step after ${steps.length} iterations, and returns its last good state`,
    ];
  return [];
}

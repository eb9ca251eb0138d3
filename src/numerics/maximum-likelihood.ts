// The one driver for fits by maximum likelihood: several starts, boundaries, and standard errors.
import { LatentiaError } from "../core/errors.js";
import type { ParameterLayout } from "../core/parameters.js";
import { enlist, trackWork } from "../core/team.js";
import { choleskyInPlace, dot, range, solveLowerRows } from "./dense.js";
import { type Minimum, minimise } from "./minimise.js";
import { type Piece, SearchSpace } from "./transforms.js";

export interface LikelihoodProblem {
  layout: ParameterLayout;
  /** Sorted indices of the parameters to estimate. */
  free: readonly number[];
  /** A search runs from each. The first wins a tie. */
  starts: readonly Float64Array[];
  /** Each parameter's usual size, in the units of the data. */
  scales: Float64Array;
  /** Coordinates of their own for the first groups of parameters, in place of their scales. */
  joint?: Omit<Piece, "first">;
  observations: number;
  maxIterations: number;
  /** On the gradient of the mean log-likelihood. */
  gradientTolerance?: number;
  /** True if a score may depend on the points scored before it, so that the searches must run in turn. */
  hasMemory?: boolean;
  /** Writes the gradient in all values. A bad point scores -Infinity. */
  logLikelihood(values: Float64Array, gradient: Float64Array): number;
}

export interface Maximum {
  values: Float64Array;
  standardErrors: (number | null)[];
  converged: boolean;
  iterations: number;
}

/** Minus the mean log-likelihood, in a search space's coordinates. */
type Objective = (z: Float64Array, gradient: Float64Array) => number;

function objectiveIn(space: SearchSpace, problem: LikelihoodProblem): Objective {
  const slopes = new Float64Array(problem.layout.size);
  return (z, gradient) => {
    const value = problem.logLikelihood(space.decode(z), slopes.fill(0));
    if (!Number.isFinite(value)) return Infinity;
    space.pullBack(z, slopes, gradient);
    for (let i = 0; i < gradient.length; i++) gradient[i] /= -problem.observations;
    return -value / problem.observations;
  };
}

/** Sets to exactly zero each variance that the search left within rounding of it. */
function settleOnBoundary(space: SearchSpace, objective: Objective, z: Float64Array, value: number): void {
  const ignored = new Float64Array(z.length);
  for (const i of space.variances) {
    const found = z[i];
    if (Math.abs(found) > 1) continue;
    z[i] = 0;
    if (!(objective(z, ignored) <= value + 1e-12 * (1 + Math.abs(value)))) z[i] = found;
  }
}

/** From the observed information, by differences of the exact gradient, with the edge coordinates held. */
function standardErrors(
  space: SearchSpace,
  objective: Objective,
  z: Float64Array,
  problem: LikelihoodProblem,
): (number | null)[] {
  const atEdge = space.atEdge(z);
  const inner = range(0, z.length).filter((i) => !atEdge[i]);
  const k = inner.length;
  const [here, there] = [new Float64Array(z.length), new Float64Array(z.length)];
  const information = new Float64Array(k * k);
  objective(z, here);
  for (const [a, i] of inner.entries()) {
    const moved = z.slice();
    moved[i] += 1e-6;
    if (objective(moved, there) === Infinity) there.fill(NaN);
    for (const [b, j] of inner.entries()) {
      const half = (problem.observations * (there[j] - here[j])) / (moved[i] - z[i]) / 2;
      information[a * k + b] += half;
      information[b * k + a] += half;
    }
  }
  const unit = new Float64Array(problem.layout.size);
  const rows = problem.free.map((index, at) => {
    unit[index] = 1;
    space.pullBack(z, unit, there);
    unit[index] = 0;
    return atEdge[at] ? null : Float64Array.from(inner, (i) => there[i]);
  });
  return errorsFrom(information, rows);
}

/** `information` is in coordinates of order 1, and each row holds a parameter's slopes in them, or is null at an edge. */
export function errorsFrom(
  information: Float64Array,
  rows: readonly (Float64Array | null)[],
): (number | null)[] {
  const k = Math.sqrt(information.length);
  // A ridge as large as the information's error keeps a flat direction from failing the factorisation.
  // Where that ridge decides a standard error, the data do not, and there is none.
  const errorsWith = (ridge: number): number[] => {
    const factor = information.map((entry, at) =>
      at % (k + 1) === 0 ? entry + ridge * (Math.abs(entry) + 1) : entry,
    );
    if (choleskyInPlace(factor, k) >= 0) return rows.map(() => NaN);
    return rows.map((slopes) => {
      if (!slopes) return NaN;
      const row = slopes.slice();
      solveLowerRows(factor, k, row);
      return Math.sqrt(dot(row, 0, row, 0, k));
    });
  };
  const [exact, damped, moreDamped] = [0, 1e-6, 1e-5].map(errorsWith);
  return damped.map((error, i) =>
    !(error < 1.5 * moreDamped[i]) ? null : exact[i] < 1.5 * error ? exact[i] : error,
  );
}

/** Below this many observations times parameters, a search is over before another thread could help. */
const leastSharedWork = 2000;
/** The work that a search counts for. Its length is unknown, so it counts as half done after `usualEvaluations`. */
const searchWork = 100;
const usualEvaluations = 20;

/**
 * Runs a search from each start, on several threads if they help, and keeps the best. Its value is minus the mean
 * log-likelihood, and it calls `count` at each evaluation.
 */
export function bestSearch<M extends Minimum>(
  problem: LikelihoodProblem,
  search: (index: number, count: () => void) => M | null,
): (M & { index: number }) | undefined {
  const { starts, free } = problem;
  const isShared = !problem.hasMemory && problem.observations * free.length >= leastSharedWork;
  const addWork = trackWork(searchWork * starts.length);
  const searches = enlist(isShared ? starts.length : 1).map(starts.length, (index) => {
    let [evaluations, reported] = [0, 0];
    const found = search(index, () => {
      const done = Math.floor((searchWork * evaluations) / (usualEvaluations + evaluations++));
      addWork(done - reported);
      reported = done;
    });
    addWork(searchWork - reported);
    return found && Number.isFinite(found.value) ? found : null;
  });
  let best: (M & { index: number }) | undefined;
  for (const [index, found] of searches.entries()) {
    if (!found) continue;
    // Rounding in a long or stiff problem can stop the search short of the tolerance, yet at the peak.
    found.converged ||= found.gradientNorm < 1e-5 && found.iterations < problem.maxIterations;
    const margin = best && found.converged && !best.converged ? -1e-9 : 1e-9;
    if (!best || found.value < best.value - margin) best = { ...found, index };
  }
  return best;
}

/** `withErrors` false spares the standard errors, for a fit that is only a step to another. */
export function maximiseLikelihood(problem: LikelihoodProblem, withErrors: boolean = true): Maximum {
  const { layout, starts, free, scales, maxIterations, gradientTolerance = 1e-8 } = problem;
  const spaceOf = (index: number): SearchSpace =>
    new SearchSpace(layout, starts[index], free, scales, problem.joint);
  const best = bestSearch(problem, (index, count) => {
    const space = spaceOf(index);
    const objective = objectiveIn(space, problem);
    const counting: Objective = (z, gradient) => {
      count();
      return objective(z, gradient);
    };
    return space.start && minimise(counting, space.start, { maxIterations, gradientTolerance });
  });
  if (!best) {
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "fit: the likelihood is zero at every starting point; check the fixed parameters, or give starting values",
    );
  }
  const { x, value, converged, iterations } = best;
  const space = spaceOf(best.index);
  const objective = objectiveIn(space, problem);
  settleOnBoundary(space, objective, x, value);
  return {
    values: space.decode(x),
    standardErrors: withErrors ? standardErrors(space, objective, x, problem) : free.map(() => null),
    converged,
    iterations,
  };
}

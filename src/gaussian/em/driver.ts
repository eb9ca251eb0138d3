// The one loop of expectation-maximisation.
import { isBadPoint, LatentiaError } from "../../core/errors.js";
import { trackWork } from "../../core/team.js";
import { squaredScaleOf } from "../../numerics/statistics.js";

/** What an M-step is lent. */
export interface Floors {
  /** The variance, or its floor if that is higher, which is then reported under `name`. */
  hold(name: string, variance: number, floor: number): number;
}

interface EmProblem<Point, Expected> {
  start: Point;
  /** The number of observed values. */
  observations: number;
  maxIterations: number;
  /** It stops when an iteration gains less than this for each observation. A gain in a log-density has no units. */
  tolerance: number;
  /** True if the E-step is approximate, so that the objective may fall. It then stops when that no longer changes. */
  mayFall?: boolean;
  /** A second reason to stop, on the points themselves. */
  isSettled?(before: Point, after: Point): boolean;
  /** `objective` is the log-likelihood, less any penalty. Either step may throw an error that `isBadPoint` knows. */
  expect(point: Point): { objective: number; expected: Expected };
  /** Returns a new point, and leaves the old one as it is. */
  maximise(point: Point, expected: Expected, floors: Floors): Point;
}

export interface EmResult<Point> {
  point: Point;
  /** The objective at the start and after each iteration. It never falls, unless it may, and ends at `point`. */
  trace: Float64Array;
  iterations: number;
  converged: boolean;
  /** The variances of `point` that are at their floors, with those floors. */
  floored: Map<string, number>;
  /** Why it stopped early, at the last good point. */
  failure: string | null;
}

/** A fall of up to this much for each observation is rounding. */
const rounding = 1e-8;
const floorShare = 1e-8;

/** The least noise variance for a column of data, in its units. A constant column has only its level for a size. */
export function varianceFloor(column: Float64Array): number {
  return floorShare * squaredScaleOf(column);
}

export function runEm<Point, Expected>(problem: EmProblem<Point, Expected>): EmResult<Point> {
  const { observations, maxIterations, tolerance } = problem;
  const addWork = trackWork(maxIterations);
  let point = problem.start;
  let here = problem.expect(point);
  if (!Number.isFinite(here.objective)) {
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "fit: the likelihood is zero at the starting point; check the fixed parameters, or give starting values",
    );
  }
  const trace = [here.objective];
  let floored = new Map<string, number>();
  let failure: string | null = null;
  let converged = false;
  while (trace.length <= maxIterations && !converged && !failure) {
    const reached = new Map<string, number>();
    const hold: Floors["hold"] = (name, variance, floor) => {
      if (variance <= floor) reached.set(name, floor);
      return Math.max(variance, floor);
    };
    try {
      const next = problem.maximise(point, here.expected, { hold });
      const there = problem.expect(next);
      const change = (there.objective - here.objective) / observations;
      const gain = problem.mayFall ? Math.abs(change) : change;
      if (!Number.isFinite(gain)) failure = "the next step's likelihood is not finite";
      else if (gain < -rounding)
        failure = "the next step lowers the likelihood, which has lost its precision";
      else converged = gain <= tolerance || (problem.isSettled?.(point, next) ?? false);
      if (failure || gain < 0) break;
      [point, here, floored] = [next, there, reached];
      trace.push(here.objective);
      addWork(1);
    } catch (error) {
      if (!isBadPoint(error)) throw error;
      failure = error.message;
    }
  }
  const iterations = trace.length - 1;
  addWork(maxIterations - iterations);
  return { point, trace: Float64Array.from(trace), iterations, converged, floored, failure };
}

/** What a user should be told of a run. */
export function emWarnings({
  floored,
  failure,
  iterations,
}: Pick<EmResult<unknown>, "floored" | "failure" | "iterations">): string[] {
  const held = Array.from(floored, ([name, floor]) => `${name} (${floor.toPrecision(3)})`);
  return [
    ...(held.length > 0
      ? [`these variances stopped at their floors, as for a constant or repeated column: ${held.join(", ")}`]
      : []),
    ...(failure ? [`EM kept the estimate of iteration ${iterations}: ${failure}`] : []),
  ];
}

import { LatentiaError } from "../core/errors.js";
import type { Problem } from "./problem.js";
import type { Solver } from "./solver.js";
import { dense } from "./solvers/dense.js";
import { type KalmanOptions, kalman } from "./solvers/kalman.js";
import { type MarkovOptions, markov } from "./solvers/markov.js";
import { type SpingpOptions, spingp } from "./solvers/spingp.js";
import { type ToeplitzOptions, toeplitz } from "./solvers/toeplitz.js";

export type SolverOptions = KalmanOptions & SpingpOptions & ToeplitzOptions & MarkovOptions;

export const solvers: readonly Solver[] = [kalman, toeplitz, dense, spingp, markov];

/** In nanoseconds for one likelihood. An exact solver that is slower gives way to an approximate one, if there is any. */
const longestExact = 2e10;

/**
 * The named solver, or else the cheapest that is exact. `lacks` says why one cannot do what the verb needs. A solver that
 * does not suit is refused with those that do.
 */
export function chooseSolver(
  problem: Problem,
  lacks: (solver: Solver) => string | null = () => null,
): Solver {
  const { options } = problem;
  const obstacle = (solver: Solver): string | null => {
    const foreign = solvers
      .flatMap((other) => other.options)
      .find((name) => options[name] !== undefined && !solver.options.includes(name));
    return foreign ? `has no option "${foreign}"` : (lacks(solver) ?? solver.obstacle(problem));
  };
  const named = solvers.find(({ name }) => name === options.method);
  if (named && !obstacle(named)) return named;
  // A setting that is in range for the named solver may be out of range for another.
  const suits = (solver: Solver): boolean => {
    try {
      return !obstacle(solver);
    } catch (error) {
      if (named && error instanceof LatentiaError) return false;
      throw error;
    }
  };
  const suitable = solvers.filter(suits);
  if (named || suitable.length === 0) {
    const reasons = (named ? [named] : solvers).map(
      (solver) => `the method "${solver.name}" ${obstacle(solver)}`,
    );
    const those =
      suitable.length > 0 ? `; those that suit: ${suitable.map(({ name }) => name).join(", ")}` : "";
    const isTooLarge = (named ?? dense) === dense && dense.obstacle(problem) !== null;
    throw new LatentiaError(
      isTooLarge ? "LIMIT_EXCEEDED" : "UNSUITABLE_METHOD",
      `${reasons.join("; ")}${those}`,
    );
  }
  const costs = new Map(suitable.map((solver) => [solver, solver.cost(problem)]));
  const cheapest = suitable.toSorted((a, b) => (costs.get(a) as number) - (costs.get(b) as number));
  const exact = cheapest.find((solver) => solver.isExact(problem));
  if (exact && (costs.get(exact) as number) <= longestExact) return exact;
  // The list has the closer approximations first.
  return suitable.find((solver) => (costs.get(solver) as number) <= longestExact) ?? cheapest[0];
}

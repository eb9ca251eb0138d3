// `fit` by expectation-maximisation, for a model given by its matrices.
import { type Options, readInteger, readNonNegative } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import type { Estimate, Job, Method } from "../../core/method.js";
import type { ParameterLayout } from "../../core/parameters.js";
import { mapSequences } from "../../core/sequences.js";
import { requireObserved, type Series } from "../../core/series.js";
import { LinearFamily, type LinearSystem } from "../../models/linear.js";
import { packSymmetric } from "../../numerics/covariance.js";
import { checkedForKalman } from "../kalman.js";
import { assessFit } from "../kalman-fit.js";
import { columnFaults, describeFaults, outputColumns } from "./columns.js";
import { type EmResult, emWarnings, runEm } from "./driver.js";
import { expectationOf } from "./expectation.js";
import { planLearning } from "./learning.js";
import { type ArrayName, equations, type Learning, maximiseSystem } from "./maximisation.js";
import { stationaryStep } from "./stationary-step.js";
import type { Statistics } from "./statistics.js";

export function readEmLimits(options: Options): { maxIterations: number; tolerance: number } {
  const tolerance = readNonNegative("tolerance", options.tolerance, 1e-8);
  return { maxIterations: readInteger("maxIterations", options.maxIterations, 0, 1000), tolerance };
}

/** The parameters of a family whose groups are named for the system's arrays. */
export function valuesOf(layout: ParameterLayout, system: LinearSystem): Float64Array {
  const values = new Float64Array(layout.size);
  for (const { name, domain, start } of layout.groups) {
    const array = system[name as ArrayName] as Float64Array;
    if (domain.kind === "covariance") packSymmetric(array, domain.size, values, start);
    else values.set(array, start);
  }
  return values;
}

function learnedDynamics({ free }: Learning): ArrayName | undefined {
  const { coefficients, covariance } = equations[1];
  return [...coefficients, covariance].find((name) => free[name]);
}

/** Runs EM from a system that `startingSystem` gave. */
function climb(
  start: LinearSystem,
  learning: Learning,
  sequences: readonly Series[],
  limits: { maxIterations: number; tolerance: number; observations: number },
): EmResult<LinearSystem> {
  const expectation = expectationOf(sequences);
  // A step that has been scored needs no second pass.
  let last: { system: LinearSystem; statistics: Statistics } | undefined;
  const statisticsOf = (system: LinearSystem): Statistics => {
    if (last?.system !== system) last = { system, statistics: expectation(system) };
    return last.statistics;
  };
  const score = (system: LinearSystem): number => statisticsOf(system).logLikelihood;
  const search = { score, enough: limits.tolerance * limits.observations };
  const isClosedForm = start.stationary.length === 0 || !learnedDynamics(learning);
  return runEm({
    ...limits,
    start,
    expect: (system) => ({ objective: score(system), expected: statisticsOf(system) }),
    maximise: (system, statistics, floors) =>
      isClosedForm
        ? maximiseSystem(system, statistics, learning, floors)
        : stationaryStep(system, statistics, learning, floors, search),
  });
}

function fitByEm(job: Job<LinearFamily>, free: readonly number[]): Estimate {
  const { family, warnings } = job;
  const limits = readEmLimits(job.options);
  const parts = mapSequences(job, (one) => checkedForKalman(one, false));
  const sequences = parts.map(({ series }) => series);
  const observations = requireObserved(sequences, family.diffuseCount, 1);
  const columns = outputColumns(sequences);
  const faults = columnFaults(columns);
  const { start, learning } = planLearning(family.system(job.values), family.layout, free, columns, faults);
  const dynamic = learnedDynamics(learning);
  if (dynamic && sequences.every(({ length }) => length < 2))
    throw new LatentiaError("TOO_FEW_POINTS", `fit: expected at least 2 rows to learn ${dynamic}, got 1`);
  const run = climb(start, learning, sequences, { ...limits, observations });

  warnings.push(...describeFaults(faults), ...emWarnings(run));
  if (free.length > observations)
    warnings.push(`${observations} observed values cannot determine ${free.length} parameters`);
  if (
    family.diffuseCount > 0 &&
    learning.free.observation instanceof Uint8Array &&
    !learning.free.observation.includes(0)
  ) {
    warnings.push(
      "under a diffuse start the likelihood may grow without end as `observation` shrinks; give initialMean and initialCov",
    );
  }
  const values = valuesOf(family.layout, run.point);
  const { logLikelihood, tests } = assessFit(parts, values, free.length);
  const informative = Math.max(0, observations - family.diffuseCount * parts.length);
  return {
    values,
    standardErrors: free.map(() => null),
    converged: run.converged,
    logLikelihood,
    diagnostics: { ...tests, observations: informative, iterations: run.iterations },
    extras: { trace: run.trace },
  };
}

export const linearEm: Method<LinearFamily> = {
  name: "em",
  takesSequences: true,
  suits: (family): family is LinearFamily =>
    family instanceof LinearFamily && family.kind === "linearGaussian",
  isDefault: () => false,
  options: () => ["maxIterations", "tolerance"],
  fit: fitByEm,
};

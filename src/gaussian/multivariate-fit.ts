// The fit of a factor model or a vector autoregression: a start from the data, EM, then the gradient search.
import { readInteger } from "../core/checks.js";
import { describe, isBadPoint, LatentiaError, listed } from "../core/errors.js";
import type { Job } from "../core/method.js";
import { countPresent } from "../core/rows.js";
import { joined, sequencesOf, sumOf } from "../core/sequences.js";
import type { Series } from "../core/series.js";
import { columnsOf } from "../models/linear.js";
import { AutoregressionFamily } from "../models/multivariate/autoregression.js";
import { FactorFamily } from "../models/multivariate/factor.js";
import type { Columns, MultivariateFamily } from "../models/multivariate/family.js";
import { range } from "../numerics/dense.js";
import { type LikelihoodProblem, type Maximum, maximiseLikelihood } from "../numerics/maximum-likelihood.js";
import { columnFaults, describeFaults } from "./em/columns.js";
import { runEm, varianceFloor } from "./em/driver.js";
import { expectationOf } from "./em/expectation.js";
import { type Learning, maximiseSystem } from "./em/maximisation.js";

interface Likelihood {
  observations: number;
  evaluate(values: Float64Array, gradient?: Float64Array): { logLikelihood: number; observations: number };
}

/** EM only has to get near the peak, which the search then reaches much faster. */
const emSettings = { maxIterations: 30, tolerance: 1e-4 };
/** Standard errors take a pass over the data for each parameter, and time cubic in their number. */
const mostWithErrors = 1500;

/** EM cannot move the loadings of outputs that have no noise, so for it the errors are white. */
function emFormOf(family: MultivariateFamily): MultivariateFamily {
  if (family instanceof FactorFamily) return new FactorFamily({ ...family.form, errorOrder: 0 });
  return family;
}

/** The start after some steps of EM, or as it is if EM cannot run from it. */
function afterEm(
  model: MultivariateFamily,
  start: Float64Array,
  free: readonly number[],
  sequences: readonly Series[],
  { outputs }: Columns,
): Float64Array {
  const family = emFormOf(model);
  const own = free.filter((index) => index < family.cells.length);
  const system = family.system(start);
  const masks: Record<string, Uint8Array> = {};
  for (const { array, places } of own.map((index) => family.cells[index])) {
    masks[array] ??= new Uint8Array((system[array] as Float64Array).length);
    for (const place of places) masks[array][place] = 1;
  }
  const outputFloors = outputs.map(varianceFloor);
  // Only an autoregression learns its states' noise, and those are in the outputs' units.
  const stateFloors = range(0, system.states).map((i) => outputFloors[i % outputs.length]);
  const learning: Learning = { free: masks, stateFloors, outputFloors };
  const statisticsOf = expectationOf(sequences);
  try {
    const { point } = runEm({
      ...emSettings,
      start,
      observations: sumOf(sequences.map(({ values }) => countPresent(values))),
      expect(values) {
        const expected = statisticsOf(family.system(values));
        return { objective: expected.logLikelihood, expected };
      },
      maximise(values, expected, floors) {
        const [next, moved] = [
          maximiseSystem(family.system(values), expected, learning, floors),
          values.slice(),
        ];
        for (const index of own) {
          const { array, places } = family.cells[index];
          moved[index] = (next[array] as Float64Array)[places[0]];
        }
        return moved;
      },
    });
    return point;
  } catch (error) {
    if (isBadPoint(error)) return start;
    throw error;
  }
}

/** The end of a factor model's search fixes the rotation, if no fixed parameter does. */
function identified(family: FactorFamily, problem: LikelihoodProblem, withErrors: boolean): Maximum {
  const isFree = new Set(problem.free);
  const { loadings, factorAr } = family.places;
  if (![loadings, ...factorAr].flat().every((index) => isFree.has(index)))
    return maximiseLikelihood(problem, withErrors);
  const first = maximiseLikelihood(problem, false);
  const { values, zeros } = family.rotated(first.values);
  const free = problem.free.filter((index) => !zeros.includes(index));
  const maxIterations = Math.max(0, problem.maxIterations - first.iterations);
  const last = maximiseLikelihood({ ...problem, free, starts: [values], maxIterations }, withErrors);
  const errors = new Map(free.map((index, at) => [index, last.standardErrors[at]]));
  return {
    ...last,
    standardErrors: problem.free.map((index) => errors.get(index) ?? null),
    iterations: first.iterations + last.iterations,
  };
}

/** Checks the job's columns, and returns the search for its peak. */
export function multivariateSearch(
  job: Job<MultivariateFamily>,
  free: readonly number[],
): (likelihood: Likelihood) => Maximum {
  const { family, values, warnings } = job;
  const sequences = sequencesOf(job);
  const parts = sequences.map(columnsOf);
  const [outputs, inputs] = (["outputs", "inputs"] as const).map((side) =>
    parts[0][side].map((_, i) => joined(parts.map((part) => part[side][i]))),
  );
  const columns = { outputs, inputs };
  const maxIterations = readInteger("maxIterations", job.options.maxIterations, 0, 500 + 10 * free.length);
  // Noise that may shrink to nothing on such columns would let the likelihood grow without end.
  if (free.some((index) => family.cells[index]?.array.endsWith("Cov"))) {
    // Whether there are enough rows is for the family to say.
    const faults = describeFaults({ ...columnFaults(outputs), rows: 0 }, family.outputNames);
    if (faults.length > 0)
      throw new LatentiaError(
        "INVALID_DATA",
        `fit: ${faults.join("; ")}; keep only columns that vary, and differ`,
      );
  }
  if (free.length > 0) family.check(columns, free);

  return (likelihood) => {
    const { candidates, scales, joint, warnings: remarks } = family.starts(columns);
    warnings.push(...remarks);
    const isFree = new Set(free);
    const isAutoregression = family instanceof AutoregressionFamily;
    const fromData = new Set([...free, ...(isAutoregression ? family.initialInputs : [])]);
    const raw = candidates.map((own) =>
      values.map((value, index) => (fromData.has(index) ? own[index] : value)),
    );
    // Without gaps, least squares is already where an autoregression's EM would stop.
    const hasGaps = outputs.some((column) => column.some(Number.isNaN));
    const usesEm = maxIterations > 0 && (!isAutoregression || (hasGaps && family.diffuseCount === 0));
    const improved = usesEm ? raw.map((start) => afterEm(family, start, free, sequences, columns)) : raw;
    const starts =
      family instanceof FactorFamily && family.form.errorOrder > 0 ? [...improved, ...raw] : improved;
    if (free.some((index) => !Number.isNaN(values[index])))
      starts.unshift(
        starts[0].map((own, index) =>
          isFree.has(index) && !Number.isNaN(values[index]) ? values[index] : own,
        ),
      );
    // At a zero variance the filter may skip observations, and a likelihood of fewer is not comparable.
    const counted = Math.max(...raw.map((start) => likelihood.evaluate(start).observations));
    const problem: LikelihoodProblem = {
      layout: family.layout,
      free,
      starts,
      scales,
      joint: joint?.indices.every((index) => isFree.has(index)) ? joint : undefined,
      observations: likelihood.observations,
      maxIterations,
      logLikelihood(at, gradient) {
        const { logLikelihood, observations } = likelihood.evaluate(at, gradient);
        return observations < counted ? -Infinity : logLikelihood;
      },
    };
    const withErrors = free.length <= mostWithErrors;
    if (!withErrors) warnings.push(`there are no standard errors for more than ${mostWithErrors} parameters`);
    if (!(family instanceof FactorFamily)) return maximiseLikelihood(problem, withErrors);

    const found = identified(family, problem, withErrors);
    const exact = family.outputNames.filter((_, i) => {
      const index = family.places.errorVariance[i];
      return isFree.has(index) && found.values[index] < 1e-7 * scales[index];
    });
    if (exact.length > 0)
      warnings.push(`the factors leave no error of its own to ${listed(exact.map(describe))}`);
    return found;
  };
}

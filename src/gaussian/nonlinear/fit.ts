import { readInteger } from "../../core/checks.js";
import { unlessBadPoint } from "../../core/errors.js";
import type { Estimate } from "../../core/method.js";
import { requireObserved } from "../../core/series.js";
import { columnsOf, LinearFamily } from "../../models/linear.js";
import { covarianceFactor, unpackSymmetric } from "../../numerics/covariance.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { maximiseByDifferences } from "../../numerics/likelihood-differences.js";
import type { Maximum } from "../../numerics/maximum-likelihood.js";
import { startsFromData } from "../../numerics/starting-values.js";
import { type GaussianJob, GaussianRun, roomForMoments, type Scheme } from "./run.js";
import { standardisedErrors } from "./states.js";

/** Filters the data at some values of the parameters. */
type Scorer = (values: Float64Array) => Pick<GaussianRun, "logLikelihood" | "counted">;

/** The finished run, or null at a point that cannot be scored. */
function runAt(job: GaussianJob, scorer: Scorer, values: Float64Array): ReturnType<Scorer> | null {
  // A covariance that is only partly free can be led out of its domain.
  for (const { domain, start } of job.family.layout.groups) {
    if (domain.kind !== "covariance") continue;
    if (typeof covarianceFactor(unpackSymmetric(values, start, domain.size), domain.size) === "number")
      return null;
  }
  return unlessBadPoint(() => {
    const run = scorer(values);
    return Number.isFinite(run.logLikelihood) ? run : null;
  }, null);
}

function linearStarts(
  family: LinearFamily,
  { values, series }: GaussianJob,
  free: readonly number[],
  score: (values: Float64Array) => number,
): { starts: Float64Array[]; scales: Float64Array } {
  const { candidates, tries, scales } = family.startingPoints(series, values, free);
  const starts = candidates
    .map((candidate) => values.map((value, index) => (free.includes(index) ? candidate[index] : value)))
    .map((start) => ({ start, score: score(start) }))
    .sort((a, b) => (a.score === b.score ? 0 : b.score - a.score))
    .slice(0, tries)
    .map(({ start }) => start);
  if (free.some((index) => !Number.isNaN(values[index])))
    starts.unshift(values.map((value, index) => (Number.isNaN(value) ? starts[0][index] : value)));
  return { starts, scales };
}

export function searchByDifferences(
  job: GaussianJob,
  free: readonly number[],
  observations: number,
  scorer: Scorer,
): Maximum {
  const { family, values, series, options } = job;
  const { layout } = family;
  const maxIterations = readInteger("maxIterations", options.maxIterations, 0, 500 + 10 * free.length);
  if (free.length === 0) return { values, standardErrors: [], converged: true, iterations: 0 };
  // At a zero variance the filter may skip observations, and a likelihood of fewer is not comparable.
  let counted = 0;
  const logLikelihood = (at: Float64Array): number => {
    const run = runAt(job, scorer, at);
    if (!run || run.counted < counted) return -Infinity;
    counted = run.counted;
    return run.logLikelihood;
  };
  const problem = { layout, free, observations, logLikelihood };
  return maximiseByDifferences({
    ...problem,
    maxIterations,
    ...(family instanceof LinearFamily
      ? linearStarts(family, job, free, logLikelihood)
      : startsFromData(problem, values, columnsOf(series).outputs)),
    hasMemory: counted < observations,
  });
}

export function fitApproximately(job: GaussianJob, scheme: Scheme, free: readonly number[]): Estimate {
  const { family, warnings } = job;
  const { length } = job.series;
  const observations = requireObserved(job.series, 0, free.length);
  const { values, standardErrors, converged, iterations } = searchByDifferences(
    job,
    free,
    observations,
    (at) => {
      const trial = new GaussianRun({ ...job, values: at }, scheme);
      trial.score();
      return trial;
    },
  );
  const run = new GaussianRun({ ...job, values, warnings }, scheme);
  const predictions = roomForMoments("predictions", length * family.outputs);
  while (run.rows < length) run.next(predictions);
  run.finish();
  // With no residual at all the likelihood has no peak: it only grows as the noise shrinks.
  const roundings = predictions.variance.filter(
    (variance, at) => variance < (1e-12 * predictions.mean[at]) ** 2,
  );
  const isExact = free.length > 0 && roundings.length > predictions.variance.length / 2;
  if (isExact) warnings.push("the model fits the data exactly, so its noise is at the size of rounding");
  const tests = diagnose(standardisedErrors(job, predictions), family.outputs, {
    period: family instanceof LinearFamily ? family.period : 1,
    fitted: Math.max(0, free.length - 1),
  });
  return {
    values,
    standardErrors: isExact ? free.map(() => null) : standardErrors,
    converged,
    logLikelihood: new GaussianRun({ ...job, values }, scheme).score(),
    diagnostics: { ...tests, observations, iterations },
  };
}

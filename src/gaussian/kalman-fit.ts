import { readInteger } from "../core/checks.js";
import type { Estimate, Job } from "../core/method.js";
import { joined, sumOf } from "../core/sequences.js";
import { requireObserved } from "../core/series.js";
import type { LinearFamily, StartingPoints } from "../models/linear.js";
import { MultivariateFamily } from "../models/multivariate/family.js";
import { solvePositive } from "../numerics/dense.js";
import { diagnose } from "../numerics/diagnostics.js";
import { type Maximum, maximiseLikelihood } from "../numerics/maximum-likelihood.js";
import { meanSquare } from "../numerics/statistics.js";
import { isVariance } from "../numerics/transforms.js";
import { jointLikelihood, KalmanLikelihood, type Likelihood } from "./kalman-likelihood.js";
import { oneStepResiduals } from "./kalman-states.js";
import { multivariateSearch } from "./multivariate-fit.js";
import { scalarForm } from "./scalar-form.js";

/** The start with its shifts at the likelihood's peak, by one Newton step; or as it is, if that is no better. */
function centred(
  likelihood: Likelihood,
  { layout }: LinearFamily,
  start: Float64Array,
  { shifts = [], scales }: StartingPoints,
): Float64Array {
  const k = shifts.length;
  if (k === 0) return start;
  const slopesAt = (values: Float64Array): Float64Array => {
    const gradient = new Float64Array(layout.size);
    likelihood.evaluate(values, gradient);
    return Float64Array.from(shifts, (index) => gradient[index] * scales[index]);
  };
  const here = slopesAt(start);
  const curvature = new Float64Array(k * k);
  for (const [i, index] of shifts.entries()) {
    const there = slopesAt(start.with(index, start[index] + scales[index]));
    // The ridge lets parameters that the data cannot tell apart share their effect.
    for (let j = 0; j < k; j++) curvature[i * k + j] = (here[j] - there[j]) * (i === j ? 1 + 1e-9 : 1);
  }
  const step = solvePositive(curvature, here);
  if (!step) return start;
  const moved = start.slice();
  for (const [i, index] of shifts.entries()) {
    const { domain } = layout.groupOf(index);
    const value = start[index] + step[i] * scales[index];
    if (domain.kind !== "interval" || (value > domain.low && value < domain.high)) moved[index] = value;
  }
  return likelihood.evaluate(moved).logLikelihood > likelihood.evaluate(start).logLikelihood ? moved : start;
}

/** The family's candidates with the fixed values put in, scaled to the size of the residuals, best first. */
function rankedStarts(
  likelihood: Likelihood,
  { family, values }: Job<LinearFamily>,
  free: readonly number[],
  points: StartingPoints,
): { values: Float64Array; score: number; ratio: number }[] {
  const variances = family.layout.indices(
    ({ name, domain }) =>
      domain.kind === "variance" || (domain.kind === "covariance" && name !== "initialCov"),
  );
  const scalable = variances.filter((index) => free.includes(index));
  const allScale =
    variances.length > 0 && variances.every((index) => free.includes(index) || values[index] === 0);
  const ranked = points.candidates.map((candidate) => {
    const filled = values.slice();
    for (const index of free) filled[index] = candidate[index];
    const start = centred(likelihood, family, filled, points);
    const { logLikelihood, squares } = likelihood.evaluate(start);
    // Scaling all variances by `ratio` changes the log-likelihood in closed form.
    const count = Math.max(1, likelihood.informative);
    const ratio = squares / count;
    if (!allScale || !(ratio > 0 && ratio < Infinity)) return { values: start, score: logLikelihood, ratio };
    for (const index of scalable) start[index] *= ratio;
    return { values: start, score: logLikelihood + (squares - count - count * Math.log(ratio)) / 2, ratio };
  });
  return ranked.sort((a, b) => (a.score === b.score ? 0 : b.score - a.score));
}

function search(job: Job<LinearFamily>, free: readonly number[], likelihood: Likelihood): Maximum {
  const { family, values, series, warnings } = job;
  const points = family.startingPoints(series, values, free);
  const { candidates, tries, scales } = points;
  const ranked = rankedStarts(likelihood, job, free, points);

  // With no residual at all the likelihood has no peak: it only grows as the variances shrink.
  const variances = free.filter((index) =>
    isVariance(family.layout.groupOf(index).domain, index - family.layout.groupOf(index).start),
  );
  const rounding = 1e-28 * (meanSquare(series.values.read(0, series.length)) || 1);
  const largest = Math.max(...variances.map((index) => candidates[0][index]));
  if (variances.length > 0 && family.outputs === 1 && ranked[0].ratio * largest <= rounding) {
    const exact = ranked[0].values;
    for (const index of variances)
      exact[index] = rounding * (scales[index] / Math.max(...variances.map((other) => scales[other])));
    if (likelihood.evaluate(exact).squares <= 100 * likelihood.observations) {
      warnings.push("the model fits the data exactly, so its variances are set at the size of rounding");
      return { values: exact, standardErrors: free.map(() => null), converged: true, iterations: 0 };
    }
  }

  // A long series leaves less doubt about which peak is highest, and each search costs more.
  const starts = ranked
    .slice(0, likelihood.observations > 20_000 ? Math.ceil(tries / 3) : tries)
    .map((start) => start.values);
  if (free.some((index) => !Number.isNaN(values[index]))) {
    starts.unshift(values.map((value, index) => (Number.isNaN(value) ? ranked[0].values[index] : value)));
  }
  // At a zero variance the filter may skip observations, and a likelihood of fewer is not comparable.
  const counted = likelihood.evaluate(ranked[0].values).observations;
  return maximiseLikelihood({
    layout: family.layout,
    free,
    starts,
    scales,
    observations: likelihood.observations,
    maxIterations: readInteger("maxIterations", job.options.maxIterations, 0, 500 + 10 * free.length),
    logLikelihood(at, gradient) {
      const { logLikelihood, observations } = likelihood.evaluate(at, gradient);
      return observations < counted ? -Infinity : logLikelihood;
    },
  });
}

/** The log-likelihood of some sequences at an estimate of `count` parameters, and the tests on their residuals. */
export function assessFit(
  parts: readonly Job<LinearFamily>[],
  values: Float64Array,
  count: number,
): { logLikelihood: number; tests: ReturnType<typeof diagnose> } {
  const { family } = parts[0];
  const scores = parts.map((part) => {
    const form = part.family.likelihoodForm(part.series);
    const { residuals, filter } = oneStepResiduals(
      scalarForm(form.family.systemInBlocks(values)),
      form.series,
      null,
    );
    return { residuals, logLikelihood: filter.score().logLikelihood + form.constant };
  });
  const tests = diagnose(joined(scores.map(({ residuals }) => residuals)), family.outputs, {
    period: family.period,
    fitted: Math.min(Math.max(0, count - 1), family instanceof MultivariateFamily ? family.lags : Infinity),
  });
  return { logLikelihood: sumOf(scores.map(({ logLikelihood }) => logLikelihood)), tests };
}

/** `parts` has a job for each sequence. The search starts from what `job`'s own series suggests. */
export function fitByKalman(
  job: Job<LinearFamily>,
  free: readonly number[],
  parts: readonly Job<LinearFamily>[] = [job],
): Estimate {
  const { family } = job;
  const ownSearch =
    family instanceof MultivariateFamily ? multivariateSearch({ ...job, family }, free) : null;
  const likelihood = jointLikelihood(
    parts.map((part) => new KalmanLikelihood(part.family, part.series, free)),
  );
  requireObserved(
    parts.map(({ series }) => series),
    family.diffuseCount,
    free.length,
  );
  const { values, standardErrors, converged, iterations } =
    free.length > 0
      ? (ownSearch?.(likelihood) ?? search(job, free, likelihood))
      : { values: job.values, standardErrors: [], converged: true, iterations: 0 };
  const { logLikelihood, tests } = assessFit(parts, values, free.length);
  return {
    values,
    standardErrors,
    converged,
    logLikelihood,
    diagnostics: { ...tests, observations: likelihood.informative, iterations },
  };
}

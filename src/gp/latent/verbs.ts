// The verbs of a Gaussian process with a likelihood, on any rule.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments, Provenance } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { Random } from "../../numerics/random.js";
import { Conditional } from "../likelihoods/evaluate.js";
import { type Predictive, predictive } from "../likelihoods/predictive.js";
import { type LatentJob, logLikelihoodOf, readStopping, SiteLoop } from "./loop.js";
import { meanAt, observationsOf, placesOf } from "./loop-rows.js";
import { Batch } from "./rules/batch.js";
import { logPredictive } from "./rules/make.js";
import type { RuleSettings } from "./rules/rule.js";
import type { Marginals } from "./sites.js";

type Account = Provenance & { diagnostics: Record<string, number> };

export function provenanceOf({ bound }: SiteLoop): Provenance {
  const { approximation } = bound.prior;
  return approximation ? { approximation } : {};
}

const accountOf = (loop: SiteLoop): Account => ({ ...provenanceOf(loop), diagnostics: { ...loop.counts } });
const predictiveOf = ({ job, bound }: SiteLoop, marginals: Marginals, probabilities?: number[]): Predictive =>
  predictive(job.family.likelihood, bound.values, marginals, probabilities);

function converged(job: LatentJob, settings: RuleSettings, needsGaps: boolean = true): SiteLoop {
  const stopping = readStopping(job);
  const loop = new SiteLoop(job, settings, job.values, needsGaps);
  loop.firstPass();
  loop.smooth().settle(stopping);
  return loop;
}

function momentsOf({ mean, covariance }: Marginals, q: number): Moments {
  const variance = mean.map((_, at) => Math.max(0, covariance[at * q + (at % q)]));
  if (mean.every((entry, at) => Number.isFinite(entry + variance[at]))) return { mean, variance };
  throw new LatentiaError("NUMERICAL_FAILURE", "the posterior is not finite at these parameters");
}

export function oneStepErrors(
  loop: SiteLoop,
  predicted: Marginals,
): Record<"predicted" | "predictedVariance" | "residuals", Float64Array> {
  const { mean, variance } = predictiveOf(loop, predicted);
  return {
    predicted: mean,
    predictedVariance: variance,
    residuals: loop.y.map((y, row) =>
      variance[row] > 0 && variance[row] < Infinity ? (y - mean[row]) / Math.sqrt(variance[row]) : NaN,
    ),
  };
}

export function latentLogLikelihood(job: LatentJob, settings: RuleSettings): number {
  return logLikelihoodOf(converged(job, settings, false).energy());
}

function statesOf(
  loop: SiteLoop,
  marginals: Marginals,
  energy: number,
  request: StateRequest,
): StateEstimate {
  return {
    ...momentsOf(marginals, loop.bound.prior.latents),
    logLikelihood: logLikelihoodOf(energy),
    ...(request.covariance && { covariance: marginals.covariance }),
    ...accountOf(loop),
  };
}

function refuseComponents({ components }: StateRequest): void {
  if (components)
    throw new LatentiaError("UNSUITABLE_METHOD", "components: a Gaussian process with a likelihood has none");
}

/** The first pass alone, since later ones use the rows ahead. */
export function latentFilter(job: LatentJob, settings: RuleSettings, request: StateRequest): StateEstimate {
  refuseComponents(request);
  readStopping(job);
  const loop = new SiteLoop(job, settings);
  const { predicted, filtered } = loop.firstPass();
  loop.warnOfSkips();
  return {
    ...statesOf(loop, filtered, loop.bound.rule.energy(predicted), request),
    ...(request.residuals && oneStepErrors(loop, predicted)),
  };
}

export function latentSmooth(job: LatentJob, settings: RuleSettings, request: StateRequest): StateEstimate {
  refuseComponents(request);
  const stopping = readStopping(job);
  const loop = new SiteLoop(job, settings);
  const { predicted } = loop.firstPass();
  const errors = request.residuals && oneStepErrors(loop, predicted);
  loop.smooth().settle(stopping);
  return { ...statesOf(loop, loop.marginals, loop.energy(), request), ...errors };
}

function posteriorAt(
  job: LatentJob,
  settings: RuleSettings,
  rows: Series,
  firstRow: number,
): [SiteLoop, Marginals] {
  const points = placesOf(job.family, rows, firstRow);
  const mean = meanAt(job.family, job.values, points, rows);
  const loop = converged(job, settings, false);
  return [loop, loop.bound.prior.predict(loop.sites, { points, mean })];
}

export function latentPredict(
  job: LatentJob,
  settings: RuleSettings,
  at: Series,
): Moments & Account & { width: number; logDensity?: Float64Array } {
  const observed = job.options.observed !== undefined && observationsOf(job.family, at);
  const [loop, marginals] = posteriorAt(job, settings, at, 0);
  const width = job.family.kernels.length;
  return {
    ...momentsOf(marginals, width),
    width,
    ...(observed && {
      logDensity: logPredictive(job.family.likelihood, job.values, { y: observed }, marginals).map(
        (term, row) => (Number.isNaN(observed[row]) ? NaN : term),
      ),
    }),
    ...accountOf(loop),
  };
}

export function latentForecast(
  job: LatentJob,
  settings: RuleSettings,
  { future, level }: ForecastRequest,
): Moments & Account & { lower: Float64Array; upper: Float64Array } {
  const [loop, marginals] = posteriorAt(job, settings, future, job.series.length);
  const { mean, variance, quantiles } = predictiveOf(loop, marginals, [(1 - level) / 2, (1 + level) / 2]);
  return { mean, variance, lower: quantiles[0], upper: quantiles[1], ...accountOf(loop) };
}

export function latentImpute(job: LatentJob, settings: RuleSettings): Moments & Account {
  const loop = converged(job, settings);
  const { mean, variance } = predictiveOf(loop, loop.marginals);
  for (const [row, y] of loop.y.entries()) if (!Number.isNaN(y)) [mean[row], variance[row]] = [y, 0];
  return { mean, variance, ...accountOf(loop) };
}

/** Under each row's cavity, which is its marginal less its own site. */
export function judgeRows(job: LatentJob, settings: RuleSettings, observed: Float64Array): Predictive {
  const { y, marginals, sites, counts } = converged(job, settings);
  const q = job.family.kernels.length;
  const cavity = new Batch(q, 1, { y }, counts);
  for (let row = 0; row < y.length; row++) {
    cavity.gather(marginals, 0, sites, 1, row, row + 1);
    if (cavity.count === 0) continue;
    marginals.mean.set(cavity.mean, row * q);
    marginals.covariance.set(cavity.covariance, row * q * q);
  }
  return predictive(job.family.likelihood, job.values, marginals, [], observed);
}

export function latentSimulate(
  job: LatentJob,
  settings: RuleSettings,
  { draws, seed, posterior }: { draws: number; seed: number; posterior: boolean },
): Paths & Provenance {
  const { family, series } = job;
  const values = allocate("values", draws * series.length);
  const loop = posterior ? converged(job, settings) : new SiteLoop(job, settings);
  const random = new Random(seed);
  const states = loop.bound.prior.draw(posterior ? loop.sites : null, draws, random);
  values.set(new Conditional(family.likelihood, job.values).draw(states, random));
  for (let at = 0; at < values.length; at++) {
    const y = loop.y[at % series.length];
    if (!Number.isNaN(y)) values[at] = y;
    else if (!Number.isFinite(values[at]))
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `row ${at % series.length}: the likelihood has no finite draw at these parameters`,
      );
  }
  return { states, values, ...provenanceOf(loop) };
}

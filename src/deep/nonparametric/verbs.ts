// The verbs of a fitted non-parametric model.
import { readInteger, readSeed } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { ForecastRequest, Job, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import type { Bands } from "../../particle/forecasting.js";
import { momentsOfPaths, quantilesOfPaths } from "../../sampling/path-summaries.js";
import { Scaler, type Standardised } from "../training/scaling.js";
import { componentsOf } from "./components.js";
import { GapFiller } from "./gaps.js";
import type { NonparametricFamily } from "./network.js";
import { Sampler } from "./sampler.js";

type OwnJob = Job<NonparametricFamily>;

/** A forecast has more, since its bounds are in the tails. */
const usualParticles = { gaps: 200, forecast: 1000 };

function particlesOf({ options }: OwnJob, usual: number = usualParticles.gaps): number {
  return readInteger("particles", options.particles, 2, usual);
}

function setUp(job: OwnJob, count: number): { sampler: Sampler; scaler: Scaler; data: Standardised } {
  const { family, series, options } = job;
  checkLimit("particles", count, "particles");
  const scaler = new Scaler(family.trained().scaling, series);
  const sampler = new Sampler(family, count, new Random(readSeed(options.seed)));
  return { sampler, scaler, data: scaler.standardise(series) };
}

function writeMoments(out: Moments, row: number, { mean, variance }: Moments): void {
  out.mean.set(mean, row * mean.length);
  out.variance.set(variance, row * mean.length);
}

const blankMoments = (what: string, size: number): Moments => ({
  mean: allocate(what, size),
  variance: allocate(what, size),
});

/** Runs the predictor on from `history`, feeding its factors back, for as many rows as `ahead` has. */
function runAhead(
  sampler: Sampler,
  history: Float64Array[],
  ahead: Standardised,
  visit: (row: number, factors: Float64Array, outputs: Float64Array) => void,
): void {
  const { lags, inputNames } = sampler.network.form;
  const q = inputNames.length;
  for (let row = 0; row < ahead.length; row++) {
    const factors = sampler.advance(history, ahead.inputs.subarray(row * q, (row + 1) * q));
    if (history.push(factors) > lags) history.shift();
    visit(row, factors, sampler.addNoise(sampler.decode(factors)));
    reportProgress(row + 1, ahead.length);
  }
}

/** One-step predictions. They are a run of their own, so that asking for them changes no other result. */
function predictRows(job: OwnJob): Pick<StateEstimate, "predicted" | "predictedVariance" | "residuals"> {
  const { sampler, scaler, data } = setUp(job, particlesOf(job));
  const moments = blankMoments("the predictions", data.values.length);
  new GapFiller(sampler, data).run({
    predicted(row, cloud) {
      const { mean, variance } = momentsOfPaths(cloud, sampler.count);
      writeMoments(moments, row, { mean, variance: variance.map((own, k) => own + sampler.noise[k] ** 2) });
    },
  });
  const residuals = data.values.map((value, at) =>
    data.mask[at] && moments.variance[at] > 0
      ? (value - moments.mean[at]) / Math.sqrt(moments.variance[at])
      : NaN,
  );
  const { mean, variance } = scaler.restoreMoments(moments);
  return { predicted: mean, predictedVariance: variance, residuals };
}

/** The encoder reads a row on its own, so filtering and smoothing differ only at rows with gaps. */
export function estimateFactors(
  job: OwnJob,
  request: StateRequest,
  stage: "filtered" | "smoothed",
): StateEstimate {
  if (request.covariance)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "covariance: this model's encoder gives only a variance for each factor",
    );
  const { sampler, data } = setUp(job, particlesOf(job));
  const factors = sampler.encode(data.values);
  new GapFiller(sampler, data).run({
    [stage](row: number, cloud: Float64Array) {
      const { mean, variance } = sampler.encode(cloud);
      writeMoments(factors, row, momentsOfPaths(mean, sampler.count, variance));
    },
  });
  return {
    ...factors,
    logLikelihood: NaN,
    ...(request.residuals && predictRows(job)),
    ...(request.components && { components: componentsOf(job.family, factors, data.inputs) }),
  };
}

export function imputeRows(job: OwnJob): Moments {
  const { sampler, scaler, data } = setUp(job, particlesOf(job));
  const moments = blankMoments("the filled data", data.values.length);
  new GapFiller(sampler, data).run({
    smoothed: (row, cloud) => writeMoments(moments, row, momentsOfPaths(cloud, sampler.count)),
  });
  const { mean, variance } = scaler.restoreMoments(moments);
  for (const [at, value] of job.series.values.read(0, data.length).entries())
    if (data.mask[at]) [mean[at], variance[at]] = [value, 0];
  return { mean, variance };
}

export function forecastRows(
  job: OwnJob,
  { future, level }: ForecastRequest,
): Bands & { median: Float64Array } {
  const { sampler, scaler, data } = setUp(job, particlesOf(job, usualParticles.forecast));
  const p = job.family.outputs;
  const moments = blankMoments("the forecast", future.length * p);
  const levels = [(1 - level) / 2, 0.5, (1 + level) / 2];
  const bounds = levels.map(() => allocate("the forecast", future.length * p));
  runAhead(
    sampler,
    new GapFiller(sampler, data).lastHistory(),
    scaler.standardise(future),
    (row, _, cloud) => {
      writeMoments(moments, row, momentsOfPaths(cloud, sampler.count));
      for (const [at, quantile] of quantilesOfPaths(cloud, sampler.count, levels).entries())
        bounds[at % 3][row * p + Math.floor(at / 3)] = quantile;
    },
  );
  const [lower, median, upper] = bounds.map((bound) => scaler.restore(bound));
  return { ...scaler.restoreMoments(moments), lower, median, upper };
}

export function simulatePaths(
  job: OwnJob,
  { draws, posterior }: { draws: number; posterior: boolean },
): Paths {
  const { family, series } = job;
  const { length } = series;
  const [n, p] = [family.stateNames.length, family.outputs];
  const [states, values] = [n, p].map((width) => allocate("the paths", draws * length * width));
  const particles = particlesOf(job);
  const { sampler, scaler, data } = setUp(job, posterior ? Math.max(draws, particles) : draws);
  const write = (paths: Float64Array, width: number, row: number, cloud: Float64Array): void => {
    for (const i of range(0, draws))
      paths.set(cloud.subarray(i * width, (i + 1) * width), (i * length + row) * width);
  };
  if (!posterior) {
    runAhead(sampler, [], data, (row, factors, outputs) => {
      write(states, n, row, factors);
      write(values, p, row, outputs);
    });
    return { states, values: scaler.restore(values) };
  }
  for (let i = 0; i < draws; i++) values.set(data.values, i * length * p);
  new GapFiller(sampler, data).run({ smoothed: (row, cloud) => write(values, p, row, cloud) });
  const { mean, variance } = sampler.encode(values);
  sampler.random.fillNormal(states);
  for (let at = 0; at < states.length; at++) states[at] = mean[at] + Math.sqrt(variance[at]) * states[at];
  scaler.restore(values);
  const given = series.values.read(0, length);
  for (let at = 0; at < values.length; at++)
    if (data.mask[at % given.length]) values[at] = given[at % given.length];
  return { states, values };
}

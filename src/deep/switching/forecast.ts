// Sample paths ahead. Each step draws the switch and the emission, and updates on that draw as if it had been seen.
import { readBoolean, readInteger } from "../../core/checks.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest } from "../../core/method.js";
import { diagonal, gather, type Tensor } from "../../numerics/autodiff/index.js";
import { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import type { Bands } from "../../particle/forecasting.js";
import { streams } from "../../particle/settings.js";
import { Quantiles } from "../../particle/summaries.js";
import { Mixture } from "./mixture.js";
import type { Diagonal } from "./operations/draw.js";
import { update } from "./operations/update.js";
import { mapCloud } from "./population.js";
import { Course, checkCloudSize, FilterRun, filterSettings, Keeper, type SwitchingJob } from "./run.js";
import type { Cloud, Prediction } from "./step.js";

const usualDraws = 1000;

/** Outputs from the decoder's law of them. */
export function drawDecoded({ network }: Course, { mean, variance }: Diagonal, random: Random): Float64Array {
  const isBinary = network.form.likelihood === "bernoulli";
  const out = mean.tape.take(mean.value.length);
  if (isBinary) random.fillUniform(out);
  else random.fillNormal(out);
  for (let i = 0; i < out.length; i++)
    out[i] = isBinary
      ? Number(out[i] < mean.value[i])
      : mean.value[i] + Math.sqrt(variance.value[i]) * out[i];
  return out;
}

/** Takes a cloud through row `t` without looking at it. The result holds until the next step of any kind. */
export function imagine(
  course: Course,
  cloud: Cloud,
  t: number,
  random: Random,
): { prediction: Prediction; next: Cloud; emitted: Tensor; outputs: Diagonal; values: Float64Array } {
  const { decoder } = course.network;
  const stepper = course.stepper(cloud.state.mean.shape[0], random);
  const prediction = stepper.predict(cloud, course.row(t, true));
  const { law, emitted } = stepper.emit(prediction);
  const outputs = decoder?.moments(course.scope, emitted) ?? {
    mean: law.mean,
    variance: diagonal(law.covariance),
  };
  return {
    prediction,
    next: { state: update(prediction.state, prediction.reading, emitted), switches: prediction.switches },
    emitted,
    outputs,
    values: decoder ? drawDecoded(course, outputs, random) : emitted.value,
  };
}

/** Copies a row for each draw into paths that are draws x length x width. */
export function writeDraws(from: Float64Array, width: number, paths: Float64Array, row: number): void {
  const draws = from.length / width;
  const stride = paths.length / draws;
  for (let i = 0; i < draws; i++)
    for (let k = 0; k < width; k++) paths[i * stride + row * width + k] = from[i * width + k];
}

export function forecastSwitching(
  job: SwitchingJob,
  { future, level }: ForecastRequest,
): Bands & { paths?: Float64Array } {
  const [course, settings] = [new Course(job, future), filterSettings(job)];
  const draws = readInteger("draws", job.options.draws, 1, usualDraws);
  checkCloudSize(course.network, "draws", draws);
  const p = job.family.outputs;
  const room = (): Float64Array => allocate("the forecast", future.length * p);
  const bands = { mean: room(), variance: room(), lower: room(), upper: room() };
  const paths = readBoolean("paths", job.options.paths) ? allocate("paths", draws * future.length * p) : null;

  const run = new FilterRun(course, settings);
  run.finish();
  const [random, keeper] = [new Random(settings.seed, streams.report), new Keeper()];
  const picked = new Resampler("systematic", new Int32Array(draws)).draw(run.weights, random);
  let cloud = keeper.keep(mapCloud(run.cloud, (part) => gather(part, 0, picked)));
  const quantiles = new Quantiles(Float64Array.of((1 - level) / 2, (1 + level) / 2));
  const [mixture, column, bounds] = [new Mixture(p, false), new Float64Array(draws), new Float64Array(2)];
  for (let ahead = 0; ahead < future.length; ahead++) {
    const { next, outputs, values } = imagine(course, cloud, course.length + ahead, random);
    mixture.of(null, outputs.mean.value, outputs.variance.value).write(bands, ahead);
    for (let k = 0; k < p; k++) {
      for (let i = 0; i < draws; i++) column[i] = values[i * p + k];
      quantiles.write(column, null, bounds, 0);
      [bands.lower[ahead * p + k], bands.upper[ahead * p + k]] = bounds;
    }
    if (paths) writeDraws(values, p, paths, ahead);
    cloud = keeper.keep(next);
  }
  const { scaler } = course;
  scaler.restoreMoments(bands);
  for (const array of [bands.lower, bands.upper]) scaler.restore(array);
  return { ...bands, ...(paths && { paths: scaler.restore(paths) }) };
}

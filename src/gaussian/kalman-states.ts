// filter, smooth, impute and forecast for linear-Gaussian models.
import { LatentiaError } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import type { ForecastRequest, Job, StateEstimate, StateRequest } from "../core/method.js";
import type { Moments } from "../core/results.js";
import { countPresent } from "../core/rows.js";
import type { Series } from "../core/series.js";
import type { LinearFamily } from "../models/linear.js";
import { normalBands } from "../numerics/bands.js";
import { componentsOf, observationOffsets } from "./components.js";
import { KalmanFilter } from "./kalman-filter.js";
import { type Predictions, recordingRunner, recordSmoothed } from "./recording.js";
import { type ScalarForm, scalarForm } from "./scalar-form.js";
import { StateRecorder } from "./state-recorder.js";

function roomForPredictions(first: number, size: number): Predictions {
  return { first, mean: allocate("predictions", size), variance: allocate("predictions", size) };
}

/** Filters the series, with its one-step predictions and standardised errors. */
export function oneStepResiduals(
  form: ScalarForm,
  series: Series,
  recorder: StateRecorder | null,
): {
  filter: KalmanFilter;
  predicted: Float64Array;
  predictedVariance: Float64Array;
  residuals: Float64Array;
} {
  const predictions = roomForPredictions(0, series.length * series.values.width);
  const filter = new KalmanFilter(form).run(series, recordingRunner(recorder, predictions));
  const { mean, variance } = predictions;
  const residuals = series.values.read(0, series.length).slice();
  for (let i = 0; i < residuals.length; i++) {
    residuals[i] =
      variance[i] > 0 && variance[i] < Infinity ? (residuals[i] - mean[i]) / Math.sqrt(variance[i]) : NaN;
  }
  return { filter, predicted: mean, predictedVariance: variance, residuals };
}

export function kalmanLogLikelihood({ family, values, series }: Job<LinearFamily>): number {
  const form = family.likelihoodForm(series);
  return (
    new KalmanFilter(scalarForm(form.family.systemInBlocks(values))).run(form.series).score().logLikelihood +
    form.constant
  );
}

function warnOfTrouble(filter: KalmanFilter, warnings: string[]): void {
  if (filter.failedAt !== undefined)
    warnings.push(`row ${filter.failedAt} is impossible under the model, and was left out`);
  if (filter.regression?.estimate().undetermined.length)
    warnings.push("the data do not determine all of the diffuse states");
}

export function kalmanStates(
  job: Job<LinearFamily>,
  request: StateRequest,
  smoothed: boolean,
): StateEstimate {
  const { family, values, series } = job;
  const form = scalarForm(request.components ? family.system(values) : family.systemInBlocks(values));
  const recorder = new StateRecorder(form, series.length, {
    mean: true,
    variance: true,
    covariance: request.covariance,
  });
  const components = request.components ? componentsOf(family, recorder, series) : null;
  const { filter: withResiduals, ...residuals } = request.residuals
    ? oneStepResiduals(form, series, smoothed ? null : recorder)
    : { filter: null };
  const filter = smoothed
    ? recordSmoothed(recorder, series)
    : (withResiduals ?? new KalmanFilter(form).run(series, recordingRunner(recorder, null)));
  warnOfTrouble(filter, job.warnings);

  const { family: scored, constant } = family.likelihoodForm(series);
  return {
    mean: recorder.mean as Float64Array,
    variance: recorder.variance as Float64Array,
    logLikelihood: scored === family ? filter.score().logLikelihood + constant : kalmanLogLikelihood(job),
    ...(recorder.covariance && { covariance: recorder.covariance }),
    ...residuals,
    ...(components && { components: components() }),
    ...(filter.failedAt !== undefined && { failedAt: filter.failedAt }),
  };
}

export function kalmanImpute({ family, values, series, warnings }: Job<LinearFamily>): Moments {
  return fillGaps(scalarForm(family.system(values)), series, series, warnings);
}

/** Fills the gaps of `series` by smoothing `smoothed`, which has the same gaps. */
export function fillGaps(form: ScalarForm, smoothed: Series, series: Series, warnings: string[]): Moments {
  const recorder = new StateRecorder(form, series.length, {
    mean: false,
    variance: false,
    covariance: false,
  });
  const { mean, variance } = recorder.addReadout(form.system.outputs, form.observation);
  warnOfTrouble(recordSmoothed(recorder, smoothed), warnings);
  const data = series.values.read(0, series.length);
  const offsets = observationOffsets(form.system, series);
  const noise = form.observationVariance;
  for (let i = 0; i < data.length; i++) {
    const isGap = Number.isNaN(data[i]);
    mean[i] = isGap ? mean[i] + offsets[i % offsets.length] : data[i];
    variance[i] = isGap ? variance[i] + noise[i % noise.length] : 0;
  }
  return { mean, variance };
}

export function kalmanForecast(
  job: Job<LinearFamily>,
  request: ForecastRequest,
): ReturnType<typeof forecastFrom> {
  const form = scalarForm(job.family.systemInBlocks(job.values));
  return forecastFrom(new KalmanFilter(form).run(job.series), job, request);
}

/** From a filter that stands after the job's series. */
export function forecastFrom(
  filter: KalmanFilter,
  { family, series, warnings }: Job<LinearFamily>,
  { future, level }: ForecastRequest,
): Moments & { lower: Float64Array; upper: Float64Array } {
  const predictions = roomForPredictions(series.length, future.length * family.outputs);
  filter.run(future, recordingRunner(null, predictions));
  const { variance } = predictions;
  if (variance.includes(Infinity)) {
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `forecast: the ${countPresent(series.values)} observed values do not determine the model's start, which needs at least ${family.diffuseCount}, spread over every part of each season`,
    );
  }
  warnOfTrouble(filter, warnings);
  return normalBands(predictions, level);
}

import { readBoolean } from "../core/checks.js";
import type { Model } from "../core/model.js";
import type { ImputeResult, StateResult } from "../core/results.js";
import { mapSequences, readSequences, type Sequences, sumOf } from "../core/sequences.js";
import { type Data, readSeries } from "../core/series.js";
import { type CommonOptions, prepare, tableOf } from "./prepare.js";

/** The options of `filter` and `smooth`. */
export interface StateOptions extends CommonOptions {
  /** Adds each row's whole `covariance`. */
  covariance?: boolean;
  /** Adds the one-step `predicted`, `predictedVariance` and standardised `residuals`. */
  residuals?: boolean;
  /** Adds the model's named parts, such as the trend and the season. */
  components?: boolean;
}

function estimateStates(
  verb: "filter" | "smooth",
  model: Model,
  data: Data,
  given: StateOptions | undefined,
): StateResult {
  const job = prepare(verb, model, given, ["covariance", "residuals", "components"]);
  const { family, options } = job;
  const request = {
    covariance: readBoolean("covariance", options.covariance),
    residuals: readBoolean("residuals", options.residuals),
    components: readBoolean("components", options.components),
  };
  const series = readSeries(data, family);
  const estimate = job.method[verb]({ ...job, series }, request);
  if (Number.isNaN(estimate.logLikelihood))
    job.warnings.push(`a ${family.kind} has no likelihood, so logLikelihood is NaN`);
  return tableOf({ ...estimate, stateNames: [...family.stateNames] }, family.stateNames.length, job, series);
}

/** The state at each row, given the data up to that row. */
export function filter(model: Model, data: Data, options?: StateOptions): StateResult {
  return estimateStates("filter", model, data, options);
}

/** The state at each row, given all the data. */
export function smooth(model: Model, data: Data, options?: StateOptions): StateResult {
  return estimateStates("smooth", model, data, options);
}

/** The log-likelihood of the data under the model. */
export function logLikelihood(model: Model, data: Data | Sequences, options?: CommonOptions): number {
  const job = prepare("logLikelihood", model, options, []);
  const whole = { ...job, ...readSequences(data, job.family, job.method) };
  return sumOf(mapSequences(whole, (one) => job.method.logLikelihood(one)));
}

/** The data with each gap filled by its mean given all the rest. */
export function impute(model: Model, data: Data, options?: CommonOptions): ImputeResult {
  const job = prepare("impute", model, options, []);
  const series = readSeries(data, job.family);
  return tableOf(job.method.impute({ ...job, series }), job.family.outputs, job, series);
}

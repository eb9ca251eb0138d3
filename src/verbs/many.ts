// The verbs over many series at once. A series that fails does so alone.
import { refuseCheckpoints } from "../core/checkpoints.js";
import { isRecord, type Options, readBoolean, readInteger } from "../core/checks.js";
import { type ErrorCode, expected, LatentiaError } from "../core/errors.js";
import { BoundModel, type Family, type Model, openModel } from "../core/model.js";
import type { FitResult, ForecastResult } from "../core/results.js";
import { type Data, type Inputs, inMemory, readSeries } from "../core/series.js";
import { enlist, hosted, trackWork } from "../core/team.js";
import { type FitOptions, fit } from "./fit.js";
import { type ForecastOptions, forecast } from "./forecast.js";
import { loadModel } from "./load.js";
import { prepare, withJson } from "./prepare.js";

/** What became of one series. The error is plain data, so that it survives `JSON.stringify`. */
export type Outcome<T> =
  { result: T; error?: undefined } | { result?: undefined; error: { code: ErrorCode; message: string } };

/** The options of `fitMany`. */
export interface FitManyOptions extends FitOptions {
  /** True estimates one set of parameters from all the series together. */
  shared?: boolean;
}

/** The options of `forecastMany`. */
export interface ForecastManyOptions extends Omit<ForecastOptions, "inputs"> {
  /** For each series, its future inputs. */
  inputs?: readonly Inputs[];
}

/** One model for all series, or for each its model or what `fitMany` gave for it. */
export type Models = Model | readonly (Model | Outcome<{ model: Model }>)[];

function attempt<T>(work: () => T): Outcome<T> {
  try {
    return { result: work() };
  } catch (error) {
    if (!(error instanceof LatentiaError)) throw error;
    return { error: { code: error.code, message: error.message } };
  }
}

/** On a pool the tasks run side by side, so they must return plain data. */
function forEachSeries<T>(count: number, task: (index: number) => Outcome<T>): Outcome<T>[] {
  const team = enlist(count);
  const advance = trackWork(count);
  return team.map(count, (index) => {
    const outcome = task(index);
    advance(1);
    return outcome;
  });
}

function checkArguments(verb: string, series: unknown, options: unknown = {}): Options {
  if (!Array.isArray(series)) throw expected("series", "an array of series", series, "INVALID_DATA");
  if (!isRecord(options)) throw expected(`options of ${verb}`, "an object", options);
  return options;
}

function checkOneEach(name: string, list: unknown, count: number): void {
  if (Array.isArray(list) && list.length === count) return;
  throw expected(name, `an array of ${count}, one for each series`, list, "SHAPE_MISMATCH");
}

/** Series that cannot be read are left out of the fit. */
function fitShared(
  model: Model,
  family: Family,
  series: readonly Data[],
  options: FitOptions,
): Outcome<FitResult>[] {
  const errors = Array.from(series, (data) => attempt(() => inMemory(readSeries(data, family))).error);
  const kept = errors.flatMap((error, index) => (error ? [] : [index]));
  let result: FitResult;
  try {
    if (kept.length > 0) result = fit(model, { sequences: kept.map((index) => series[index]) }, options);
  } catch (cause) {
    if (!(cause instanceof LatentiaError)) throw cause;
    const message = cause.message.replace(/^sequences\[(\d+)\]/, (_, at: string) => `series[${kept[+at]}]`);
    throw new LatentiaError(cause.code, message, { cause });
  }
  return errors.map((error) => (error ? { error } : { result }));
}

/** Fits each series as `fit` would, or with `shared` all of them together. */
export function fitMany(
  model: Model,
  series: readonly Data[],
  options?: FitManyOptions,
): Outcome<FitResult>[] {
  const { shared, ...rest } = checkArguments("fitMany", series, options);
  // Unhosted, or a pool would take this check's warnings for the fit's.
  const { family } = hosted(null, () =>
    prepare("fit", model, options, model?.kind === "auto" ? ["shared"] : ["shared", "estimate", "fixed"]),
  );
  for (const name of ["estimate", "fixed"]) family.layout.select(name, rest[name]);
  if (readBoolean("shared", shared)) return fitShared(model, family, series, rest);
  refuseCheckpoints("fitMany", rest);
  return forEachSeries(series.length, (index) =>
    attempt(() => {
      const result = fit(model, series[index], rest);
      const fitted = openModel(result.model);
      // A fit that chooses the form too cannot be made again from values alone.
      return { ...result, model: fitted.family === family ? fitted.values : JSON.stringify(result.model) };
    }),
  ).map(({ result, error }) => {
    if (error) return { error };
    const sent = result.model;
    const fitted = typeof sent === "string" ? loadModel(sent) : new BoundModel(family, sent);
    return { result: withJson({ ...result, model: fitted }) };
  });
}

/** An entry of a list of models: the model, or the error of the fit that should have made it. */
export function modelIn(entry: unknown, index: number): Outcome<Model> {
  const { result, error } = isRecord(entry) ? entry : ({} as Options);
  const model = isRecord(result) ? result.model : entry;
  if (model instanceof BoundModel) return { result: model };
  if (isRecord(error) && typeof error.code === "string" && typeof error.message === "string")
    return { error: { code: error.code as ErrorCode, message: error.message } };
  throw expected(`models[${index}]`, "a model, or an entry of what fitMany() returns", entry);
}

/** Forecasts each series as `forecast` would. A series whose fit failed keeps that error. */
export function forecastMany(
  models: Models,
  series: readonly Data[],
  options: ForecastManyOptions,
): Outcome<ForecastResult>[] {
  const { inputs, ...rest } = checkArguments("forecastMany", series, options);
  if (inputs !== undefined) checkOneEach("inputs", inputs, series.length);
  if (rest.at === undefined) readInteger("horizon", rest.horizon, 1);
  const each = Array.isArray(models) ? Array.from(models, modelIn) : null;
  if (each) checkOneEach("models", each, series.length);
  else hosted(null, () => prepare("forecast", models, rest, ["horizon", "at", "level"]));
  return forEachSeries(series.length, (index): Outcome<ForecastResult> => {
    const { result: model, error } = each?.[index] ?? { result: models as Model };
    if (error) return { error };
    return attempt(() => ({
      ...forecast(model, series[index], { ...rest, inputs: options.inputs?.[index] }),
    }));
  }).map(({ result, error }) => (error ? { error } : { result: withJson(result) }));
}

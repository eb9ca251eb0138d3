// What a report shows beyond what it was given, where the model allows it at a small cost.
import { LatentiaError } from "../core/errors.js";
import { chooseMethod } from "../core/method.js";
import type { Model } from "../core/model.js";
import { openModel } from "../core/model.js";
import type { FitResult, ForecastResult, ImputeResult, StateResult } from "../core/results.js";
import type { Data } from "../core/series.js";
import { normalBands } from "../numerics/bands.js";
import { type AnomalyResult, anomalies } from "../verbs/anomalies.js";
import type { BacktestResult } from "../verbs/backtest.js";
import { methodsFor } from "../verbs/methods.js";
import { filter, smooth } from "../verbs/states.js";
import { hasSignal, likelihoodOf, type Signal, signalOf } from "./signal.js";

/** One series, in order of time with a row for each step, and what is known of it. */
export interface Study {
  name: string;
  /** The model in words. */
  description: string;
  model: Model;
  data: Data;
  outputs: { name: string; values: Float64Array }[];
  /** Of the data's rows, and then of the forecast's. */
  time: Float64Array;
  dates: boolean;
  label(row: number): string;
  /** The season in rows; 1 if none is known. */
  period: number;
  fitted?: FitResult;
  forecast?: ForecastResult;
  /** The same forecast at another level. */
  forecastAt?(level: number): ForecastResult;
  smoothed?: StateResult;
  imputed?: ImputeResult;
  anomalies?: AnomalyResult;
  backtest?: BacktestResult;
}

type Interval = Pick<ForecastResult, "level" | "lower" | "upper">;

export interface Findings extends Study, Pick<StateResult, "components" | "residuals" | "changePoints"> {
  signal?: Signal;
  /** The forecast's intervals, widest first. */
  fan: Interval[];
  /** What is left out, and why. */
  omissions: string[];
}

const notSearched = "The series was not searched for anomalies.";
const innerLevels = [0.8, 0.5];
/** Rows times states, which memory follows; rows times states squared, which time follows. */
const [mostEntries, mostWork] = [2e7, 2e9];
const mostRowsByParticles = 2000;
/** The search for anomalies smooths many times. */
const mostSearched = { rows: 200_000, work: 1e8 };

/** The model's own season, or else the calendar's. */
export function periodOf(model: Model, calendar: number): number {
  const { family } = openModel(model);
  return "period" in family && Number(family.period) > 1 ? Number(family.period) : calendar;
}

/** A refusal comes back as a value. Any other error is a fault, and is thrown. */
export function attempt<T>(work: () => T): T | LatentiaError {
  try {
    return work();
  } catch (error) {
    if (error instanceof LatentiaError) return error;
    throw error;
  }
}

function normalInterval(forecast: ForecastResult, level: number): Interval {
  const { lower, upper } = normalBands(forecast, level);
  return { level, lower, upper };
}

/** A normal forecast holds all its intervals already; any other is asked again. */
export function fanOf({ forecast, forecastAt }: Study): Interval[] {
  if (!forecast) return [];
  const { lower, upper } = normalInterval(forecast, forecast.level);
  const isNormal = lower.every(
    (low, i) =>
      Math.abs(low - forecast.lower[i]) + Math.abs(upper[i] - forecast.upper[i]) <= 1e-6 * (upper[i] - low),
  );
  const inner = innerLevels
    .filter((level) => level < forecast.level - 0.05)
    .flatMap((level) => {
      const interval = isNormal ? normalInterval(forecast, level) : attempt(() => forecastAt?.(level));
      return interval && !(interval instanceof LatentiaError) ? [interval] : [];
    });
  return [forecast, ...inner];
}

function filterTakes(model: Model, option: string): boolean {
  const { family } = openModel(model);
  const method = attempt(() => chooseMethod(methodsFor(family), "filter", family, {}));
  return !(method instanceof LatentiaError) && method.options("filter").includes(option);
}

function statesOf({ model, data }: Study, byParticles: boolean): Partial<StateResult> {
  const wanted = [{ components: true, residuals: true }, { components: true }];
  for (const options of byParticles ? [] : wanted) {
    const result = attempt(() => smooth(model, data, options));
    if (!(result instanceof LatentiaError)) return result;
  }
  const result = attempt(() => filter(model, data, { residuals: true }));
  return result instanceof LatentiaError ? {} : result;
}

/** The main chart of a Gaussian process with a likelihood or with changes is of little use without these. */
export function signalFindings(
  study: Study,
): Pick<Findings, "smoothed" | "signal" | "changePoints" | "omissions"> {
  const { model, data } = study;
  if (!hasSignal(model)) return { omissions: [] };
  const smoothed = study.smoothed ?? attempt(() => smooth(model, data));
  if (smoothed instanceof LatentiaError)
    return { omissions: [`The estimate is left out: ${smoothed.message}.`] };
  return { smoothed, signal: signalOf(model, smoothed), changePoints: smoothed.changePoints, omissions: [] };
}

/** The charts and tests of residuals, and the search for anomalies, rest on errors that are normal. */
function examineSignal(study: Study): Findings {
  const { model, data } = study;
  const found = signalFindings(study);
  const isNormal = likelihoodOf(model)?.shape === "normal";
  const filtered = isNormal ? attempt(() => filter(model, data, { residuals: true })) : undefined;
  const residuals = filtered instanceof LatentiaError ? undefined : filtered?.residuals;
  if (!study.anomalies) found.omissions.push(notSearched);
  return { ...study, ...found, residuals, fan: fanOf(study) };
}

export function examine(study: Study, searches: boolean = true): Findings {
  const { model, data, outputs } = study;
  if (hasSignal(model)) return examineSignal(study);
  const rows = outputs[0].values.length;
  const states = Math.max(1, model.stateNames.length);
  // Particle and ensemble methods cost hundreds of times as much for each row, and a chain for each row far more.
  const byChains = filterTakes(model, "warmup");
  const byParticles = byChains || filterTakes(model, "particles");
  const isCheap = byParticles
    ? !byChains && rows <= mostRowsByParticles
    : rows * states <= mostEntries && rows * states ** 2 <= mostWork;
  const { components, residuals } = isCheap ? statesOf(study, byParticles) : ({} as Partial<StateResult>);
  const omissions: string[] = [];
  if (!isCheap)
    omissions.push(
      "Components and residuals are left out: they would take long for so many rows of this model.",
    );

  let found = study.anomalies;
  const isSmall = rows <= mostSearched.rows && rows * states ** 2 <= mostSearched.work;
  if (!found && searches && isSmall && !byParticles) {
    const result = attempt(() => anomalies(model, data, { fit: false }));
    if (!(result instanceof LatentiaError)) found = result;
  }
  if (!found) omissions.push(notSearched);
  return { ...study, components, residuals, anomalies: found, fan: fanOf(study), omissions };
}

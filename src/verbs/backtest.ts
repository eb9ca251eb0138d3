import { refuseCheckpoints } from "../core/checkpoints.js";
import { type Options, readBoolean, readNumber, readOptions, readSeed } from "../core/checks.js";
import { type ErrorCode, expected, LatentiaError } from "../core/errors.js";
import { chooseMethod } from "../core/method.js";
import type { Family, Model } from "../core/model.js";
import { openModel } from "../core/model.js";
import type { Data } from "../core/series.js";
import { enlist, newWarnings, trackWork } from "../core/team.js";
import { LinearFamily } from "../models/linear.js";
import { range } from "../numerics/dense.js";
import { type Band, Scorer, type Scores, seasonalChange, seasonalNaive } from "../numerics/scores.js";
import { columnOf } from "../numerics/statistics.js";
import { type Plan, planOrigins } from "./backtest-plan.js";
import { type FitOptions, fit } from "./fit.js";
import { forecast } from "./forecast.js";
import { methodsFor } from "./methods.js";
import { type CommonOptions, withJson } from "./prepare.js";
import { DataRecord, readFitOptions, withoutEstimates } from "./record.js";

/** `method` and its settings are those of the forecasts. */
export interface BacktestOptions extends CommonOptions {
  /** Rows forecast from each origin. The default is a period, or 10 without one, and at most a fifth of the data. */
  horizon?: number;
  /** How many. The last forecast ends with the data. The default is 10, or what fits in the second half. */
  origins?: number;
  /** Rows between origins. The default is the horizon, or less to keep them in the second half. */
  step?: number;
  /** The probability inside the intervals; the default is 0.95. */
  level?: number;
  /** Of the baseline and the scaled scores. The default is the calendar's, or else the model's. */
  period?: number;
  /** False fits once, on the data before the first origin. */
  refit?: boolean;
  /** The options of the fits. False takes the model as it is. */
  fit?: FitOptions | false;
}

/** The model's scores, and those of the seasonal naive forecast on the same values. */
export interface Comparison {
  scores: Scores;
  baseline: Scores;
}

/** The arrays are horizon x width. */
export interface BacktestOrigin extends Band, Comparison {
  /** The first row forecast, in order of time. The model saw the rows before it. */
  row: number;
  /** Of each row forecast, if the data had times. */
  time?: Float64Array;
  /** The values that came. */
  actual: Float64Array;
  /** The seasonal naive forecast. */
  naive: Band;
}

export interface BacktestFailure {
  row: number;
  code: ErrorCode;
  message: string;
}

/** The result of `backtest`. The scores at the top are over all origins, steps and outputs. */
export interface BacktestResult extends Comparison {
  horizon: number;
  width: number;
  level: number;
  period: number;
  /** By step ahead, from one step. */
  steps: Comparison[];
  /** By output. */
  outputs: Comparison[];
  /** Those that gave a forecast, earliest first. */
  origins: BacktestOrigin[];
  /** The origins that gave none, and why. */
  failures: BacktestFailure[];
  method: string;
  warnings: string[];
}

interface Setting extends Plan {
  record: DataRecord;
  family: Family;
  level: number;
  /** The forecasts' own options. */
  options: Options;
}

type Trial = Omit<BacktestOrigin, keyof Comparison> & {
  scales: number[];
  method: string;
  warnings: string[];
};

/** Skipped rows have no inputs. Where inputs touch only their own row, these rows alone go without a forecast. */
function excuseSkippedRows(family: Family, actual: Float64Array, inputs: Float64Array | undefined): number[] {
  if (!inputs || !(family instanceof LinearFamily) || family.inputsDriveState) return [];
  const [p, k] = [family.outputs, family.inputNames.length];
  const skipped = range(0, actual.length / p).filter(
    (row) =>
      actual.subarray(row * p, (row + 1) * p).every(Number.isNaN) &&
      inputs.subarray(row * k, (row + 1) * k).some(Number.isNaN),
  );
  for (const row of skipped) inputs.fill(0, row * k, (row + 1) * k);
  return skipped;
}

function forecastFrom(model: Model, row: number, setting: Setting): Trial {
  const { record, family, horizon, period, level, options } = setting;
  const width = family.outputs;
  const past = record.excerpt(0, row);
  const { values: actual, time: at, inputs } = record.excerpt(row, row + horizon);
  const columns = range(0, width).map((output) => columnOf(past.values, width, output));
  const empty = columns.findIndex((column) => column.every(Number.isNaN));
  if (empty >= 0) throw new LatentiaError("TOO_FEW_POINTS", `output ${empty} has no value before row ${row}`);

  const skipped = excuseSkippedRows(family, actual, inputs);
  const ahead = family.anyTimes && at ? { at } : { horizon };
  const { mean, lower, upper, method, warnings } = forecast(model, past, {
    ...options,
    ...ahead,
    level,
    inputs,
  });
  if (![mean, lower, upper].every((array) => array.every(Number.isFinite)))
    throw new LatentiaError("NUMERICAL_FAILURE", "the forecast is not finite");
  for (const step of skipped)
    for (const array of [mean, lower, upper]) array.fill(NaN, step * width, (step + 1) * width);

  const bands = columns.map((column) => seasonalNaive(column, period, horizon, level));
  const woven = (part: keyof Band): Float64Array =>
    actual.map((_, entry) => bands[entry % width][part][Math.floor(entry / width)]);
  return {
    row,
    ...(record.time && { time: record.time.slice(row, row + horizon) }),
    actual,
    mean,
    lower,
    upper,
    naive: { mean: woven("mean"), lower: woven("lower"), upper: woven("upper") },
    scales: columns.map((column) => seasonalChange(column, period).scale),
    method,
    warnings,
  };
}

/** Scores every `stride`th entry of each trial, from `start` to `end`. */
function compare(trials: Trial[], level: number, start: number, end: number, stride: number = 1): Comparison {
  const score = (bandOf: (trial: Trial) => Band): Scores => {
    const scorer = new Scorer(level);
    for (const trial of trials) {
      const { actual, scales } = trial;
      const { mean, lower, upper } = bandOf(trial);
      for (let at = start; at < end; at += stride)
        scorer.add(actual[at], mean[at], lower[at], upper[at], scales[at % scales.length]);
    }
    return scorer.scores();
  };
  return { scores: score((trial) => trial), baseline: score((trial) => trial.naive) };
}

/** Errors that are the call's fault, or the pool's, and so are not one origin's failure. */
const fatal: readonly ErrorCode[] = ["UNKNOWN_OPTION", "UNSET_PARAMETER", "BACKEND_UNAVAILABLE", "ABORTED"];

function runOrigins(
  setting: Setting,
  fitted: (row: number) => { model: Model; warnings: string[] },
): (Trial | BacktestFailure)[] {
  const { rows } = setting;
  const team = enlist(rows.length, true);
  const advance = trackWork(rows.length);
  return team.map(rows.length, (index) => {
    const row = rows[index];
    try {
      const { model, warnings } = fitted(row);
      const trial = forecastFrom(model, row, setting);
      return { ...trial, warnings: [...warnings, ...trial.warnings] };
    } catch (error) {
      if (!(error instanceof LatentiaError) || fatal.includes(error.code)) throw error;
      return { row, code: error.code, message: error.message };
    } finally {
      advance(1);
    }
  });
}

/** Each warning once, with the origins that gave it. */
function gatherWarnings(trials: Trial[], failures: BacktestFailure[]): string[] {
  const rowsOf = new Map<string, number[]>();
  const note = (text: string, row: number): void => {
    if (!rowsOf.get(text)?.push(row)) rowsOf.set(text, [row]);
  };
  for (const { row, message } of failures) note(`no forecast: ${message}`, row);
  for (const { row, warnings, scales } of trials) {
    for (const text of new Set(warnings)) note(text, row);
    if (scales.includes(0)) note("the data never change over a period, so mase and msis leave them out", row);
  }
  return Array.from(rowsOf, ([text, rows]) =>
    rows.length > 1 ? `at ${rows.length} origins: ${text}` : `at the origin of row ${rows[0]}: ${text}`,
  );
}

/** Forecasts the data's own later rows from several origins, each from the rows before it alone, and scores that. */
export function backtest(model: Model, data: Data, options?: BacktestOptions): BacktestResult {
  const { family } = openModel(model);
  const ownNames = ["horizon", "origins", "step", "level", "period", "refit", "fit"];
  const passed = [
    "method",
    "seed",
    ...chooseMethod(methodsFor(family), "forecast", family, options).options("forecast"),
  ];
  const given = readOptions("options of backtest", options, [...ownNames, ...passed]);
  readSeed(given.seed);
  const level = readNumber("level", given.level, 0.95);
  if (!(level > 0 && level < 1))
    throw expected("level", "a probability between 0 and 1, such as 0.95", level);
  const refit = readBoolean("refit", given.refit, true);
  refuseCheckpoints("backtest", given.fit);
  const fitOptions = readFitOptions(given);
  const record = new DataRecord(data, family);
  const plan = planOrigins(record, family, given);
  const warnings = newWarnings();

  const blank = fitOptions ? withoutEstimates(model, fitOptions) : model;
  const fitBefore = (row: number): { model: Model; warnings: string[] } =>
    fitOptions ? fit(blank, record.excerpt(0, row), fitOptions) : { model, warnings: [] };
  // Each thread that needs the single fit makes it, inside a task, since a model is not plain data.
  let once: ReturnType<typeof fitBefore> | undefined;
  const outcomes = runOrigins(
    {
      ...plan,
      record,
      family,
      level,
      options: Object.fromEntries(passed.map((name) => [name, given[name]])),
    },
    (row) => {
      if (refit) return fitBefore(row);
      once ??= fitBefore(plan.rows[0]);
      return once;
    },
  );
  const failures = outcomes.filter((outcome) => "code" in outcome);
  const trials = outcomes.filter((outcome): outcome is Trial => !("code" in outcome));
  if (trials.length === 0) {
    const { row, code, message } = failures[failures.length - 1];
    throw new LatentiaError(code, `backtest: no origin gave a forecast; at the last, row ${row}: ${message}`);
  }
  for (const text of gatherWarnings(trials, failures)) warnings.push(text);

  const { horizon, period } = plan;
  const width = family.outputs;
  const size = horizon * width;
  return withJson({
    horizon,
    width,
    level,
    period,
    ...compare(trials, level, 0, size),
    steps: range(0, horizon).map((step) => compare(trials, level, step * width, (step + 1) * width)),
    outputs: range(0, width).map((output) => compare(trials, level, output, size, width)),
    origins: trials.map((trial) => {
      const { scales: _scales, method: _method, warnings: _warnings, ...origin } = trial;
      return { ...origin, ...compare([trial], level, 0, size) };
    }),
    failures,
    method: trials[trials.length - 1].method,
    warnings,
  });
}

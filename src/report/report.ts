import { isRecord, type Options, readChoice, readInteger, readNames, readOptions } from "../core/checks.js";
import { day } from "../core/clocks.js";
import { expected } from "../core/errors.js";
import { BoundModel, type Model, openModel } from "../core/model.js";
import { checkSet } from "../core/parameters.js";
import type { FitResult, ForecastResult } from "../core/results.js";
import type { Data } from "../core/series.js";
import { columnOf } from "../numerics/statistics.js";
import type { AnomalyResult } from "../verbs/anomalies.js";
import type { BacktestResult } from "../verbs/backtest.js";
import { type ForecastOptions, forecast } from "../verbs/forecast.js";
import { DataRecord } from "../verbs/record.js";
import { chartOf } from "./chart.js";
import { type ChartKind, chartKinds } from "./figure.js";
import { periodOf, type Study } from "./findings.js";
import { graphFile } from "./graph.js";
import { pageOf } from "./page.js";

/** The options of `report`. */
export interface ReportOptions {
  /** The heading. */
  title?: string;
  /** One for each output. */
  names?: readonly string[];
  /** The options of `forecast`, such as `{ horizon: 12 }`. Left out, there is no forecast. */
  forecast?: ForecastOptions;
  /** What `anomalies` gave for the same data. */
  anomalies?: AnomalyResult;
  /** What `backtest` gave for the same data. */
  backtest?: BacktestResult;
}

/** The options of `chart`. */
export interface ChartOptions extends ReportOptions {
  /** The default is "main": the data, and the forecast if there is one. */
  kind?: ChartKind | "graph";
  /** Which output, from 0. */
  output?: number;
}

const optionNames = ["title", "names", "forecast", "anomalies", "backtest"];

function readTitle(title: unknown): string | undefined {
  if (title === undefined || typeof title === "string") return title;
  throw expected("title", "a string", title);
}

function readOutputNames(given: unknown, outputs: number): string[] {
  if (given === undefined)
    return outputs === 1 ? ["Series"] : Array.from({ length: outputs }, (_, k) => `Output ${k}`);
  const names = readNames("names", given);
  if (names.length !== outputs)
    throw expected("names", `an array of length ${outputs}`, given, "SHAPE_MISMATCH");
  return names;
}

/** A result from other data would mark the wrong rows, or none. */
function checkResults({ anomalies, backtest }: Options, rows: number, width: number): void {
  const within = (list: unknown, reach: number): boolean =>
    Array.isArray(list) && list.every((entry) => isRecord(entry) && Number(entry.row) + reach <= rows);
  if (anomalies !== undefined && !(isRecord(anomalies) && within(anomalies.anomalies, 1)))
    throw expected("anomalies", "the result of anomalies() for the same data", anomalies);
  if (backtest === undefined) return;
  if (!isRecord(backtest) || backtest.width !== width || !within(backtest.origins, Number(backtest.horizon)))
    throw expected("backtest", "the result of backtest() for the same data", backtest);
}

function labelsOf(time: Float64Array, dates: boolean): (row: number) => string {
  const cut = time.every((at) => at % day === 0) ? -14 : time.every((at) => at % 1000 === 0) ? -5 : -1;
  return (row) => {
    const text = dates ? new Date(time[row]).toJSON() : null;
    return text ? text.slice(0, cut) + (cut === -14 ? "" : "Z") : `${Number(time[row].toPrecision(15))}`;
  };
}

function timesOf({ time, series }: DataRecord, ahead: ForecastResult | undefined): Float64Array {
  const all = new Float64Array(series.length + (ahead?.length ?? 0));
  if (!time) return all.map((_, row) => row);
  if (ahead?.time?.some((at, i, times) => at < times[i - 1]))
    throw expected("forecast.at", "times in ascending order", ahead.time);
  all.set(time);
  all.set(ahead?.time ?? [], series.length);
  return all;
}

function studyOf(subject: Model | FitResult, given: Data, options: Options): Study {
  const isFit = isRecord(subject) && subject.model instanceof BoundModel && isRecord(subject.diagnostics);
  const fitted = isFit ? (subject as unknown as FitResult) : undefined;
  const model = fitted?.model ?? (subject as Model);
  const { family, values } = openModel(model);
  checkSet(family.layout, values);
  const names = readOutputNames(options.names, family.outputs);
  const name = readTitle(options.title) ?? (names.length === 1 ? names[0] : "Series");
  const record = new DataRecord(given, family);
  checkResults(options, record.series.length, family.outputs);
  const data = record.excerpt();
  const wanted = options.forecast as ForecastOptions | undefined;
  const ahead = wanted === undefined ? undefined : forecast(model, data, wanted);
  const time = timesOf(record, ahead);
  const grid = family.anyTimes ? undefined : record.series.grid?.();
  const dates = data.time?.[0] instanceof Date || (grid !== undefined && grid.unit !== "step");
  return {
    name,
    description: `Model: ${fitted && "summary" in fitted ? fitted.summary : model.kind}`,
    model,
    data,
    outputs: names.map((name, k) => ({ name, values: columnOf(record.values, names.length, k) })),
    time,
    dates,
    label: labelsOf(time, dates),
    period: periodOf(model, grid?.period ?? 1),
    fitted,
    forecast: ahead,
    forecastAt: (level) => forecast(model, data, { ...wanted, level }),
    anomalies: options.anomalies as AnomalyResult | undefined,
    backtest: options.backtest as BacktestResult | undefined,
  };
}

/** A self-contained HTML page about a model and its data. The result of `fit` adds standard errors. */
export function report(model: Model | FitResult, data: Data, options?: ReportOptions): string {
  const study = studyOf(model, data, readOptions("options of report", options, optionNames));
  return pageOf([{ name: study.name, study: () => study }]);
}

/** One chart of the report, as the text of an SVG file. */
export function chart(model: Model | FitResult, data: Data, options?: ChartOptions): string {
  const given = readOptions("options of chart", options, [...optionNames, "kind", "output"]);
  const kind = readChoice("kind", given.kind, [...chartKinds, "graph" as const], "main");
  const output = readInteger("output", given.output, 0, 0);
  const study = studyOf(model, data, given);
  if (kind === "graph") return graphFile(study.model, readTitle(given.title));
  if (output >= study.outputs.length)
    throw expected("output", `a number below ${study.outputs.length}`, output);
  return chartOf(study, kind, [output], readTitle(given.title));
}

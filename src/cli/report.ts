import { LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import type { FitResult, ForecastResult, ImputeResult, StateResult } from "../core/results.js";
import type { Dataset } from "../io/dataset.js";
import { writeWhole } from "../io/files.js";
import { chartOf } from "../report/chart.js";
import { periodOf, type Study } from "../report/findings.js";
import { capitalised } from "../report/format.js";
import { pageOf } from "../report/page.js";
import type { AnomalyResult } from "../verbs/anomalies.js";
import type { BacktestResult } from "../verbs/backtest.js";
import { type ForecastOptions, forecast } from "../verbs/forecast.js";
import type { Series } from "./analysis.js";

/** One series, with whatever the command has worked out for it. */
export interface AnalysedSubject {
  name: string;
  dataset: Pick<Dataset, "grid" | "label" | "dates" | "outputs">;
  /** The steps from 0 that the model was given. A forecast starts where they end. */
  series: Series;
  model: Model;
  /** The model in words. */
  title: string;
  fitted?: FitResult;
  forecast?: ForecastResult;
  /** Those that gave `forecast`. A forecast that is not normal is run again with them for its inner intervals. */
  forecastOptions?: ForecastOptions;
  smoothed?: StateResult;
  imputed?: ImputeResult;
  anomalies?: AnomalyResult;
  backtest?: BacktestResult;
}

export type Subject = AnalysedSubject | { name: string; error: string };

const mostPanels = 8;

function studyOf({ dataset, series, title, forecastOptions, ...known }: AnalysedSubject): Study {
  const { grid, label, dates, outputs } = dataset;
  const rows = series.values.length;
  const horizon = known.forecast?.length ?? 0;
  const time = new Float64Array(rows + horizon).map((_, step) => grid.timeAt(step));
  const ahead = forecastOptions ?? (series.time ? { at: time.subarray(rows) } : { horizon });
  return {
    ...known,
    description: capitalised(title),
    data: series,
    outputs: outputs.map(({ name, values }) => ({ name, values: values.subarray(0, rows) })),
    time,
    dates,
    label: (step) => String(label(step)),
    period: periodOf(known.model, grid.period),
    forecastAt: (level) => forecast(known.model, series, { method: known.forecast?.method, ...ahead, level }),
  };
}

/** The main chart of the first series that has one, with a panel for each output. */
function mainChart(subjects: readonly Subject[]): string {
  const subject = subjects.find((one) => "model" in one);
  if (!subject) throw new LatentiaError("INVALID_DATA", "--report: no series gave a result to draw");
  const study = studyOf(subject);
  if (subjects.length > 1) {
    for (const output of study.outputs)
      if (output.name !== subject.name) output.name = `${subject.name}: ${output.name}`;
  }
  return chartOf(study, "main", [...study.outputs.keys()].slice(0, mostPanels));
}

/** Writes the page, or the main chart alone if the path ends in `.svg`. */
export function writeReport(path: string, subjects: readonly Subject[]): void {
  const entries = subjects.map((one) =>
    "model" in one ? { name: one.name, study: () => studyOf(one) } : one,
  );
  writeWhole(path, [/\.svg$/i.test(path) ? mainChart(subjects) : pageOf(entries)]);
}

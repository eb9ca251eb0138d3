import type { Scores } from "../../numerics/scores.js";
import { fitOptions, readyModel, seriesOf, verbOptions } from "../analysis.js";
import { type Analysis, onEachSeries } from "../each-series.js";
import type { Flags } from "../flags.js";
import { type Column, labels, sheetOf } from "../result-columns.js";
import { runVerb } from "../run-verb.js";
import { isComplete } from "../saved-model.js";

const headings: [string, keyof Scores][] = [
  ["count", "count"],
  ["mae", "mae"],
  ["mase", "mase"],
  ["smape", "smape"],
  ["coverage", "coverage"],
  ["interval_score", "intervalScore"],
  ["msis", "msis"],
];

const analyse: Analysis = async (inputs, flags) => {
  const { dataset, saved } = inputs;
  const series = seriesOf(inputs);
  // Its title and the report need the fit to all the data. The origins start afresh from the open model.
  const ready = await readyModel(inputs, series, flags);
  const open = { ...ready, model: ready.open ?? ready.model };
  const period = Math.round(flags.period?.[0] ?? ready.period ?? dataset.grid.period);
  const result = await runVerb(flags, "backtest", open.model, series, {
    ...verbOptions(flags),
    horizon: flags.horizon,
    origins: flags.origins,
    level: flags.level,
    period: Math.max(1, period),
    fit:
      saved && isComplete(saved.model)
        ? false
        : fitOptions(open, {
            fixed: flags.fixed,
            seed: flags.seed,
            robust: flags.robust,
            train: flags.train,
          }),
  });
  const rows = [result.scores, result.baseline];
  const baseline = result.period > 1 ? "seasonal naive" : "naive";
  const outcome = {
    sheet: sheetOf(2, [
      ["forecast", (row) => ["model", baseline][row]],
      ...headings.map(([name, field]): Column => [name, (row) => rows[row][field] ?? NaN]),
    ]),
    json: () => ({
      ...result,
      origins: result.origins.map((origin) => ({
        ...origin,
        time: labels(result.horizon, (step) => dataset.label(origin.row + step)),
      })),
    }),
    remarks: [
      `${result.origins.length} origins, ${result.horizon} steps ahead. Lower is better, and coverage should be near ${result.level}.`,
    ],
    warnings: result.warnings,
  };
  return { outcome, ready, findings: { series, backtest: result } };
};

export const run = (flags: Flags): Promise<void> => onEachSeries(analyse, flags);

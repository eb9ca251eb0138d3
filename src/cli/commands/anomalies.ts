import { fitOptions, readyModel, seriesOf, verbOptions } from "../analysis.js";
import { type Analysis, onEachSeries } from "../each-series.js";
import type { Flags } from "../flags.js";
import { type Column, sheetOf } from "../result-columns.js";
import { runVerb } from "../run-verb.js";

const analyse: Analysis = async (inputs, flags) => {
  const { outputs, label, grid } = inputs.dataset;
  const series = seriesOf(inputs);
  const ready = await readyModel(inputs, series, flags);
  // A model that may be fitted is fitted again as anomalies are found, so that they cannot hide in its variances.
  const result = await runVerb(flags, "anomalies", ready.open ?? ready.model, series, {
    ...verbOptions(flags),
    threshold: flags.threshold,
    fit:
      ready.open &&
      fitOptions(
        { ...ready, model: ready.open },
        { fixed: flags.fixed, seed: flags.seed, robust: flags.robust, train: flags.train },
      ),
  });
  const found = result.anomalies;
  const names: Column[] = outputs.length > 1 ? [["column", (i) => outputs[found[i].output].name]] : [];
  const marks = new Float64Array(grid.length).fill(NaN);
  for (const { row, output, value } of found) if (output === 0) marks[row] = value;
  const outcome = {
    sheet: sheetOf(found.length, [
      ["time", (i) => label(found[i].row)],
      ...names,
      ...(["kind", "value", "expected", "score"] as const).map(
        (name): Column => [name, (i) => found[i][name]],
      ),
      ["p_value", (i) => found[i].pValue],
    ]),
    json: () => ({
      ...result,
      anomalies: found.map((anomaly) => ({ ...anomaly, time: label(anomaly.row) })),
    }),
    chart: () => ({
      title: `${outputs[0].name}, with ${found.length} ${found.length === 1 ? "anomaly" : "anomalies"}`,
      start: 0,
      end: grid.length,
      label,
      data: { start: 0, values: outputs[0].values },
      estimate: { start: 0, values: marks },
    }),
    remarks: [
      `Scores are in standard errors; those beyond ${result.threshold.toFixed(2)} are listed (see --threshold).`,
    ],
    warnings: result.warnings,
  };
  return { outcome, ready, findings: { series, anomalies: result } };
};

export const run = (flags: Flags): Promise<void> => onEachSeries(analyse, flags);

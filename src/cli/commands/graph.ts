import type { Dataset } from "../../io/dataset.js";
import { writeWhole } from "../../io/files.js";
import { fittedModel, readInputs, seriesOf, usageError } from "../analysis.js";
import type { Flags } from "../flags.js";
import { deliver, type Outcome } from "../output.js";

/** The changes from step to step, which start at the second step. */
function differenced(dataset: Dataset): Dataset {
  const { outputs, regressors, grid, label, rowAt } = dataset;
  return {
    ...dataset,
    outputs: outputs.map(({ values, ...rest }) => ({
      ...rest,
      values: values.subarray(1).map((value, t) => value - values[t]),
    })),
    regressors: regressors.map(({ values, ...rest }) => ({ ...rest, values: values.subarray(1) })),
    grid: {
      ...grid,
      steps: grid.steps?.map((step) => step - 1) ?? null,
      length: grid.length - 1,
      timeAt: (step) => grid.timeAt(step + 1),
    },
    label: (step) => label(step + 1),
    rowAt: rowAt.subarray(1),
  };
}

export async function run(given: Flags): Promise<void> {
  const { penalty, differences, report } = given;
  const flags = {
    ...given,
    model: "graph",
    set: { ...given.set, ...(penalty !== undefined && { penalty }) },
  };
  const read = await readInputs(flags);
  const inputs = differences ? { ...read, dataset: differenced(read.dataset) } : read;
  const { dataset } = inputs;
  if (dataset.outputs.length < 2)
    throw usageError(
      `a graph needs two columns of numbers or more, got only ${JSON.stringify(dataset.outputs[0].name)}`,
    );
  const series = seriesOf(inputs);
  const fitted = await fittedModel(inputs, series, flags);
  const { edges = [], penalty: used = 0 } = fitted.fitted;
  const what = `${dataset.outputs.length} series${differences ? ", in differences" : ""}`;
  const how = `penalty ${Number(used.toPrecision(4))}${fitted.fitted.trials ? ", chosen from the data" : ""}`;
  const ready = { ...fitted, title: `sparse graph of ${what}; ${how}` };
  if (report && /\.svg$/i.test(report))
    writeWhole(report, [(await import("../../report/graph.js")).graphFile(ready.model)]);
  else if (report)
    (await import("../report.js")).writeReport(report, [
      { name: "Which series drives which", dataset, series, ...ready },
    ]);
  const outcome: Outcome = {
    sheet: {
      header: ["from", "to", "weight", "strength"],
      length: edges.length,
      row: (row) => [edges[row].from, edges[row].to, edges[row].weight, edges[row].strength],
    },
    json: () => ready.fitted,
    remarks: [
      edges.length > 0
        ? 'One unit more of "from" adds "weight" to "to" a step later; "strength" is in standard deviations.'
        : "No series helps to predict itself or another.",
    ],
    summary: true,
    warnings: [],
  };
  await deliver(outcome, ready, flags);
}

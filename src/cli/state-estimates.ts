import type { StateResult } from "../core/results.js";
import type { Dataset, Variable } from "../io/dataset.js";
import type { Curve } from "../report/signal.js";
import { type Inputs, readyModel, seriesOf, verbOptions } from "./analysis.js";
import type { Chart, Trace } from "./chart.js";
import { type Analysed, onEachSeries } from "./each-series.js";
import type { Flags } from "./flags.js";
import type { Outcome } from "./output.js";
import { type Column, labels, momentColumns, sheetOf } from "./result-columns.js";
import { runVerb } from "./run-verb.js";

const mostListed = 20;

/** The work of `filter` and `smooth`, which differ only in the verb. */
export function estimateStates(verb: "filter" | "smooth", flags: Flags): Promise<void> {
  return onEachSeries((inputs, own) => analyse(verb, inputs, own), flags);
}

async function analyse(verb: "filter" | "smooth", inputs: Inputs, flags: Flags): Promise<Analysed> {
  const { dataset } = inputs;
  const series = seriesOf(inputs);
  const ready = await readyModel(inputs, series, flags);
  const view = ready.model.kind === "gaussianProcess" ? await import("../report/signal.js") : undefined;
  const isPlainProcess = view !== undefined && !view.hasSignal(ready.model);
  const components =
    (["auto", "structural", "stochasticVolatility", "nonparametricModel"].includes(ready.model.kind) ||
      (isPlainProcess && verb === "smooth")) &&
    !flags.states;
  const result = await runVerb(flags, verb, ready.model, series, {
    ...verbOptions(flags),
    components,
    residuals: flags.residuals,
  });

  const { changePoints } = result;
  const signal = flags.states ? undefined : view?.signalOf(ready.model, result);
  const curves = [signal?.expected, signal?.noise].filter((curve) => curve !== undefined);
  const estimates = result.components
    ? Object.entries(result.components).flatMap(([name, moments]) =>
        momentColumns(moments.mean.length > result.length ? forEachOutput(dataset, name) : [name], moments),
      )
    : momentColumns(result.stateNames, result);
  const data = dataset.outputs.map(
    ({ name, values }): Column => [flags.wide ? "value" : name, (row) => values[row]],
  );
  const [firstName, firstCell] = estimates[0];
  const outcome: Outcome = {
    sheet: sheetOf(result.length, [
      ["time", dataset.label],
      ...data,
      ...curves.flatMap(curveColumns),
      ...estimates,
      ...changeColumns(result),
      ...quantileColumns(result, flags),
      ...residualColumns(dataset, result),
    ]),
    json: () => ({
      ...result,
      time: labels(result.length, dataset.label),
      ...Object.fromEntries(curves.map(({ name, ...curve }) => [name, curve])),
      changePoints: changePoints?.map((point) => ({ ...point, time: dataset.label(point.row) })),
    }),
    chart: () => ({
      title: `${dataset.outputs[0].name} and ${firstName}`,
      start: 0,
      end: result.length,
      label: dataset.label,
      data: { start: 0, values: dataset.outputs[0].values },
      estimate: { start: 0, values: labels(result.length, firstCell).map(Number) },
      ...(signal && curveChart(dataset.outputs[0], signal.expected)),
    }),
    remarks: changePoints && [changesInWords(changePoints.map(({ row }) => dataset.label(row)))],
    warnings: result.warnings,
  };
  return { outcome, ready, findings: { series, smoothed: verb === "smooth" ? result : undefined } };
}

function curveColumns({ name, mean, lower, upper }: Curve): Column[] {
  return [
    [name, (row) => mean[row]],
    [`${name}_lower`, (row) => lower[row]],
    [`${name}_upper`, (row) => upper[row]],
  ];
}

/** Counts and labels, joined by lines, would fill a terminal's chart and hide the band. */
function curveChart(output: Variable, { name, mean, lower, upper }: Curve): Partial<Chart> {
  const trace = (values: Float64Array): Trace => ({ start: 0, values });
  return {
    title: `${output.name}: its ${name}, with the 95% band`,
    data: name === "level" ? trace(output.values) : undefined,
    estimate: trace(mean),
    band: [trace(lower), trace(upper)],
  };
}

function changeColumns({ changePoints }: StateResult): Column[] {
  const rows = new Set(changePoints?.map(({ row }) => row));
  return changePoints ? [["change", (row) => Number(rows.has(row))]] : [];
}

function changesInWords(times: (string | number)[]): string {
  if (times.length === 0) return "No change points.";
  const more = times.length > mostListed ? `, and ${times.length - mostListed} more` : "";
  return `Change points: ${times.slice(0, mostListed).join(", ")}${more}.`;
}

function quantileColumns({ quantiles, stateNames }: StateResult, { set }: Flags): Column[] {
  if (!quantiles) return [];
  const names = stateNames.flatMap((name) =>
    ((set?.quantiles ?? []) as number[]).map((level) => `${name}_q${level}`),
  );
  return names.map((name, i) => [name, (row) => quantiles[row * names.length + i]]);
}

function forEachOutput({ outputs }: Dataset, what: string): string[] {
  return outputs.map(({ name }) => (outputs.length > 1 ? `${name}_${what}` : what));
}

function residualColumns(
  dataset: Dataset,
  { predicted, predictedVariance, residuals }: StateResult,
): Column[] {
  if (!predicted || !predictedVariance || !residuals) return [];
  const names = forEachOutput(dataset, "residual");
  return [
    ...momentColumns(forEachOutput(dataset, "predicted"), { mean: predicted, variance: predictedVariance }),
    ...names.map((name, i): Column => [name, (row) => residuals[row * names.length + i]]),
  ];
}

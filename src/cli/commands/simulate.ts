import { checkLimit } from "../../core/limits.js";
import type { SimulationResult } from "../../core/results.js";
import { type Dataset, requireRegressors } from "../../io/dataset.js";
import { rowTimeline } from "../../io/times.js";
import { readInputs, readyModel, seriesOf, stepsOf, timesOf, usageError, verbOptions } from "../analysis.js";
import type { Flags } from "../flags.js";
import { withImpliedModel } from "../gp-likelihood.js";
import { isModelFile } from "../named-models.js";
import { checkTargets, deliver, type Outcome } from "../output.js";
import { type Column, firstColumn, labels, sheetOf } from "../result-columns.js";
import { runVerb } from "../run-verb.js";
import { readSavedModel } from "../saved-model.js";

const lengthWithoutFile = 100;

export function run(flags: Flags): Promise<void> {
  return flags.file === undefined ? fromSavedModel(flags) : fromSeries(flags);
}

async function fromSavedModel(flags: Flags): Promise<void> {
  if (flags.posterior) throw usageError("--posterior needs a data file");
  if (!flags.model || !isModelFile(flags.model)) {
    throw usageError(
      "simulate needs parameters: give --model FILE.json or FILE.model, or a data file to fit the model to",
    );
  }
  if (flags.bin !== undefined) throw usageError("--bin needs a file of events");
  checkTargets(withImpliedModel(flags));
  const saved = await readSavedModel(flags.model);
  const length = flags.length ?? lengthWithoutFile;
  const result = await runVerb(flags, "simulate", saved.model, {
    ...verbOptions(flags),
    length,
    draws: flags.draws,
  });
  await deliver(outcomeOf(result, undefined, flags), saved, flags);
}

async function fromSeries(flags: Flags): Promise<void> {
  if (flags.posterior && flags.length)
    throw usageError("--posterior paths are as long as the data; leave out --length");
  const inputs = await readInputs(flags);
  const { dataset } = inputs;
  const { regressors, grid } = dataset;
  const length = flags.length ?? grid.length;
  checkLimit("--length", length, "rows");
  if (regressors.length > 0 && length > grid.length) {
    throw usageError(
      `--length: expected at most the ${grid.length} steps that have regressors, got ${length}`,
    );
  }
  requireRegressors(dataset, 0, length);
  const series = seriesOf(inputs);
  const ready = await readyModel(inputs, series, flags);
  const extent = flags.posterior
    ? { given: series }
    : {
        length,
        time: timesOf(inputs, 0, length),
        inputs: regressors.length > 0 ? stepsOf(regressors, 0, length) : undefined,
      };
  const result = await runVerb(flags, "simulate", ready.model, {
    ...verbOptions(flags),
    ...extent,
    draws: flags.draws,
  });
  await deliver(outcomeOf(result, dataset, flags), ready, flags);
}

function outcomeOf(result: SimulationResult, dataset: Dataset | undefined, flags: Flags): Outcome {
  const { length, width, draws, values, states, stateNames } = result;
  const { label } = dataset ?? rowTimeline(length);
  const names = Array.from(
    { length: width },
    (_, i) => dataset?.outputs[i].name ?? (width > 1 ? `value${i + 1}` : "value"),
  );
  const columnsOf = (headings: string[], numbers: Float64Array): Column[] =>
    headings.map((name, i) => [name, (row) => numbers[row * headings.length + i]]);

  const columns: Column[] = [["time", (row) => label(row % length)], ...columnsOf(names, values)];
  if (flags.draws !== undefined) columns.unshift(["draw", (row) => 1 + Math.floor(row / length)]);
  // Given the data, the values differ from them only at gaps: the states are what is drawn.
  if (flags.states || flags.posterior) columns.push(...columnsOf(stateNames, states));
  return {
    sheet: sheetOf(draws * length, columns),
    json: () => ({ ...result, time: labels(length, label) }),
    chart: () => ({
      title: `${names[0]}, simulated`,
      start: 0,
      end: length,
      label,
      estimate: { start: 0, values: firstColumn(values.subarray(0, length * width), width) },
    }),
    warnings: result.warnings,
  };
}

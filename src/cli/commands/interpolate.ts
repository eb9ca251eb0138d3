import { checkLimit } from "../../core/limits.js";
import { readInputs, readyModel, seriesOf, stepsOf, usageError, verbOptions } from "../analysis.js";
import { readSites } from "../field-model.js";
import type { Flags } from "../flags.js";
import { deliver, type Outcome } from "../output.js";
import { type Column, labels, sheetOf } from "../result-columns.js";
import { runVerb } from "../run-verb.js";

export async function run(given: Flags): Promise<void> {
  const flags = { ...given, model: given.model ?? "field" };
  const inputs = await readInputs(flags);
  const { outputs, grid, label } = inputs.dataset;
  const known = outputs.map(({ name }) => name);
  const { places, inDegrees } = await readSites(flags.sites, known);
  const names = [...places.keys()].filter((name) => !known.includes(name));
  if (names.length === 0)
    throw usageError("every row of --sites has a column already; add a row for each place to predict at");
  if (inputs.saved && inDegrees !== (inputs.saved.model.toJSON().projection !== undefined))
    throw usageError(
      `--sites: the saved model's sites are ${inDegrees ? "not " : ""}in lon and lat, unlike these`,
    );
  checkLimit("--horizon", flags.horizon ?? 0, "horizon");
  const length = grid.length + (flags.horizon ?? 0);
  const ready = await readyModel(inputs, seriesOf(inputs), flags);
  // Rows of gaps at the end are the future.
  const values = new Float64Array(length * outputs.length).fill(NaN);
  values.set([...stepsOf(outputs, 0, grid.length)].flat());
  const at = names.map((name) => places.get(name) as number[]);
  const result = await runVerb(flags, "predict", ready.model, values, {
    ...verbOptions(flags),
    at,
    level: flags.level,
  });

  const numbers = (["mean", "median", "lower", "upper"] as const).map(
    (name): Column => [
      name,
      (row) => result[name]?.[(row % length) * names.length + Math.floor(row / length)] ?? NaN,
    ],
  );
  const outcome: Outcome = {
    sheet: sheetOf(length * names.length, [
      ["series", (row) => names[Math.floor(row / length)]],
      ["time", (row) => label(row % length)],
      ...numbers,
    ]),
    json: () => ({ ...result, sites: names, time: labels(length, label) }),
    warnings: result.warnings,
  };
  await deliver(outcome, ready, flags);
}

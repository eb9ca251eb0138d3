// Five input-output records. Each model learns from the first half, with three states as in the paper's section 5.2
// and every other setting at its default. The paper has no figures for these, so there are no pass lines.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { reported } from "../lines.mjs";
import { deviationOf, meanOf, rmse } from "./scores.mjs";

const { radialBasisModel, reducedRankModel } = await importLatentia("latentia/dynamics");

const shape = { states: 3, inputs: 1 };
const models = {
  "reduced-rank": reducedRankModel(shape),
  linear: radialBasisModel({ ...shape, transitionCentres: 0 }),
};

export function readRecord(path) {
  const [header, ...rows] = readFileSync(path, "utf8")
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  return ["u", "y"].map((name) => Float64Array.from(rows, (row) => Number(row[header.indexOf(name)])));
}

function compare({ fit, filter, forecast }, [inputs, values]) {
  const half = values.length >> 1;
  const training = { values: values.subarray(0, half), inputs: inputs.subarray(0, half) };
  const truth = values.subarray(half);
  const lines = Object.entries(models).flatMap(([name, start]) => {
    const { model, converged } = fit(start, training);
    const free = forecast(model, training, { horizon: truth.length, inputs: inputs.subarray(half) });
    const { predicted, residuals } = filter(model, { values, inputs }, { residuals: true });
    return [
      reported(`${name}: RMSE from the inputs alone`, rmse(truth, free.mean)),
      reported(
        `${name}: its 95% coverage`,
        meanOf(truth.map((y, t) => y >= free.lower[t] && y <= free.upper[t])),
      ),
      reported(`${name}: RMSE one step ahead`, rmse(truth, predicted.subarray(half))),
      reported(
        `${name}: its 95% coverage`,
        meanOf(residuals.subarray(half).map((error) => Math.abs(error) <= 1.96)),
      ),
      reported(`${name}: converged`, converged ? "yes" : "no"),
    ];
  });
  return [reported("deviation of the held-out half", deviationOf(truth)), ...lines];
}

export const identification = ["actuator", "ballbeam", "drive", "dryer", "gas_furnace"].map((name) => ({
  name: `System identification: ${name}`,
  needsData: `sysid_${name}.csv`,
  run: ({ latentia, data }) => compare(latentia, readRecord(join(data, `sysid_${name}.csv`))),
}));

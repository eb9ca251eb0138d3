import { readFileSync } from "node:fs";
import { importLatentia, packageRoot } from "../../harness/latentia.mjs";
import { reported } from "../lines.mjs";

const { nonparametricModel } = await importLatentia("latentia/deep");

/** One-step forecasts of the last fifth of the quarterly changes, in deviations of the rest. */
export function macro({ latentia: { fit, forecast, vectorAutoregression } }) {
  const lines = readFileSync(`${packageRoot}examples/data/us_macro.csv`, "utf8").trim().split("\n");
  const levels = lines.slice(1).map((line) => line.split(",").slice(1).map(Number));
  const rows = levels.slice(1).map((row, t) => row.map((value, k) => value - levels[t][k]));
  const [outputs, cut] = [rows[0].length, Math.round(0.8 * rows.length)];
  const past = rows.slice(0, cut);
  const columnMeans = (term) =>
    rows[0].map((_, k) => past.reduce((sum, row) => sum + term(row[k], k), 0) / cut);
  const centres = columnMeans((value) => value);
  const deviations = columnMeans((value, k) => (value - centres[k]) ** 2).map(Math.sqrt);

  function scores(name, forecastAfter) {
    const count = (rows.length - cut) * outputs;
    let [error, coverage] = [0, 0];
    for (let t = cut; t < rows.length; t++) {
      const { mean, median = mean, lower, upper } = forecastAfter(rows.slice(0, t));
      for (const [k, value] of rows[t].entries()) {
        error += Math.abs(value - median[k]) / deviations[k] / count;
        if (lower[k] <= value && value <= upper[k]) coverage += 1 / count;
      }
    }
    return [reported(`${name}: MAE`, error), reported(`${name}: coverage of 95% intervals`, coverage)];
  }

  const [lower, upper] = [-1.96, 1.96].map((z) => centres.map((centre, k) => centre + z * deviations[k]));
  const models = {
    "VAR(1)": vectorAutoregression({ outputs, order: 1, initialCov: "diffuse" }),
    "VAR(2)": vectorAutoregression({ outputs, order: 2, initialCov: "diffuse" }),
    NPSSM: nonparametricModel({ outputs }),
    "N-NPSSM": nonparametricModel({ outputs, changeFactors: 4 }),
    "NPSSM, trained jointly": nonparametricModel({ outputs }),
  };
  return [
    ...scores("the mean change", () => ({ mean: centres, lower, upper })),
    ...Object.entries(models).flatMap(([name, start]) => {
      const { model } = fit(start, past, name.endsWith("jointly") ? { phases: 1 } : {});
      return scores(name, (data) => forecast(model, data, { horizon: 1 }));
    }),
  ];
}

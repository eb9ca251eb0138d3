// The models of latentia/dynamics beside a linear one, all with their defaults, on two series.
import { readFileSync } from "node:fs";
import { importLatentia } from "../../harness/latentia.mjs";
import { reported } from "../lines.mjs";

const { arima, backtest, defineModel, simulate } = await importLatentia();
const { radialBasisModel, reducedRankModel, sparseSpectrumModel } = await importLatentia("latentia/dynamics");

function scores(values, states) {
  const models = {
    "Linear, ARMA(2, 2)": arima({ order: [2, 0, 2] }),
    radialBasisModel: radialBasisModel({ states }),
    reducedRankModel: reducedRankModel({ states }),
    sparseSpectrumModel: sparseSpectrumModel({ states: 2 }),
  };
  return Object.entries(models).flatMap(([name, model]) => {
    const { steps, scores } = backtest(model, values, { refit: false, horizon: 5, origins: 50, step: 2 });
    return [
      reported(`${name}, mean absolute error 1 step ahead`, steps[0].scores.mae),
      reported(`${name}, 5 steps ahead`, steps[4].scores.mae),
      reported(`${name}, coverage of 95% intervals`, scores.coverage),
    ];
  });
}

function sunspots() {
  const text = readFileSync(new URL("../../../examples/data/sunspots_yearly.csv", import.meta.url), "utf8");
  const rows = text.trim().split("\n").slice(1);
  return scores(
    rows.map((row) => Number(row.split(",")[1])),
    2,
  );
}

function folded() {
  const truth = defineModel(`
    initial x ~ normal(0, 1)
    state x ~ normal(2 * sin(2 * prev(x)), 0.2)
    observe y ~ normal(x, 0.2)
  `);
  return scores(simulate(truth, { length: 400 }).values, 1);
}

export const comparison = [
  { name: "Comparison on yearly sunspots", run: sunspots },
  { name: "Comparison on x' = 2 sin(2 x), seen through noise", run: folded },
];

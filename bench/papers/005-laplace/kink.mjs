// Section 5.1 and Table 1. The paper does not give its grid, so its figures are only roughly comparable.
import { normalGenerator } from "../../data/random.mjs";
import { importLatentia } from "../../harness/latentia.mjs";
import { deviationOf, meanOf, rmse } from "../006-reduced-rank/scores.mjs";
import { atLeast, atMost, reported } from "../lines.mjs";

const { laplaceGpModel } = await importLatentia("latentia/deep");

const [length, dataSets] = [120, 10];
const truth = (x) => 0.8 + (x + 0.2) * (1 - 5 / (1 + Math.exp(-2 * x)));
const evenly = (low, high, count) =>
  Array.from({ length: count }, (_, i) => low + ((high - low) * i) / (count - 1));

/** The first row is x_0, which is not observed. */
function simulate(noise, seed) {
  const normal = normalGenerator(seed);
  const values = [NaN];
  for (let x = 0.5; values.length <= length; ) {
    x = truth(x) + 0.05 * normal();
    values.push(x + Math.sqrt(noise) * normal());
  }
  return values;
}

export function scoreOne({ fit, predict }, noise, seed) {
  const blank = laplaceGpModel({
    states: 1,
    increments: false,
    standardise: false,
    inducingPoints: evenly(-3.5, 1.5, 16).map((z) => [z]),
    observationVariance: [noise],
    observationOffset: [0],
    initialMean: [-0.5],
    initialVariance: [1.5],
  });
  const values = simulate(noise, seed);
  const { model, modeSearches, converged } = fit(blank, values, { seed });
  const at = evenly(-3, 1, 100);
  const { mean, variance } = predict(model, values, { at });
  const densities = at.map(
    (x, i) => -((truth(x) - mean[i]) ** 2 / variance[i] + Math.log(2 * Math.PI * variance[i])) / 2,
  );
  return { score: meanOf(densities), error: rmse(mean, at.map(truth)), converged, ...modeSearches };
}

function table(latentia, { noise, paper, least, most }) {
  const runs = Array.from({ length: dataSets }, (_, i) => scoreOne(latentia, noise, i + 1));
  const all = (name) => runs.map((run) => Number(run[name]));
  const average = (name) => meanOf(all(name));
  const [density, error] = ["log-density of the true function", "RMSE of the function"];
  return [
    least === undefined
      ? reported(density, average("score"), paper)
      : atLeast(density, average("score"), least, paper),
    reported("its standard error", deviationOf(all("score")) / Math.sqrt(dataSets - 1)),
    most === undefined ? reported(error, average("error")) : atMost(error, average("error"), most),
    reported("Newton steps in a search", average("steps") / (average("count") - average("dropped"))),
    reported("share of searches dropped", average("dropped") / average("count")),
    reported("smallest pivot", Math.min(...all("smallestPivot"))),
    reported("share of fits that converged", average("converged")),
  ];
}

export const kink = [
  { noise: 0.008, paper: "1.35 (0.04)", least: 1.2, most: 0.09 },
  { noise: 0.08, paper: "0.36 (0.08)", least: 0.1, most: 0.22 },
  { noise: 0.8, paper: "-1.08 (0.15)" },
].map((row) => ({
  name: `Kink, observation variance ${row.noise}, ${dataSets} data sets`,
  run: ({ latentia }) => table(latentia, row),
}));

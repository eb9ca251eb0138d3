import { join } from "node:path";
import { readColumn } from "../data/csv.mjs";
import { normalGenerator } from "../data/random.mjs";
import { packageRoot } from "../harness/latentia.mjs";
import { statsmodels } from "../peers/catalog.mjs";

/** Twelve years from the airline model, near its estimates for the real series. */
function simulateAirline() {
  const normal = normalGenerator(1);
  const [ma, seasonalMa, deviation, length] = [-0.4, -0.55, 0.037, 144];
  const shocks = Float64Array.from({ length }, () => deviation * normal());
  const values = shocks.map((shock, t) => 4.8 + 0.01 * t + 0.15 * Math.sin((Math.PI * t) / 6) + shock);
  for (let t = 13; t < length; t++) {
    const difference = shocks[t] + ma * shocks[t - 1] + seasonalMa * (shocks[t - 12] + ma * shocks[t - 13]);
    values[t] = values[t - 1] + values[t - 12] - values[t - 13] + difference;
  }
  return values;
}

// Two optimisers stop at slightly different points.
const tolerance = 2e-3;

export const cases = [
  {
    name: "nile",
    title: "`fit`, local level",
    data: () => ({
      source: "Nile",
      values: readColumn(join(packageRoot, "examples/data/nile.csv"), "volume"),
      published: { observationVariance: "15098.5", levelVariance: "1469.2" },
    }),
    ours: ({ fit, structural }, { values }) => ({
      run: () => fit(structural({ trend: "level" }), values),
      answer: ({ parameters, logLikelihood }) => ({ ...parameters, logLikelihood }),
    }),
    tolerance,
    peers: [{ ...statsmodels, task: "fit_local_level" }],
  },
  {
    name: "airline",
    title: "`fit`, ARIMA(0,1,1)(0,1,1)[12]",
    data(directory) {
      if (!directory) return { source: "simulated stand-in for air passengers", values: simulateAirline() };
      return {
        source: "log air passengers",
        values: readColumn(join(directory, "air_passengers.csv"), "passengers").map(Math.log),
        published: { ma: "-0.4018", seasonalMa: "-0.5569", logLikelihood: "244.70" },
      };
    },
    ours: ({ fit, arima }, { values }) => ({
      run: () => fit(arima({ order: [0, 1, 1], seasonal: { order: [0, 1, 1], period: 12 } }), values),
      answer: ({ parameters, logLikelihood }) => ({
        ma: parameters["ma[0]"],
        seasonalMa: parameters["seasonalMa[0]"],
        logLikelihood,
      }),
    }),
    tolerance,
    // Concentrating the variance out is much faster, but gives it no standard error, so both are shown.
    peers: [
      { task: "fit_airline", targets: { native: 30, wasm: 1 } },
      { task: "fit_airline_concentrated", name: "statsmodels, concentrated" },
    ].map((variant) => ({ ...statsmodels, ...variant })),
  },
];

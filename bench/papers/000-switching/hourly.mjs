// The hourly structure, of 1 + 24 + 7 states, on every fiftieth hourly series of M4. There is no pass line.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { reported } from "../lines.mjs";
import { Crps, meanOf } from "./scores.mjs";

const { switchingModel } = await importLatentia("latentia/deep");

const horizon = 48;

function readPanel(folder) {
  const panel = new Map();
  for (const line of readFileSync(join(folder, "m4_hourly.csv"), "utf8").trim().split(/\r?\n/).slice(1)) {
    const [name, , value, split] = line.split(",");
    if (Number(name.slice(1)) % 50 !== 1) continue;
    if (!panel.has(name)) panel.set(name, { train: [], test: [] });
    panel.get(name)[split].push(Number(value));
  }
  return [...panel.values()];
}

function mase({ train, test }, mean) {
  const scale = meanOf(train.slice(24).map((y, t) => Math.abs(y - train[t])));
  return meanOf(test.map((y, step) => Math.abs(y - mean[step]))) / scale;
}

export function hourly({ latentia: { fit, forecast, structural }, data, full }) {
  const panel = readPanel(data);
  const iterations = full ? 1500 : 150;
  const { model } = fit(
    switchingModel({ seasonal: [24, { period: 168, seasons: 7 }], embedding: 8 }),
    { sequences: panel.map(({ train }) => train) },
    { iterations, window: 96, batchSize: 4, validation: 0 },
  );
  const forecasters = {
    "RSGLS-ISSM": (train, series) =>
      forecast(model, train, { horizon, series, particles: 30, draws: 400, paths: true }),
    "seasonal naive": (train) => ({
      mean: Array.from({ length: horizon }, (_, step) => train.at((step % 24) - 24)),
    }),
    "structural, level and season of 24": (train) =>
      forecast(fit(structural({ trend: "level", seasonal: 24 }), train).model, train, { horizon }),
  };
  const lines = Object.entries(forecasters).flatMap(([name, forecaster]) => {
    const results = panel.map(({ train }, series) => forecaster(train, series));
    const over = (score) => meanOf(results.map((result, i) => score(panel[i], result)));
    const coverage = ({ test }, { lower, upper }) =>
      meanOf(test.map((y, t) => y >= lower[t] && y <= upper[t]));
    const crps = new Crps();
    for (const [i, { paths }] of results.entries()) if (paths) crps.addPaths(panel[i].test, paths);
    return [
      reported(
        `${name}: MASE`,
        over((one, { mean }) => mase(one, mean)),
      ),
      ...(results[0].lower ? [reported(`${name}: 95% coverage`, over(coverage))] : []),
      ...(results[0].paths ? [reported(`${name}: CRPS`, crps.value)] : []),
    ];
  });
  return [reported("series, and updates (--full: 1500)", `${panel.length}, ${iterations}`), ...lines];
}

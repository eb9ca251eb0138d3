// Eight daily exchange rates as one panel. A random walk meets the lines too, so they test calibration alone.
// The supplement has no figures for these data.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { atMost, reported } from "../lines.mjs";
import { Crps, meanOf } from "./scores.mjs";

const { switchingModel } = await importLatentia("latentia/deep");
const { randomStream } = await importLatentia("latentia/numerics");

const trainingRows = 6071;
/** The rows that are filtered before each forecast. */
const context = 120;
const draws = 400;
const variants = [
  { variant: "rsgls-issm", iterations: 300, lines: [0.0085, 0.018] },
  { variant: "arsgls", iterations: 200, lines: [0.013, 0.03] },
];

export function readRates(folder) {
  const lines = readFileSync(join(folder, "exchange_rate.csv"), "utf8").trim().split(/\r?\n/);
  const [header, ...rows] = lines.map((line) => line.split(","));
  return header.slice(1).map((_, k) => Float64Array.from(rows, (row) => Number(row[k + 1])));
}

/** Row numbers serve as times, and so give the season. */
export function rowsOf(rate, start, end) {
  return {
    values: rate.subarray(start, end),
    time: Float64Array.from({ length: end - start }, (_, i) => start + i),
  };
}

/** Five windows of 30 rows with no refit, and then 150 rows at once. */
export function scoresOf(rates, first, pathsOf) {
  const rolling = [0, 1, 2, 3, 4].map((i) => [first + 30 * i, 30]);
  return [rolling, [[first, 150]]].map((windows) => {
    const crps = new Crps();
    for (const [series, rate] of rates.entries())
      for (const [origin, horizon] of windows)
        crps.addPaths(rate.subarray(origin, origin + horizon), pathsOf(series, origin, horizon));
    return crps.value;
  });
}

export function randomWalk(rates) {
  const random = randomStream({ seed: 0 });
  return (series, origin, horizon) => {
    const rate = rates[series];
    const step = Math.sqrt(meanOf(rate.subarray(1, origin).map((y, t) => (y - rate[t]) ** 2)));
    const paths = random.normal(draws * horizon);
    for (let i = 0; i < paths.length; i++)
      paths[i] = (i % horizon ? paths[i - 1] : rate[origin - 1]) + step * paths[i];
    return paths;
  };
}

export function exchange({ latentia: { fit, forecast }, data, full }) {
  const rates = readRates(data);
  const sequences = rates.map((rate) => rowsOf(rate, 0, trainingRows));
  const spans = ["rolling", "long-term"];
  const lines = variants.flatMap(({ variant, lines: most, ...budget }) => {
    const iterations = full ? 1500 : budget.iterations;
    const start = switchingModel({ variant, seasonal: 7, embedding: 8 });
    const { model } = fit(start, { sequences }, { iterations, window: 60, batchSize: 8, validation: 0 });
    const pathsOf = (series, origin, horizon) =>
      forecast(model, rowsOf(rates[series], origin - context, origin), {
        horizon,
        series,
        draws,
        paths: true,
      }).paths;
    const name = variant.toUpperCase();
    return [
      reported(`${name}: updates (--full: 1500) x batch`, `${iterations} x 8`, "2500 x 50"),
      ...scoresOf(rates, trainingRows, pathsOf).map((crps, i) =>
        atMost(`${name}: CRPS, ${spans[i]}`, crps, most[i]),
      ),
    ];
  });
  const walk = scoresOf(rates, trainingRows, randomWalk(rates));
  return [...lines, ...walk.map((crps, i) => reported(`Gaussian random walk: CRPS, ${spans[i]}`, crps))];
}

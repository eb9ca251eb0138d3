import { readFileSync } from "node:fs";
import { join } from "node:path";
import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, reported, timed } from "../lines.mjs";
import { fastest, onThreads, sinusoids } from "./sinusoids.mjs";

const gp = await importLatentia("latentia/gp");
const co2File = "co2_weekly_noaa.csv";
const average = (values) => values.reduce((a, b) => a + b) / values.length;

function co2({ latentia: { logLikelihood, predict }, data }) {
  const lines = readFileSync(join(data, co2File), "utf8").trim().split("\n").slice(1);
  const ppm = lines.map((line) => Number.parseFloat(line.split(",")[1]));
  const time = ppm.map((_, week) => (week * 7) / 365.25);
  const [weeks, ahead, noiseVariance] = [2212, 104, 0.133];
  const train = { time: time.slice(0, weeks), values: ppm.slice(0, weeks) };
  const [at, truth] = [time, ppm].map((all) => all.slice(weeks, weeks + ahead));
  const kernel = gp.sum(
    gp.squaredExponential({ variance: 2890, lengthscale: 32 }),
    gp.matern32({ variance: 0.254, lengthscale: 0.451 }),
    gp.quasiPeriodic({ variance: 8.46, lengthscale: 1.36, period: 1, decay: 330 }),
  );
  const model = gp.gaussianProcess({
    kernel,
    noiseVariance,
    mean: average(train.values.filter(Number.isFinite)),
  });
  const solve = (options) => {
    const settings = { order: 6, harmonics: 6, ...options };
    return { score: logLikelihood(model, train, settings), ...predict(model, train, { ...settings, at }) };
  };
  const kalman = solve({ method: "kalman" });
  return [
    reported("kalman: log-likelihood", kalman.score.toFixed(3)),
    ...[1, 2, 8].flatMap((chunks) => {
      const { score, mean } = solve({ method: "spingp", chunks });
      const name = chunks === 1 ? "sequential" : `${chunks} chunks`;
      const squares = truth.map((value, i) => (value - mean[i]) ** 2).filter(Number.isFinite);
      const furthest = Math.max(...mean.map((value, i) => Math.abs(value - kalman.mean[i])));
      return [
        atMost(`${name}: log-likelihood, off kalman's by`, Math.abs(score - kalman.score), 0.01),
        atMost(`${name}: forecast, off kalman's by (ppm)`, furthest, 1e-3),
        atMost(`${name}: forecast RMSE (ppm)`, Math.sqrt(average(squares)), 0.9),
      ];
    }),
  ];
}

const scaling =
  (verb, sizes, rounds) =>
  async ({ latentia }) => {
    const jobs = await Promise.all(sizes.map(async (length) => (await sinusoids(length))[verb]));
    const times = await fastest(
      jobs.map((job) => () => latentia[verb](...job)),
      rounds,
    );
    const { one, two, isSame } = await onThreads(verb, jobs.at(-1), rounds);
    const growth = (list) => Math.log(list.at(-1) / list[0]);
    return [
      ...sizes.map((length, i) => reported(`${length} points: ms`, times[i])),
      timed("log-log slope", growth(times) / growth(sizes), "0.9 to 1.15", 1),
      timed(`${sizes.at(-1)} points: speed on two threads over that on one`, one / two, "at least 1.4"),
      atLeast("the same answer on both (1 is yes)", Number(isSame), 1),
    ];
  };

export const title =
  "Grigorievskiy, Lawrence and Sarkka, Parallelizable sparse inverse formulation Gaussian processes";

export const experiments = [
  { name: "CO2 at Mauna Loa, two years ahead, 34 states", needsData: co2File, run: co2 },
  { name: "Scaling, 12 states: the likelihood", run: scaling("logLikelihood", [1e3, 1e4, 1e5], 6) },
  {
    name: "Scaling, 12 states: likelihoods and gradients, in a fit with no iterations",
    run: scaling("fit", [1e4, 1e5], 2),
  },
];

// Section 7.7.1 of the supplement. No linear model can follow the swings, so this tests the switching.
import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, reported } from "../lines.mjs";
import { pendulums } from "./pendulum-data.mjs";
import { meanOf, medianOf } from "./scores.mjs";

const { switchingModel } = await importLatentia("latentia/deep");

const form = { outputs: 2, states: 3, switches: 5, bases: 10, hidden: 32, proposal: "bootstrap" };
const budgets = {
  short: { seeds: [0], training: 2000, test: 300, batchSize: 8 },
  full: { seeds: [0, 1, 2], training: 5000, test: 1000, batchSize: 32 },
};
const rows = 50;

const past = ({ values }) => values.subarray(0, 2 * rows);
const errorOf = (mean, { path }) => meanOf(mean.map((x, i) => (x - path[2 * rows + i]) ** 2));

function scoresOf({ logLikelihood, forecast }, model, test, { ahead, ...options } = {}) {
  const forecastOf = (one, seed) => forecast(model, past(one), { horizon: rows, ...options, ...ahead, seed });
  return {
    nats: meanOf(test.map((one, seed) => logLikelihood(model, past(one), { ...options, seed }))) / rows,
    error: meanOf(test.map((one, seed) => errorOf(forecastOf(one, seed).mean, one))),
  };
}

export function pendulum({ latentia, full }) {
  const { seeds, batchSize, ...sizes } = budgets[full ? "full" : "short"];
  const sequences = pendulums(sizes.training, rows, 1).map(past);
  const test = pendulums(sizes.test, 2 * rows, 2);
  const training = {
    iterations: 2500,
    batchSize,
    particles: 16,
    learningRate: 1e-2,
    decay: 0.01,
    validation: 0,
  };
  const [recurrent, plain] = ["rsgls", "sgls"].map((variant) => {
    const runs = seeds.map((seed) => {
      const { model } = latentia.fit(
        switchingModel({ ...form, variant }),
        { sequences },
        { ...training, seed },
      );
      return scoresOf(latentia, model, test, { particles: 100, ahead: { draws: 100 } });
    });
    return { nats: medianOf(runs.map(({ nats }) => nats)), error: medianOf(runs.map(({ error }) => error)) };
  });
  const others = pendulums(500, 2 * rows, 4);
  const meanPath = Float64Array.from({ length: 2 * rows }, (_, i) =>
    meanOf(others.map(({ path }) => path[2 * rows + i])),
  );
  return [
    reported("seeds, of which the median counts (--full: 3)", seeds.length),
    reported(
      "training and test sequences (--full: 5000, 1000)",
      `${sizes.training}, ${sizes.test}`,
      "5000, 1000",
    ),
    reported("batch and particles (--full: 32, 16)", `${batchSize}, 16`, "100, 64"),
    atLeast("RSGLS: held-out nats a step", recurrent.nats, 2.2),
    reported("SGLS: held-out nats a step", plain.nats),
    reported("the noise's ceiling", -Math.log(2 * Math.PI * Math.E * 0.05 ** 2)),
    atMost("RSGLS: forecast MSE over 50 steps", recurrent.error, 0.03),
    reported("SGLS: forecast MSE", plain.error),
    atMost("RSGLS's MSE over SGLS's", recurrent.error / plain.error, 1),
    reported("the mean path: forecast MSE", meanOf(test.map((one) => errorOf(meanPath, one)))),
  ];
}

import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, between, reported } from "../lines.mjs";
import { deviationOf, meanLogDensity, meanOf, rmse } from "./scores.mjs";

const { reducedRankModel } = await importLatentia("latentia/dynamics");
const { matern32, squaredExponential } = await importLatentia("latentia/gp");
const { randomStream } = await importLatentia("latentia/numerics");

const seeds = Array.from({ length: 10 }, (_, i) => i + 1);

/** From x = 0. Both noises have the variance `noise`. */
function generate(f, noise, length, seed) {
  const shocks = randomStream({ seed })
    .normal(2 * length)
    .map((shock) => shock * Math.sqrt(noise));
  const states = new Float64Array(length);
  for (let t = 1; t < length; t++) states[t] = f(states[t - 1]) + shocks[t];
  return { states, values: states.map((x, t) => x + shocks[length + t]) };
}

/** One chain, with the observation and its noise known. */
function learn({ fit }, values, { kernel, basisFunctions, edge, noise, sweeps, warmup }, seed) {
  const deviation = deviationOf(values);
  const model = reducedRankModel({
    states: 1,
    kernel,
    basisFunctions,
    domain: [[-edge, edge]],
    observationCov: [[noise]],
    initialMean: [0],
    initialCov: [[4]],
    priors: {
      transitionCov: { degreesOfFreedom: 10, scale: [[1]] },
      "kernel.variance": (2 * deviation) ** 2,
      "kernel.lengthscale": deviation,
    },
  });
  const iterations = sweeps - warmup;
  const result = fit(model, values, {
    fixed: ["observationCov"],
    chains: 1,
    iterations,
    warmup,
    keep: iterations,
    seed,
  });
  return { model: result.model, Q: result.parameters["transitionCov[0][0]"] };
}

export function sawtooth({ latentia }) {
  const f = (x) => (x < 4 ? x + 1 : 21 - 4 * x);
  const settings = { kernel: matern32(), basisFunctions: 20, edge: 20, noise: 1, sweeps: 200, warmup: 50 };
  const runs = seeds.map((seed) => {
    const { values } = generate(f, 1, 500, seed);
    const { model, Q } = learn(latentia, values, settings, seed);
    const { states } = generate(f, 1, 100_001, 1000 + seed);
    const { mean, variance } = latentia.predict(model, values, { at: states.subarray(0, -1) });
    const next = states.subarray(1);
    return {
      Q,
      error: rmse(next, mean),
      density: meanLogDensity(
        next,
        mean,
        variance.map((own) => own + Q),
      ),
    };
  });
  const average = (name) => meanOf(runs.map((run) => run[name]));
  return [
    atMost("RMSE of the next state", average("error"), 1.22, 1.1),
    atLeast("mean log-likelihood", average("density"), -1.63, -1.52),
    reported("posterior mean of Q (the truth is 1)", average("Q")),
  ];
}

export function tanh({ latentia }) {
  const f = (x) => Math.tanh(2 * x);
  const settings = {
    kernel: squaredExponential(),
    basisFunctions: 16,
    edge: 4,
    noise: 0.1,
    sweeps: 300,
    warmup: 100,
  };
  const runs = seeds.map((seed) => {
    const { states, values } = generate(f, 0.1, 500, seed);
    const { model, Q } = learn(latentia, values, settings, seed);
    const { mean } = latentia.predict(model, values, { at: states });
    const [near, far] = latentia.predict(model, values, { at: [1, 3] }).variance;
    return { Q, error: rmse(states.map(f), mean), widening: Math.sqrt(far / near) };
  });
  const average = (name) => meanOf(runs.map((run) => run[name]));
  return [
    between("posterior mean of Q (the truth is 0.1)", average("Q"), 0.075, 0.125),
    atMost("RMSE of f at the true states", average("error"), 0.07),
    atLeast("deviation of f(3) over that of f(1)", average("widening"), 5),
  ];
}

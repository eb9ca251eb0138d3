// Section 5.1.1. The paper gives neither the training ranges nor the prior's deviation.
import { importLatentia } from "../../harness/latentia.mjs";
import { atLeast, atMost, between, reported } from "../lines.mjs";

const move = (x) => x / 2 + (25 * x) / (1 + x * x);
const see = (x) => 6 * Math.sin(2 * x);
const [processSd, noiseSd, priorSd] = [1.5, 1, 1.5];
const [pairs, priors, draws, repetitions] = [800, 200, 10, 10];
const methods = ["momentMatching", "extended"];
const meanOf = (values) => values.reduce((a, b) => a + b) / values.length;

/** A pair for the transition is a run of two states, and one for the observation a run of one. */
function trainingData(random) {
  const spread = (half) => Array.from(random.uniform(pairs), (u) => half * (2 * u - 1));
  const [moved, seen] = [random.normal(pairs), random.normal(pairs)];
  return {
    sequences: [
      ...spread(12).map((x, i) => ({ states: [x, move(x) + processSd * moved[i]], values: [null, null] })),
      ...spread(20).map((x, i) => ({ states: [x], values: [see(x) + noiseSd * seen[i]] })),
    ],
  };
}

function scoresOf({ filter, loadModel }, saved, random) {
  const sums = methods.map(() => ({ squares: 0, nll: 0 }));
  for (let i = 0; i < priors; i++) {
    const centre = -10 + (20 * i) / (priors - 1);
    const model = loadModel({ ...saved, initialMean: [centre], initialCov: [[priorSd ** 2]] });
    for (let draw = 0; draw < draws; draw++) {
      const [first, process, noise] = random.normal(3);
      const state = move(centre + priorSd * first) + processSd * process;
      for (const [at, method] of methods.entries()) {
        const { mean, variance } = filter(model, [null, see(state) + noiseSd * noise], { method });
        const square = (mean[1] - state) ** 2;
        sums[at].squares += square;
        sums[at].nll += (Math.log(2 * Math.PI * variance[1]) + square / variance[1]) / 2;
      }
    }
  }
  const count = priors * draws;
  return sums.map(({ squares, nll }) => ({ rmse: Math.sqrt(squares / count), nll: nll / count }));
}

export async function filtering({ latentia }) {
  const { sparseSpectrumModel } = await importLatentia("latentia/dynamics");
  const { randomStream } = await importLatentia("latentia/numerics");
  const runs = Array.from({ length: repetitions }, (_, seed) => {
    const random = randomStream({ seed });
    const start = sparseSpectrumModel({ states: 1, frequencies: 10, increments: false });
    const { model, parameters } = latentia.fit(start, trainingData(random), { seed, fitFrequencies: true });
    const [adf, ekf] = scoresOf(latentia, model.toJSON(), random);
    const sd = (name) => Math.sqrt(parameters[`${name}.noiseVariance[0]`]);
    return { adf, ekf, process: sd("transition"), noise: sd("observation") };
  });
  const mean = (read) => meanOf(runs.map(read));
  return [
    atMost(
      "SSGP-ADF, RMSE",
      mean((run) => run.adf.rmse),
      4.85,
      4.68,
    ),
    atMost(
      "SSGP-ADF, mean NLL",
      mean((run) => run.adf.nll),
      2.55,
      2.5,
    ),
    reported(
      "SSGP-EKF, RMSE",
      mean((run) => run.ekf.rmse),
      5.15,
    ),
    reported(
      "SSGP-EKF, mean NLL",
      mean((run) => run.ekf.nll),
      3.42,
    ),
    atLeast(
      "EKF less ADF, RMSE",
      mean((run) => run.ekf.rmse - run.adf.rmse),
      0,
      0.47,
    ),
    atLeast(
      "EKF less ADF, mean NLL",
      mean((run) => run.ekf.nll - run.adf.nll),
      0,
      0.92,
    ),
    between(
      "fitted process sd (truth 1.5)",
      mean((run) => run.process),
      1.35,
      1.65,
    ),
    between(
      "fitted observation sd (truth 1)",
      mean((run) => run.noise),
      0.9,
      1.1,
    ),
    reported("the same, worst repetition", Math.max(...runs.map((run) => run.noise))),
  ];
}

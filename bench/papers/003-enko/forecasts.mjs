// k-step errors on test sequences. "Whole" is the paper's protocol, whose states have read the rows that they predict.
import { importLatentia } from "../../harness/latentia.mjs";
import { atMost, reported } from "../lines.mjs";
import { directRegression, errorOf, median, overallMean } from "./baselines.mjs";
import { fitzHughNagumo, liftedLorenz, lorenz } from "./systems.mjs";

const { neuralStateSpace, predictionErrors } = await importLatentia("latentia/deep");

const steps = [1, 20, 100];
const notRun = reported("EnKO with `published`", "NOT RUN: it needs the updates of --full");

/** The median over seeds of the error at each of `steps`, by each protocol. */
function errorsOf({ latentia, full }, { data, form, training, origins, everyRow }) {
  const bySeed = (full ? [0, 1, 2] : [0]).map((seed) => {
    const options = { ...training, validation: 0, seed };
    const { model } = latentia.fit(neuralStateSpace(form), { sequences: data.training }, options);
    const curve = (settings) =>
      predictionErrors(model, { sequences: data.test }, { horizon: 100, ...origins, ...settings })
        .meanSquaredError;
    const whole = curve({ encoded: "whole", from: 0 });
    // A long stride gives row 0, the hardest, far more than its share. The short horizons can afford every origin.
    if (everyRow) whole.splice(0, 20, ...curve({ encoded: "whole", from: 0, step: 1, horizon: 20 }));
    return { whole, past: curve({ encoded: "past" }) };
  });
  const medians = (encoded) =>
    Object.fromEntries(steps.map((k) => [k, median(bySeed.map((curves) => curves[encoded][k - 1]))]));
  return { whole: medians("whole"), past: medians("past") };
}

const budget = ({ full }, iterations, whole) =>
  reported("updates, and seeds", full ? `${whole}, 3` : `${iterations} (cut from ${whole}), 1 (of 3)`);

function linearLines({ training, test }, lags, origins) {
  return steps.map((k) =>
    reported(
      `least squares on ${lags} lags, past, k = ${k}`,
      errorOf(test, k, origins, directRegression(training, k, lags)),
    ),
  );
}

/** The paper's network, at the rate and the clipping that suit its length of training. */
function asPublished(problem) {
  // The authors clip at 150 for a sequence, and our loss is for a value of a window of 50 rows.
  const clipNorm = 150 / (50 * problem.form.outputs);
  const training = { ...problem.training, learningRate: 3e-3, clipNorm };
  return { ...problem, form: { ...problem.form, published: true, noiseFloor: undefined }, training };
}

export function lorenzForecasts(context) {
  const [short, long] = [4000, 20_000];
  const problem = {
    data: lorenz(0),
    form: { states: 3, outputs: 3, noiseFloor: 0.2 },
    training: { iterations: context.full ? long : short, batchSize: 6 },
    origins: { from: 9, step: 5 },
  };
  const by = (settings, base = problem) =>
    errorsOf(context, { ...base, training: { ...base.training, ...settings } });
  const rtpp = { inflation: "rtpp", inflationFactor: 0.1 };
  const [enko, fivo, iwae] = [by(rtpp), by({ objective: "fivo" }), by({ objective: "iwae" })];
  const published = context.full && by(rtpp, asPublished(problem));
  const rivals = [
    ["FIVO", fivo, { 1: 3.9, 20: 20, 100: 92 }],
    ["IWAE", iwae, { 1: 68, 20: 62, 100: "over 100" }],
  ];
  return [
    budget(context, short, long),
    reported("EnKO, whole, k = 1", enko.whole[1], 0.38),
    atMost("EnKO, whole, k = 20", enko.whole[20], 10, 1.2),
    reported("EnKO, whole, k = 100", enko.whole[100], 33),
    ...rivals.flatMap(([name, errors, paper]) => [
      ...steps.map((k) => reported(`${name}, whole, k = ${k}`, errors.whole[k], paper[k])),
      atMost(`EnKO over ${name}, whole, k = 20`, enko.whole[20] / errors.whole[20], 1, 1.2 / paper[20]),
    ]),
    reported("EnKO, past, k = 1", enko.past[1]),
    atMost("EnKO, past, k = 20", enko.past[20], 35),
    reported("EnKO, past, k = 100", enko.past[100]),
    ...rivals.map(([name, errors]) => reported(`${name}, past, k = 20`, errors.past[20])),
    ...linearLines(problem.data, 10, problem.origins),
    ...(published
      ? [
          atMost("EnKO with `published`, whole, k = 20", published.whole[20], 10, 1.2),
          atMost("EnKO with `published`, past, k = 20", published.past[20], 35),
        ]
      : [notRun]),
  ];
}

export function fitzHughNagumoForecasts(context) {
  const iterations = 6000;
  const problem = {
    data: fitzHughNagumo(0),
    form: { states: 2, outputs: 1, noiseFloor: 0.1 },
    training: {
      iterations,
      batchSize: context.full ? 20 : 6,
      clipNorm: 10,
      inflation: "rtpp",
      inflationFactor: 0.2,
    },
    origins: { from: 29, step: 23 },
    everyRow: true,
  };
  const { whole, past } = errorsOf(context, problem);
  const published = context.full && errorsOf(context, asPublished(problem));
  return [
    reported("updates, and seeds", `${iterations}, ${context.full ? 3 : "1 (of 3)"}`),
    reported("windows in a batch", problem.training.batchSize, 20),
    reported("EnKO, whole, k = 1", whole[1], 0.0109),
    atMost("EnKO, whole, k = 20", whole[20], 0.025, 0.0111),
    reported("EnKO, whole, k = 100", whole[100], 0.0119),
    ...steps.map((k) => reported(`EnKO, past, k = ${k}`, past[k])),
    ...linearLines(problem.data, 30, problem.origins),
    ...(published
      ? [atMost("EnKO with `published`, whole, k = 20", published.whole[20], 0.025, 0.0111)]
      : [notRun]),
  ];
}

/** It stands in for the paper's images. The pass line is ours. */
export function liftedForecasts(context) {
  const [short, long] = [2000, 6000];
  const [data, origins] = [liftedLorenz(0), { from: 9, step: 17 }];
  const { whole, past } = errorsOf(context, {
    data,
    form: { states: 3, outputs: 200, outer: { size: 3 } },
    training: { iterations: context.full ? long : short, batchSize: 6 },
    origins,
  });
  const ofMean = errorOf(data.test, 20, origins, overallMean(data.training));
  return [
    budget(context, short, long),
    reported("the noise alone", 200 * 0.1 ** 2),
    ...steps.map((k) => reported(`EnKO, whole, k = ${k}`, whole[k])),
    ...steps.map((k) => reported(`EnKO, past, k = ${k}`, past[k])),
    reported(
      "the last row, k = 20",
      errorOf(data.test, 20, origins, (rows, t) => rows[t]),
    ),
    reported("the training mean, k = 20", ofMean),
    atMost("EnKO over the training mean, past, k = 20", past[20] / ofMean, 0.5),
  ];
}

// The least trained model: y[t] = gain * y[t - 1] + bias, by least squares on standardised data.
import { readOptions } from "../../src/core/checks.js";
import { registerKind } from "../../src/core/kinds.js";
import type { Method } from "../../src/core/method.js";
import type { Model } from "../../src/core/model.js";
import { estimateOf } from "../../src/deep/training/estimate.js";
import {
  learnedOptionNames,
  type Network,
  type TrainedFamily,
  trainedModel,
} from "../../src/deep/training/family.js";
import { Scaler } from "../../src/deep/training/scaling.js";
import { readTraining, trainingOptionNames } from "../../src/deep/training/settings.js";
import type { Objective } from "../../src/deep/training/task.js";
import { train } from "../../src/deep/training/train.js";
import { type Batch, TrainingData } from "../../src/deep/training/windows.js";
import {
  add,
  divide,
  multiply,
  slice,
  square,
  subtract,
  sum,
  WeightLayout,
} from "../../src/numerics/autodiff/index.js";
import { Random } from "../../src/numerics/random.js";

const layout = new WeightLayout();
const gain = layout.add("gain", [1], (out, random) => out.fill(0.1 * random.normal()));
const bias = layout.add("bias", [1]);

const objective: Objective<Batch> = (scope, { length, size, values, mask, scored, count }) => {
  const rows = (array: Float64Array, first: number) =>
    slice(scope.tape.constant([length, size], array), 0, first, first + length - 1);
  const errors = subtract(rows(values, 1), add(multiply(rows(values, 0), scope.get(gain)), scope.get(bias)));
  return divide(sum(multiply(square(errors), multiply(rows(mask, 0), rows(scored, 1)))), count);
};

const method: Method<TrainedFamily> = {
  name: "leastSquares",
  takesSequences: true,
  suits: (family): family is TrainedFamily => family.kind === "toy",
  options: (verb) => (verb === "fit" ? trainingOptionNames : []),
  fit(job) {
    const { family } = job;
    const defaults = { iterations: 200, batchSize: 4, window: 16, learningRate: 0.05, decay: 0.02 };
    const settings = readTraining(job.options, { ...defaults, schedule: "geometric" });
    const data = new TrainingData(job, settings, { scaling: family.learned?.scaling });
    const run = train(job, settings, {
      layout,
      start: family.start(settings.seed),
      batches: data,
      objective,
    });
    return estimateOf(job, run, {
      family: family.carrying({ weights: run.weights, scaling: data.scaling }),
      logLikelihood: NaN,
      observations: data.observations,
    });
  },
  forecast({ family, series }, { future }) {
    const { weights, scaling } = family.trained();
    const scaler = new Scaler(scaling, series);
    let last = scaler.standardise(series).values[series.length - 1];
    const mean = new Float64Array(future.length);
    for (let t = 0; t < mean.length; t++) mean[t] = last = weights[0] * last + weights[1];
    const moments = scaler.restoreMoments({ mean, variance: mean.map(() => 1) });
    const [lower, upper] = [-2, 2].map((by) => mean.map((at, t) => at + by * Math.sqrt(moments.variance[t])));
    return { ...moments, lower, upper };
  },
};

export const toyNetwork: Network = {
  ...{ kind: "toy", stateNames: ["x"], inputNames: [], outputs: 1 },
  ...{ methods: [method], weights: layout, save: () => ({}) },
};

export function toyModel(options?: object): Model {
  return trainedModel(toyNetwork, readOptions("toyModel", options, learnedOptionNames));
}

/** For tests that load it. They share modules, so each takes it out again. */
export const registerToy = (): void => registerKind("toy", toyModel);

export function autoregression(length: number, seed: number = 1): Float64Array {
  const values = new Random(seed).fillNormal(new Float64Array(length));
  for (let t = 1; t < length; t++) values[t] += 0.8 * values[t - 1];
  return values;
}

import { type Options, readInteger, readNonNegative, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { sequencesOf } from "../../core/sequences.js";
import type { Series } from "../../core/series.js";
import type { Weight } from "../../numerics/autodiff/index.js";
import { estimateOf } from "../training/estimate.js";
import { readTraining, trainingOptionNames } from "../training/settings.js";
import type { Objective, Phase } from "../training/task.js";
import { train } from "../training/train.js";
import { type Batch, TrainingData } from "../training/windows.js";
import { Findings } from "./findings.js";
import type { NonparametricFamily, NonparametricNetwork } from "./network.js";
import { type LossWeights, Pass } from "./objective.js";

/** Non-parametric models. */
export interface NonparametricFitOptions {
  /** For a non-parametric model: 2, the default, trains the predictor last, with the rest frozen; 1 trains all jointly. */
  phases?: 1 | 2;
  /** For a non-parametric model: the weights of the terms of its loss. */
  lossWeights?: Partial<LossWeights>;
}

export const fitOptionNames: readonly string[] = [...trainingOptionNames, "phases", "lossWeights"];

export const paperWeights: LossWeights = {
  firstFactors: 2e-3,
  factors: 1e-2,
  firstChange: 5e-3,
  change: 5e-3,
  predictor: 0.5,
};
/** As in the paper's 64 windows of 3 rows. */
const rowsInBatch = 192;
/** A longer window encodes fewer rows for each step that it scores. */
const stepsInWindow = 6;
const noticeableFolds = 0.01;

function readLossWeights({ lossWeights }: Options): LossWeights {
  const given = readOptions("lossWeights", lossWeights, Object.keys(paperWeights));
  const weights = { ...paperWeights };
  for (const name of Object.keys(weights) as (keyof LossWeights)[]) {
    weights[name] = readNonNegative(`lossWeights.${name}`, given[name], weights[name]);
  }
  return weights;
}

/** The most rows in a row that each have a value. */
function longestRun({ values, length }: Series): number {
  const [all, p] = [values.read(0, length), values.width];
  let longest = 0;
  for (let row = 0, run = 0; row < length; row++) {
    let k = 0;
    while (k < p && Number.isNaN(all[row * p + k])) k++;
    run = k < p ? run + 1 : 0;
    longest = Math.max(longest, run);
  }
  return longest;
}

/** Makes the decoder exact for each column that never changes, which training only approaches. */
function holdConstants(
  { decoder, outputs: p }: NonparametricNetwork,
  weights: Float64Array,
  job: Job,
  data: TrainingData,
): void {
  const [lowest, highest] = [Infinity, -Infinity].map((start) => new Float64Array(p).fill(start));
  for (const { values, length } of sequencesOf(job))
    values.read(0, length).forEach((value, at) => {
      if (value < lowest[at % p]) lowest[at % p] = value;
      if (value > highest[at % p]) highest[at % p] = value;
    });
  const last = decoder.layers[decoder.layers.length - 1];
  const { centre, scale } = data.scaling.values;
  for (let k = 0; k < p; k++) {
    if (lowest[k] !== highest[k]) continue;
    for (let at = last.weights.start + k; at < last.weights.end; at += p) weights[at] = 0;
    weights[(last.bias as Weight).start + k] = (lowest[k] - centre[k]) / scale[k];
  }
}

export function fitNonparametric(job: Job<NonparametricFamily>): Estimate {
  const { family, options, warnings } = job;
  const { network } = family;
  const lossWeights = readLossWeights(options);
  // Trained jointly, a weak predictor pulls the noise towards the factor itself, and the dynamics are learned slowly.
  const phaseCount = readInteger("phases", options.phases, 1, 2);
  if (phaseCount > 2) throw expected("phases", "1 or 2", phaseCount);
  const leastRows = network.form.lags + (network.change ? 2 : 1);
  const longest = sequencesOf(job).reduce((most, series) => Math.max(most, longestRun(series)), 0);
  if (longest < leastRows)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${leastRows} rows in a row that each have a value, got ${longest}`,
    );
  const window = Math.min(longest, network.form.lags + stepsInWindow);
  const settings = readTraining(options, {
    ...{ window, batchSize: Math.max(16, Math.round(rowsInBatch / window)) },
    ...{ iterations: 1500, learningRate: 2e-3, schedule: "cosine", decay: 0.02, warmup: 50 },
    ...{ weightDecay: 1e-4, clipNorm: 1 },
  });
  const data = new TrainingData(job, settings, { scaling: family.learned?.scaling, leastRows });

  const lossWith =
    (weights: LossWeights): Objective<Batch> =>
    (scope, batch, random) =>
      new Pass(network, scope, batch, random).loss(weights);
  const isPredictor = ({ name }: Weight): boolean => name.startsWith("predictor.");
  const twoPhases: Phase<Batch>[] = [
    { share: 6, isFrozen: isPredictor, objective: lossWith({ ...lossWeights, predictor: 0 }) },
    {
      share: 1,
      isFrozen: (weight) => !isPredictor(weight),
      objective: (scope, batch, random) => new Pass(network, scope, batch, random).predictorLoss(),
      // A plain regression bears a higher rate, and has few updates.
      settings: { learningRate: 4 * settings.learningRate },
    },
  ];
  const run = train(job, settings, {
    layout: network.weights,
    start: family.start(settings.seed),
    batches: data,
    objective: lossWith(lossWeights),
    phases: phaseCount === 2 ? twoPhases : undefined,
  });

  const weights = run.weights.slice();
  holdConstants(network, weights, job, data);
  const findings = new Findings(network, weights, data, settings.seed);
  findings.recordErrors();
  const influence = findings.influence();
  if ((influence.minorityShare ?? 0) > noticeableFolds)
    warnings.push(
      `the transition prior is not a density: ${(100 * (influence.minorityShare ?? 0)).toFixed(1)}% of its slopes ` +
        'have the rarer sign; prior: "monotone" prevents that',
    );
  if (phaseCount === 1 && lossWeights.predictor === 0)
    warnings.push("the predictor was not trained, so forecasts and filled gaps mean nothing");
  const estimate = estimateOf(job, run, {
    family: family.carrying({ weights, scaling: data.scaling }),
    logLikelihood: NaN,
    observations: data.observations,
  });
  return { ...estimate, extras: { ...estimate.extras, ...influence } };
}

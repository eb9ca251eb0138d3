import { readInteger } from "../../core/checks.js";
import { isBadPoint } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Estimate } from "../../core/method.js";
import { mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import { multiply, type Weight } from "../../numerics/autodiff/index.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { estimateOf } from "../training/estimate.js";
import { Scaler, type Scaling, unitScaling } from "../training/scaling.js";
import { readTraining } from "../training/settings.js";
import { streams } from "../training/task.js";
import { train } from "../training/train.js";
import { type Batch, TrainingData } from "../training/windows.js";
import { writeObservedPath } from "./energy.js";
import type { GpNetwork } from "./network.js";
import { LaplaceObjective } from "./objective.js";
import { type GpJob, meanEvidence } from "./posterior.js";
import type { Stretch } from "./system.js";

const rowsInUpdate = 128;
/** A larger share of failed searches is worth a warning. */
const usualDropped = 0.05;

/** Evenly along a single coordinate; otherwise at rows spread through the data, with the hidden states at random. */
function placePoints({ family, series }: GpJob, scaling: Scaling, random: Random, out: Float64Array): void {
  const { sizes } = family.network;
  const { states: d, coordinates: D, points: M, outputs: p } = sizes;
  const data = new Scaler(scaling, series).standardise(series);
  const path = new Float64Array(data.length * d);
  writeObservedPath(sizes, data, new Float64Array(p), path);
  if (D === 1) {
    const [low, high] = [Math.min, Math.max].map((pick) => path.reduce((a, b) => pick(a, b)));
    for (let m = 0; m < M; m++) out[m] = (low + high) / 2 + Math.max(1, high - low) * (m / (M - 1) - 0.5);
    return;
  }
  for (const [at, noise] of random.fillNormal(out).entries()) {
    const [row, a] = [Math.floor((((Math.floor(at / D) % M) + 0.5) * data.length) / M), at % D];
    // A little noise parts the points where the data repeat.
    if (a >= d) out[at] = data.inputs[row * (D - d) + a - d] + 0.1 * noise;
    else if (a < p) out[at] = path[row * d + a] + 0.1 * noise;
  }
}

/** The weights of a first fit, with what is known of them in place. */
function startOf(job: GpJob, scaling: Scaling, seed: number): Float64Array {
  const { network } = job.family;
  const { inducingPoints, observationOffset, observationVariance } = network.form.known;
  const start = job.family.start(seed);
  const part = (weight: Weight): Float64Array => start.subarray(weight.start, weight.end);
  const { centre, scale } = network.unitsOf(scaling);
  const [points, D] = [part(network.parts.points), network.coordinates];
  if (inducingPoints)
    points.set(
      points.map((_, at) => (inducingPoints[at % inducingPoints.length] - centre[at % D]) / scale[at % D]),
    );
  else placePoints(job, scaling, new Random(seed, streams.start), points);
  const own = scaling.values.scale;
  if (observationOffset) part(network.parts.offset).set(observationOffset.map((value, k) => value / own[k]));
  if (observationVariance)
    part(network.parts.logNoise).set(
      observationVariance.map((value, k) => Math.log(value) - 2 * Math.log(own[k])),
    );
  return start;
}

function knownWeights({ form: { known }, parts }: GpNetwork): (Weight | undefined)[] {
  return [
    known.inducingPoints && parts.points,
    known.observationOffset && parts.offset,
    known.observationVariance && parts.logNoise,
  ];
}

export function fitGp(job: GpJob): Estimate {
  const { family, warnings } = job;
  const { network, learned } = family;
  const [p, inputs] = [family.outputs, family.inputNames.length];
  const sequences = sequencesOf(job);
  const longest = sequences.reduce((most, { length }) => Math.max(most, length), 1);
  const settings = readTraining(job.options, {
    ...{
      iterations: 2000,
      learningRate: 0.03,
      schedule: "geometric",
      decay: 0.1,
      squareDecay: 0.99,
      clipEntries: 5,
    },
    ...{ window: rowsInUpdate, validation: 0 },
    batchSize: Math.min(sequences.length, Math.ceil(rowsInUpdate / longest)),
  });
  const draws = readInteger("draws", job.options.draws, 1, 2);
  checkLimit("draws", draws, "functionDraws");
  const data = new TrainingData(job, settings, {
    order: "batch",
    scaling: learned?.scaling ?? (network.form.standardise ? undefined : unitScaling(p, inputs)),
  });
  const { scaling, observations } = data;
  const [atStart, later] = [true, false].map((isSeriesStart) => network.initialLaw(scaling, isSeriesStart));
  const stretchesOf = (batch: Batch): Stretch[] =>
    range(0, batch.size).map((b) => {
      const [first, length] = [b * batch.length, batch.lengths[b]];
      const cut = (array: Float64Array, width: number): Float64Array =>
        array.subarray(first * width, (first + length) * width);
      const initial = batch.starts[b] === 0 ? atStart : later;
      return {
        length,
        values: cut(batch.values, p),
        mask: cut(batch.mask, p),
        inputs: cut(batch.inputs, inputs),
        initial,
      };
    });

  const objective = new LaplaceObjective(network, draws);
  const known = knownWeights(network);
  const rows = data.trainingRows;
  const run = train(job, settings, {
    layout: network.weights,
    start: learned?.weights ?? startOf(job, scaling, settings.seed),
    batches: data,
    phases: [{ share: 1, isFrozen: (weight) => known.includes(weight) }],
    objective: (scope, batch, random, { isValidation }) =>
      multiply(objective.at(scope, stretchesOf(batch), rows, random, !isValidation), -1 / rows),
  });

  const { searches } = objective;
  if (searches.dropped > usualDropped * searches.count)
    warnings.push(
      `in training, ${searches.dropped} of ${searches.count} searches found no most probable path`,
    );
  const fitted = family.carrying({ weights: run.weights, scaling });
  let logLikelihood = NaN;
  try {
    logLikelihood = sumOf(
      mapSequences({ ...job, family: fitted, options: { seed: settings.seed } }, meanEvidence),
    );
  } catch (error) {
    if (!isBadPoint(error)) throw error;
    warnings.push(`the fitted model has no log-likelihood: ${error.message}`);
  }
  const estimate = estimateOf(job, run, { family: fitted, logLikelihood, observations });
  return { ...estimate, extras: { ...estimate.extras, modeSearches: searches } };
}

// Training by any of the objectives, and the choice of an inflation factor.
import { isList } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Estimate, Job } from "../../core/method.js";
import { mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import type { Series } from "../../core/series.js";
import { multiply, sum } from "../../numerics/autodiff/index.js";
import type { Tape } from "../../numerics/autodiff/tape.js";
import { range } from "../../numerics/dense.js";
import { estimateOf } from "../training/estimate.js";
import { type Scaling, scalingOf, unitScaling } from "../training/scaling.js";
import { readTraining, type TrainingDefaults } from "../training/settings.js";
import type { Objective } from "../training/task.js";
import { trainEach } from "../training/train.js";
import { type Batch, TrainingData } from "../training/windows.js";
import { type NeuralFamily, NeuralNetwork, type Recipe } from "./network.js";
import { runnerOf } from "./opening.js";
import { ErrorCurve } from "./prediction-errors.js";
import type { Track } from "./runner.js";
import { readSweep, type SweepSettings, saveSweep } from "./settings.js";
import { type Stretch, Sweep } from "./sweep.js";
import { estimateLikelihood } from "./verbs.js";

const defaults: TrainingDefaults = {
  iterations: 1500,
  batchSize: 6,
  window: 50,
  learningRate: 1e-2,
  schedule: "geometric",
  warmup: 20,
  clipNorm: 1,
};
/** Of the forecasts that choose an inflation factor. */
const longestHorizon = 20;
const mostFactors = 20;

export function scalingFor({ learned, network }: NeuralFamily, sequences: readonly Series[]): Scaling {
  if (learned) return learned.scaling;
  const { outputs, inputNames, form } = network;
  if (!form.standardise) return unitScaling(outputs, inputNames.length);
  const scaling = scalingOf(sequences);
  if (form.standardise === true) return scaling;
  const largest = new Float64Array(outputs);
  for (const { values, length } of sequences)
    for (const [at, value] of values.read(0, length).entries())
      if (Math.abs(value) > largest[at % outputs]) largest[at % outputs] = Math.abs(value);
  return {
    ...scaling,
    values: { centre: new Float64Array(outputs), scale: largest.map((size) => size || 1) },
  };
}

function stretchOfBatch({ outputs, inputNames }: NeuralNetwork, tape: Tape, batch: Batch): Stretch {
  const values = tape.constant([batch.length, batch.size, outputs]);
  for (let at = 0; at < batch.values.length; at++) values.value[at] = batch.mask[at] ? batch.values[at] : NaN;
  const inputs =
    inputNames.length > 0 ? tape.constant([batch.length, batch.size, inputNames.length], batch.inputs) : null;
  return { values, inputs };
}

/** Minus the objective, for each value of a whole batch. */
function lossOf(network: NeuralNetwork, settings: SweepSettings): Objective<Batch> {
  return (scope, batch, random) => {
    const sweep = new Sweep(network, settings, batch.size, random, "train");
    const objective = sweep.run(scope, stretchOfBatch(network, scope.tape, batch)).objective();
    return multiply(sum(objective), -1 / batch.values.length);
  };
}

/** The mean squared error of causal forecasts of the held-out rows, over horizons and scaled outputs. */
function validationError(family: NeuralFamily, batches: Iterable<{ batch: Batch }>, seed: number): number {
  const runner = runnerOf(family, { seed });
  const { outputs, inputNames } = family;
  const { window } = runner.recipe;
  const horizon = Math.min(longestHorizon, Math.floor(window / 2));
  const curve = new ErrorCurve(runner, horizon);
  for (const { batch } of batches)
    for (let b = 0; b < batch.size; b++) {
      const column = (all: Float64Array, width: number, mask?: Float64Array): Float64Array =>
        Float64Array.from({ length: window * width }, (_, i) => {
          const at = (Math.floor(i / width) * batch.size + b) * width + (i % width);
          return mask?.[at] === 0 ? NaN : all[at];
        });
      const trackBy = (mask: Float64Array): Track => ({
        length: window,
        values: column(batch.values, outputs, mask),
        inputs: column(batch.inputs, inputNames.length),
      });
      const [track, targets] = [trackBy(batch.mask), trackBy(batch.scored)];
      const end = batch.lengths[b] - 1;
      const rows = [1, 0.5].map((share) => Math.max(0, end - Math.ceil(share * horizon)));
      runner.fromPast(
        rows.map((row) => ({ track, row })),
        (group, origins) =>
          curve.add(
            group.map(({ row }) => ({ track: targets, row })),
            origins,
          ),
      );
    }
  const errors = curve.means(range(0, outputs).fill(1)).filter((error) => error !== null);
  const mean = sumOf(errors) / errors.length / outputs;
  return Number.isNaN(mean) ? Infinity : mean;
}

export function fitNeural(job: Job<NeuralFamily>): Estimate {
  const { family } = job;
  const { network } = family;
  // A second fit goes on as the first did.
  const goesOn = network.recipe && job.options.objective === undefined && job.options.inflation === undefined;
  const given = Object.fromEntries(Object.entries(job.options).filter(([, value]) => value !== undefined));
  const options = { ...(goesOn && saveSweep(network.recipe as Recipe)), ...given };
  const factors = isList(options.inflationFactor) ? options.inflationFactor : [options.inflationFactor];
  if (factors.length === 0 || factors.length > mostFactors)
    throw expected(
      "inflationFactor",
      `a number, or 1 to ${mostFactors} to choose among`,
      options.inflationFactor,
    );
  const candidates = Array.from(factors, (inflationFactor) =>
    readSweep({ ...options, inflationFactor }, network.emitted),
  );
  const settings = readTraining(options, { ...defaults, window: network.recipe?.window ?? defaults.window });
  checkLimit("particles x batchSize", candidates[0].particles * settings.batchSize, "particles");
  const data = new TrainingData(job, settings, { scaling: scalingFor(family, sequencesOf(job)) });
  const { heldOut, scaling, window } = data;
  if (candidates.length > 1 && !heldOut)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "inflationFactor: a choice among several needs `validation` data",
    );

  const shared = { layout: network.weights, start: family.start(settings.seed), batches: data };
  const runs = trainEach(
    job,
    settings,
    candidates.map((sweep) => ({ ...shared, objective: lossOf(network, sweep) })),
  );
  const families = runs.map(({ weights }, i) =>
    family.carrying(
      { weights, scaling },
      new NeuralNetwork(network.form, { ...candidates[i], window }, network.methods),
    ),
  );
  const errors =
    heldOut && runs.length > 1 ? families.map((one) => validationError(one, heldOut(), settings.seed)) : null;
  const best = errors ? errors.indexOf(Math.min(...errors)) : 0;
  const scoring = { ...job, family: families[best], options: { seed: settings.seed } };
  const estimate = estimateOf(job, runs[best], {
    family: families[best],
    logLikelihood: sumOf(mapSequences(scoring, estimateLikelihood)),
    observations: data.observations,
  });
  const factor = candidates[best].relaxation?.factor as number;
  return errors ? { ...estimate, extras: { ...estimate.extras, inflation: { factor, errors } } } : estimate;
}

// Trains an autoencoder for each mechanism in question on the same batches, and keeps the better on held-out entries.
import { type Options, readBetween, readBoolean } from "../../core/checks.js";
import { expected, LatentiaError, messageOf } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Estimate, Job } from "../../core/method.js";
import { countPresent } from "../../core/rows.js";
import { joined, readSequences, type Sequences, sequencesOf, sumOf } from "../../core/sequences.js";
import type { Data, Series } from "../../core/series.js";
import { Random } from "../../numerics/random.js";
import { estimateOf } from "../training/estimate.js";
import { type Affine, scalingOf, standardiseInto } from "../training/scaling.js";
import { readTraining, type TrainingDefaults, trainingOptionNames } from "../training/settings.js";
import { streams, type Task } from "../training/task.js";
import { trainEach } from "../training/train.js";
import { Autoencoder, errorOf } from "./autoencoder.js";
import type { Batch } from "./batch.js";
import { calibrate } from "./calibrate.js";
import { type Form, type LossOptions, lossOptionNames, mechanisms, readLoss, settle } from "./form.js";
import { Imputer, type ImputerFamily } from "./imputer.js";
import { Lessons } from "./lessons.js";
import { Panel } from "./panel.js";

/** Missing-mechanism models. */
export interface ImputerFitOptions extends LossOptions {
  /** For supervised training: the data again, in the same form, with the true values at some or all of the gaps. */
  truth?: Data | Sequences;
  /** The share of the observed entries that each batch hides and scores: 0.1, or 0 with `truth`. */
  hiddenShare?: number;
  /** Whether they are hidden in runs like the data's gaps, which is the default, or one by one. */
  hiddenRuns?: boolean;
}

export const fitOptionNames: readonly string[] = [
  // The window is part of the model, and what is held out are entries.
  ...trainingOptionNames.filter((name) => name !== "window" && name !== "validationSplit"),
  ...lossOptionNames,
  ...["truth", "hiddenShare", "hiddenRuns"],
];

const leastValues = 10;
/** With fewer held out, chance picks the weights. */
const enoughHeldOut = 30;

function standardised(sequences: readonly Series[], scaling: Affine): Float64Array[] {
  return sequences.map(({ values }) => {
    const out = new Float64Array(values.length * values.width);
    standardiseInto(out, 0, values, scaling);
    return out;
  });
}

function readTruth(job: Job, data: Panel, scaling: Affine): Float64Array | null {
  if (job.options.truth === undefined) return null;
  let known: readonly Series[];
  try {
    known = sequencesOf(readSequences(job.options.truth, job.family, { name: "dmm", takesSequences: true }));
  } catch (cause) {
    if (!(cause instanceof LatentiaError)) throw cause;
    throw new LatentiaError(cause.code, `truth: ${messageOf(cause)}`, { cause });
  }
  const own = sequencesOf(job);
  const isAlike = ({ length, order }: Series, i: number): boolean =>
    length === own[i].length && String(order) === String(own[i].order);
  if (known.length !== own.length || !known.every(isAlike))
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      "truth: expected the same sequences, rows and times as the data",
    );
  const truth = joined(standardised(known, scaling));
  if (!truth.some((value, at) => !Number.isNaN(value) && Number.isNaN(data.values[at])))
    throw new LatentiaError(
      "INVALID_DATA",
      "truth: expected a value at one of the data's gaps at least, got none",
    );
  return truth;
}

function readHiddenShare({ hiddenShare, truth }: Options, scoreObserved: boolean): number {
  const share = readBetween("hiddenShare", hiddenShare, 0, 0.9, truth === undefined ? 0.1 : 0);
  if (share === 0 && truth === undefined && !scoreObserved)
    throw expected("hiddenShare", "a number above 0, since nothing else would be scored", share);
  return share;
}

/** A short series has little to teach, and is soon learned by heart. */
function defaultsFor({ window, encoder }: Form, rows: number): TrainingDefaults {
  const updates = encoder === "sliding" ? Math.min(1500, 300 + Math.ceil(rows / 4)) : 3000;
  return {
    iterations: updates,
    batchSize: Math.ceil(Math.min(encoder === "sliding" ? 768 : 1536, 4 * rows) / window),
    learningRate: encoder === "perStep" ? 3e-3 : 1e-2,
    schedule: "cosine",
    decay: 0.02,
    warmup: 20,
    clipNorm: 1,
    validation: 0.1,
  };
}

export function fitImputer(job: Job<ImputerFamily>): Estimate {
  const { family, options, warnings } = job;
  const { outline, fitted, methods } = family.network;
  const sequences = sequencesOf(job);
  const observations = sumOf(sequences.map(({ values }) => countPresent(values)));
  if (observations < leastValues)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${leastValues} observed values, got ${observations}`,
    );
  const scaling = family.learned?.scaling ?? scalingOf(sequences);
  const data = Panel.of(standardised(sequences, scaling.values), family.outputs);
  const longest = sequences.reduce((most, { length }) => Math.max(most, length), 0);
  const rivals = fitted
    ? [fitted.autoencoder]
    : (outline.mechanism === "auto" ? mechanisms : [outline.mechanism]).map(
        (mechanism) => new Autoencoder(settle(outline, mechanism, longest)),
      );
  for (const { weights } of rivals) checkLimit("weights", weights.size, "weights");
  const { form } = rivals[0];

  const settings = readTraining(options, defaultsFor(form, data.length));
  if (settings.validation === 0 && rivals.length > 1)
    throw expected("validation", "a share above 0, on which to choose the mechanism", 0);
  const loss = readLoss(options);
  const plan = {
    ...settings,
    ...loss,
    hiddenShare: readHiddenShare(options, loss.scoreObserved),
    hiddenRuns: readBoolean("hiddenRuns", options.hiddenRuns, true),
  };
  const random = new Random(settings.seed, streams.split);
  const lessons = new Lessons(data, readTruth(job, data, scaling.values), form, plan, random);
  const taskOf = (autoencoder: Autoencoder): Task<Batch> => ({
    layout: autoencoder.weights,
    start: family.learned?.weights ?? autoencoder.weights.initial(new Random(settings.seed, streams.start)),
    batches: lessons,
    objective: (scope, batch, draws) => autoencoder.loss(scope, batch, draws, loss),
    validationLoss: (scope, batch) => errorOf(autoencoder.run(scope, batch, null).decoded, batch, loss.loss),
  });
  const runs = trainEach(job, settings, rivals.map(taskOf));

  const best = runs.length > 1 && (runs[1].score < runs[0].score || Number.isNaN(runs[0].score)) ? 1 : 0;
  const [autoencoder, { weights, score }] = [rivals[best], runs[best]];
  const profile = calibrate({ autoencoder, weights }, lessons, random);
  const estimate = estimateOf(job, runs[best], {
    family: family.carrying({ weights, scaling }, Imputer.trained(methods, { autoencoder, profile })),
    logLikelihood: NaN,
    observations,
  });
  const { mechanism } = autoencoder.form;
  const extras = {
    ...estimate.extras,
    mechanism,
    summary: `neural imputer (DMM-${mechanism.toUpperCase()})`,
  };
  if (!lessons.heldOut) {
    warnings.push("nothing was held out, so the variances are those of straight lines across the gaps");
    return { ...estimate, extras };
  }
  const interpolation = lessons.interpolationError(loss.loss);
  if (score > 0.98 * interpolation)
    warnings.push("on held-out values the model does no better than straight lines across the gaps");
  const held = lessons.heldEntries.length;
  if (held < enoughHeldOut)
    warnings.push(
      `the weights and variances were chosen on only ${held} held-out values; so short a series is safer with a structural model`,
    );
  const scores = Object.fromEntries(rivals.map((rival, i) => [rival.form.mechanism, runs[i].score]));
  return { ...estimate, extras: { ...extras, heldOutErrors: { ...scores, interpolation } } };
}

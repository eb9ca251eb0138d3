// The options of `fit` that every trained model takes. A model brings its own defaults.
//
//   options: (verb) => (verb === "fit" ? [...trainingOptionNames, "particles"] : []),
//   const settings = readTraining(job.options, { iterations: 2000, learningRate: 5e-3, schedule: "geometric" });
import { type CheckpointOptions, checkpointOptionNames } from "../../core/checkpoints.js";
import { type Options, readChoice, readInteger, readNumber, readSeed } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";

const schedules = ["constant", "geometric", "cosine"] as const;
const splits = ["time", "sequence"] as const;

export interface TrainingProgress {
  /** Updates. Those that an early stop saves count as done. */
  done: number;
  total: number;
  /** The mean over the updates since the last call. */
  loss: number;
  /** The latest, if there is one. */
  validationLoss?: number;
}

/** Training by gradient descent. */
export interface TrainingOptions extends CheckpointOptions {
  /** The most updates of the weights. */
  iterations?: number;
  /** Windows in an update. */
  batchSize?: number;
  /** Rows in a window. */
  window?: number;
  /** At its peak. */
  learningRate?: number;
  /** How the rate falls from its peak, to `decay` times that at the last update. */
  schedule?: (typeof schedules)[number];
  /** The last update's rate, as a share of the peak. */
  decay?: number;
  /** Updates over which the rate first rises to its peak. */
  warmup?: number;
  /** Each update shrinks the weights by this times the rate. */
  weightDecay?: number;
  /** A longer gradient is cut to this length. With 0, none is. */
  clipNorm?: number;
  /** The share of the data that is held out, to choose the weights and when to stop. With 0, none is. */
  validation?: number;
  /** Holds out the end of each sequence, or whole sequences. The default is "sequence" if there are ten or more. */
  validationSplit?: (typeof splits)[number];
  /** Updates between validations. */
  validateEvery?: number;
  /** Training stops after so many validations with no new best. With 0 it goes on. */
  patience?: number;
  /** Called about a hundred times in a run. What it throws ends the run. */
  onProgress?(progress: TrainingProgress): void;
}

type Numbers = Required<Omit<TrainingOptions, keyof CheckpointOptions | "onProgress" | "validationSplit">>;

/** What a model sets and a user does not. */
interface Tuning {
  meanDecay: number;
  squareDecay: number;
  /** Each entry of the gradient is cut to so many times its running root mean square. With 0, none is. */
  clipEntries: number;
}

export type TrainingDefaults = Partial<Numbers & Tuning & Pick<TrainingOptions, "validationSplit">>;

export interface TrainingSettings extends Numbers, Tuning, Pick<TrainingOptions, "validationSplit"> {
  seed: number;
}

/** For a model that learns from all its data at every update. */
const descentOptionNames: readonly string[] = [
  ...["iterations", "learningRate", "schedule", "decay", "warmup", "weightDecay", "clipNorm", "onProgress"],
  ...checkpointOptionNames,
];

export const trainingOptionNames: readonly string[] = [
  ...descentOptionNames,
  ...["batchSize", "window", "validation", "validationSplit", "validateEvery", "patience"],
];

export function readTraining(options: Options, defaults: TrainingDefaults = {}): TrainingSettings {
  type Name = Exclude<keyof Numbers, "schedule">;
  const whole = (name: Name, least: number, usual: number): number =>
    readInteger(name, options[name], least, defaults[name] ?? usual);
  const real = (name: Name, usual: number, range: string, isIn: (value: number) => boolean): number => {
    const value = readNumber(name, options[name], defaults[name] ?? usual);
    if (!isIn(value)) throw expected(name, `a number ${range}`, value);
    return value;
  };
  const { onProgress, validationSplit = defaults.validationSplit } = options;
  if (onProgress !== undefined && typeof onProgress !== "function")
    throw expected("onProgress", "a function", onProgress);
  const iterations = whole("iterations", 1, 1000);
  checkLimit("iterations", iterations, "updates");
  const learningRate = real("learningRate", 1e-3, "above 0", (rate) => rate > 0);
  const usualSchedule = defaults.schedule ?? (options.decay === undefined ? "constant" : "geometric");
  return {
    seed: readSeed(options.seed),
    iterations,
    batchSize: whole("batchSize", 1, 32),
    window: whole("window", 1, 32),
    learningRate,
    schedule: readChoice("schedule", options.schedule, schedules, usualSchedule),
    decay: real("decay", 0.1, "above 0 and at most 1", (decay) => decay > 0 && decay <= 1),
    // A model's usual warm-up must not swallow a short run.
    warmup: readInteger(
      "warmup",
      options.warmup,
      0,
      Math.min(defaults.warmup ?? 0, Math.floor(iterations / 5)),
    ),
    weightDecay: real("weightDecay", 0, "from 0 to 1 / learningRate", (w) => w >= 0 && w * learningRate <= 1),
    clipNorm: real("clipNorm", 0, "of at least 0", (norm) => norm >= 0),
    validation: real("validation", 0.15, "from 0 to 0.5", (share) => share >= 0 && share <= 0.5),
    validationSplit:
      validationSplit === undefined
        ? undefined
        : readChoice("validationSplit", validationSplit, splits, "time"),
    validateEvery: whole("validateEvery", 1, Math.max(10, Math.ceil(iterations / 40))),
    patience: whole("patience", 0, 10),
    meanDecay: defaults.meanDecay ?? 0.9,
    squareDecay: defaults.squareDecay ?? 0.999,
    clipEntries: defaults.clipEntries ?? 0,
  };
}

/** The rate of update `iteration`, from 0, of `iterations`. */
export function rateAt(
  { learningRate, schedule, decay, warmup }: TrainingSettings,
  iteration: number,
  iterations: number,
): number {
  if (iteration < warmup) return (learningRate * (iteration + 1)) / (warmup + 1);
  if (schedule === "constant") return learningRate;
  const share = (iteration - warmup) / Math.max(1, iterations - 1 - warmup);
  const cosine = decay + ((1 - decay) * (1 + Math.cos(Math.PI * share))) / 2;
  return learningRate * (schedule === "geometric" ? decay ** share : cosine);
}

// What a model gives the trainer.
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, Weight, WeightLayout } from "../../numerics/autodiff/weights.js";
import type { Random } from "../../numerics/random.js";
import type { TrainingSettings } from "./settings.js";

/** Where training stands. A validation always sees the phase's last step, so that its losses can be compared. */
export interface Step {
  /** From 0, within the phase. */
  iteration: number;
  /** From 0 at the phase's first update to 1 at its last: for annealing. */
  fraction: number;
  phase: number;
  isValidation: boolean;
}

/**
 * The loss to lower, a mean over the batch. It must depend on its arguments alone, or a checkpoint will not resume to
 * the same bits. It may throw NUMERICAL_FAILURE or NOT_POSITIVE_DEFINITE, which counts as a loss that is not finite.
 */
export type Objective<B> = (scope: Scope, batch: B, random: Random, step: Step) => Tensor;

/** A batch holds until the next is asked for. */
export interface Batches<B> {
  draw(random: Random): B;
  /** The same at every call, each with its weight in the mean. Null if nothing is held out. */
  heldOut: (() => Iterable<{ batch: B; weight: number }>) | null;
}

/** Each has its own Adam, schedule and early stop, and starts from the weights that the one before kept. */
export interface Phase<B> {
  /** Of the iterations, beside the other phases' shares. */
  share: number;
  isFrozen?(weight: Weight): boolean;
  /** In place of the task's. */
  objective?: Objective<B>;
  settings?: Partial<Pick<TrainingSettings, "learningRate" | "schedule" | "decay" | "warmup" | "patience">>;
}

export interface Task<B> {
  layout: WeightLayout;
  /** It is not changed. See `TrainedFamily.start`. */
  start: Float64Array;
  /** `TrainingData`, or `everyTime(data)`. */
  batches: Batches<B>;
  objective: Objective<B>;
  /** What validation scores, if not the objective: a forecast's error, say. Its weights are constants. */
  validationLoss?: Objective<B>;
  phases?: readonly Phase<B>[];
  /** Puts the weights back within their bounds after an update, in place. */
  constrain?(weights: Float64Array): void;
}

/** For a model that learns from all its data at every update. */
export function everyTime<B>(batch: B): Batches<B> {
  return { draw: () => batch, heldOut: null };
}

/** The streams of the seed. Update i has `updates + i` to itself, so that a checkpoint need hold no generator. */
export const streams = { start: 0, validation: 1, split: 2, updates: 16 } as const;

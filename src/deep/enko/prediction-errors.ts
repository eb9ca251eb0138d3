// The mean squared error of k-step predictions, for each k.
import { readChoice, readInteger, readOptions, readSeed } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Model } from "../../core/model.js";
import { joined, readSequences, type Sequences, sequencesOf } from "../../core/sequences.js";
import type { Data } from "../../core/series.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import { Scaler } from "../training/scaling.js";
import { widthOf } from "./laws.js";
import { familyOf, runnerOf } from "./opening.js";
import { type Origins, type Place, type Runner, type Track, trackOf } from "./runner.js";
import { type Cloud, kept } from "./sweep.js";

const encodings = ["past", "whole"] as const;

/** The options of `predictionErrors`. */
export interface PredictionErrorOptions {
  /** The most steps ahead. */
  horizon: number;
  /**
   * "past", the default, encodes the rows up to each origin, as `forecast` does. "whole" is the paper's protocol: its
   * states have read the rows that they predict, so its errors are not those of a forecast.
   */
  encoded?: (typeof encodings)[number];
  /** The first origin's row. The default is 0. */
  from?: number;
  /** The rows from each origin to the next. The default is 1. */
  step?: number;
  /** For each origin. */
  particles?: number;
  /** The default is 0. */
  seed?: number;
}

/** The result of `predictionErrors`. */
export interface PredictionErrors {
  /** Entry k - 1 is for k steps: in the data's units, and summed over the outputs. */
  meanSquaredError: number[];
  encoded: (typeof encodings)[number];
}

/** Sums the squared errors of the particles' mean, as each follows the mean of f. */
export class ErrorCurve {
  private readonly sums: Float64Array;
  private readonly counts: Float64Array;

  constructor(
    private readonly runner: Runner,
    private readonly horizon: number,
  ) {
    checkLimit("horizon x outputs", horizon * runner.network.outputs, "numbers");
    this.sums = new Float64Array(horizon * runner.network.outputs);
    this.counts = this.sums.slice();
  }

  add(places: readonly Place[], origins: Origins): void {
    const { runner, sums, counts } = this;
    const [p, N] = [runner.network.outputs, runner.recipe.particles];
    const steps = Math.min(this.horizon, Math.max(...places.map(({ track, row }) => track.length - 1 - row)));
    runner.runOn(places, origins, steps, false, (step, _states, _law, { value }) => {
      for (const [b, { track, row }] of places.entries())
        for (let k = 0; k < p && row + step + 1 < track.length; k++) {
          const target = track.values[(row + step + 1) * p + k];
          if (Number.isNaN(target)) continue;
          let sum = 0;
          for (let j = b * N; j < (b + 1) * N; j++) sum += value[j * p + k];
          sums[step * p + k] += (sum / N - target) ** 2;
          counts[step * p + k]++;
        }
    });
  }

  /** From the states of one sweep through the whole track. */
  addWhole(track: Track, isOrigin: (row: number) => boolean): void {
    const found: (Origins & Place)[] = [];
    this.runner.traverse(track, "infer", (row, { updated, fixed }) => {
      const { states, memory } = updated as Cloud;
      if (isOrigin(row))
        found.push({ track, row, states: kept(states), memory: kept(memory), fixed: kept(fixed) });
    });
    while (found.length > 0) {
      const group = found.splice(-this.runner.groupSize);
      const [states, memory, fixed] = (["states", "memory", "fixed"] as const).map((part) => {
        const first = group[0][part];
        const value = first && joined(group.map((origin) => (origin[part] as Tensor).value));
        return value && first.tape.constant([value.length / widthOf(first), widthOf(first)], value);
      });
      this.add(group, { states: states as Tensor, memory, fixed });
    }
  }

  /** Summed over the outputs, each times its `scale`. Null at a horizon with no target. */
  means(scale: ArrayLike<number>): (number | null)[] {
    const p = scale.length;
    return Array.from({ length: this.horizon }, (_, step) => {
      let total: number | null = null;
      for (let k = 0, at = step * p; k < p; k++, at++)
        if (this.counts[at] > 0) total = (total ?? 0) + (scale[k] ** 2 * this.sums[at]) / this.counts[at];
      return total;
    });
  }
}

/** Scores a fitted `neuralStateSpace`, 1 to `horizon` steps ahead of each row. */
export function predictionErrors(
  model: Model,
  data: Data | Sequences,
  options: PredictionErrorOptions,
): PredictionErrors {
  const given = readOptions("options of predictionErrors", options, [
    "horizon",
    "encoded",
    "from",
    "step",
    "particles",
    "seed",
  ]);
  const family = familyOf(model);
  const runner = runnerOf(family, { particles: given.particles, seed: readSeed(given.seed) });
  const horizon = readInteger("horizon", given.horizon, 1);
  checkLimit("horizon", horizon, "horizon");
  const encoded = readChoice("encoded", given.encoded, encodings, "past");
  const [first, every] = [readInteger("from", given.from, 0, 0), readInteger("step", given.step, 1, 1)];
  const { scaling } = family.trained();
  const sequences = sequencesOf(
    readSequences(data, family, { name: "predictionErrors", takesSequences: true }),
  );
  const tracks = sequences.map((series) => trackOf(new Scaler(scaling, series), series));
  const curve = new ErrorCurve(runner, horizon);
  if (encoded === "whole")
    for (const track of tracks) curve.addWhole(track, (row) => row >= first && (row - first) % every === 0);
  else {
    const places: Place[] = [];
    for (const track of tracks)
      for (let row = first; row + 1 < track.length; row += every) places.push({ track, row });
    runner.fromPast(places, (group, origins) => curve.add(group, origins));
  }
  const errors = curve.means(scaling.values.scale);
  if (errors.includes(null))
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `horizon: no value lies ${errors.indexOf(null) + 1} rows after an origin`,
    );
  if (errors.some(Number.isNaN))
    throw new LatentiaError("NUMERICAL_FAILURE", "the model's predictions are not finite on these data");
  return { meanSquaredError: errors as number[], encoded };
}

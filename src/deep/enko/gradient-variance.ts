// How noisy an objective's gradient is, at given weights and on fixed data.
import { readInteger, readOptions, readSeed } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Model } from "../../core/model.js";
import { readSequences, type Sequences, sequencesOf } from "../../core/sequences.js";
import { type Data, requireObserved } from "../../core/series.js";
import { mean as meanOf } from "../../numerics/autodiff/index.js";
import { Scope } from "../../numerics/autodiff/weights.js";
import { Random } from "../../numerics/random.js";
import { BoundedTape } from "../training/bounded-tape.js";
import { Scaler } from "../training/scaling.js";
import { streams } from "../training/task.js";
import { scalingFor } from "./fit.js";
import { familyOf } from "./opening.js";
import { stretchOf, trackOf } from "./runner.js";
import { type EnkoOptions, readSweep, sweepOptionNames } from "./settings.js";
import { Sweep } from "./sweep.js";

/** The options of `gradientVariance`. */
export interface GradientVarianceOptions extends Pick<EnkoOptions, "objective"> {
  /** Independent gradients; the default is 20. */
  runs?: number;
  /** For each sequence. */
  particles?: number;
  /** As in `fit`. */
  inflation?: "none" | "rtpp" | "rtps";
  /** As in `fit`. */
  inflationFactor?: number;
  /** The default is 0. */
  seed?: number;
}

/** Over the runs, for each array of weights by its name. */
export interface GradientMoments {
  mean: Record<string, number[]>;
  variance: Record<string, number[]>;
}

/** Of the objective's mean over the whole sequences, at a `neuralStateSpace`'s weights: fitted, or else its starting ones. */
export function gradientVariance(
  model: Model,
  data: Data | Sequences,
  options?: GradientVarianceOptions,
): GradientMoments {
  const given = readOptions("options of gradientVariance", options, [...sweepOptionNames, "runs", "seed"]);
  const family = familyOf(model);
  const { network } = family;
  const settings = readSweep(given, network.emitted);
  const [runs, seed] = [readInteger("runs", given.runs, 2, 20), readSeed(given.seed)];
  checkLimit("runs", runs, "updates");
  const sequences = sequencesOf(
    readSequences(data, family, { name: "gradientVariance", takesSequences: true }),
  );
  requireObserved(sequences, 0, 1);
  const scaling = scalingFor(family, sequences);
  const places = sequences.map((series) => ({ track: trackOf(new Scaler(scaling, series), series), row: 0 }));
  const length = sequences.reduce((most, series) => Math.max(most, series.length), 0);

  const weights = family.start(seed);
  const [gradient, mean, squares] = [0, 1, 2].map(() => new Float64Array(weights.length));
  const tape = new BoundedTape("fewer or shorter sequences");
  for (let run = 0; run < runs; run++) {
    tape.reset();
    const sweep = new Sweep(
      network,
      settings,
      places.length,
      new Random(seed, streams.updates + run),
      "train",
    );
    sweep.run(new Scope(tape, weights, gradient.fill(0)), stretchOf(network, tape, places, 0, length));
    tape.backward(meanOf(sweep.objective()));
    if (!gradient.every(Number.isFinite))
      throw new LatentiaError("NUMERICAL_FAILURE", `the gradient of run ${run} is not finite`);
    for (let i = 0; i < gradient.length; i++) {
      const change = gradient[i] - mean[i];
      mean[i] += change / (run + 1);
      squares[i] += change * (gradient[i] - mean[i]);
    }
  }
  const byName = (all: Float64Array): Record<string, number[]> =>
    Object.fromEntries(
      network.weights.weights.map(({ name, start, end }) => [name, [...all.subarray(start, end)]]),
    );
  return { mean: byName(mean), variance: byName(squares.map((sum) => sum / (runs - 1))) };
}

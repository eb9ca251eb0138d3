// What every trained kind of model is: a network, and what a fit has learned for it.
//
//   export function myModel(options: MyOptions): Model {
//     const given = readOptions("myModel", options, ["states", "hidden", ...learnedOptionNames]);
//     return trainedModel(new MyNetwork(given), given);
//   }
//   const method: Method<TrainedFamily<MyNetwork>> = {
//     suits: (family): family is TrainedFamily<MyNetwork> => family.kind === "myModel",
//     forecast({ family, series }) { const scope = family.scope(); const { scaling } = family.trained(); ... },
//   };
//
// Add the kind to `entryPoints` in core/kinds.ts, and `registerKind` it where latentia/deep exports it.
import { type Options, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { BoundModel, type Family, type Model } from "../../core/model.js";
import { ParameterLayout } from "../../core/parameters.js";
import { readSavedArray, type SavedArray, saveArray } from "../../core/saved-array.js";
import { Scope, type WeightLayout } from "../../numerics/autodiff/weights.js";
import { Random } from "../../numerics/random.js";
import { BoundedTape } from "./bounded-tape.js";
import { readScaling, type Scaling, saveScaling } from "./scaling.js";
import { streams } from "./task.js";

/** A model's form, with no values: its layers, which have declared their weights in `weights`. */
export interface Network
  extends Pick<Family, "kind" | "stateNames" | "inputNames" | "outputs" | "coordinates"> {
  readonly methods: NonNullable<Family["methods"]>;
  readonly weights: WeightLayout;
  /** The options from which the kind's constructor makes the same network again. */
  save(): Options;
  /** For a network that holds something of a fit beside its form: the same without that. */
  untrained?(): Network;
}

export interface Learned {
  weights: Float64Array;
  scaling: Scaling;
}

/** What a fit adds to a model's options. */
export interface LearnedOptions {
  /** @internal From a fit: each array of weights, by name. */
  weights?: Readonly<Record<string, SavedArray>>;
  /** @internal From a fit: how the data are standardised. */
  scaling?: object;
}

export const learnedOptionNames: readonly string[] = ["weights", "scaling"];

export class TrainedFamily<N extends Network = Network> implements Family {
  readonly kind: string;
  /** Empty: weights are not named parameters. */
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly coordinates?: number;
  readonly methods: Network["methods"];

  constructor(
    readonly network: N,
    readonly learned: Learned | null,
  ) {
    checkLimit("weights", network.weights.size, "weights");
    ({ kind: this.kind, stateNames: this.stateNames, inputNames: this.inputNames } = network);
    ({ outputs: this.outputs, coordinates: this.coordinates, methods: this.methods } = network);
  }

  get isTrained(): boolean {
    return this.learned !== null;
  }

  untrained(): TrainedFamily {
    return new TrainedFamily(this.network.untrained?.() ?? this.network, null);
  }

  /** For every verb but `fit`. */
  trained(): Learned {
    if (this.learned) return this.learned;
    throw new LatentiaError("UNSET_PARAMETER", `the ${this.kind} has no weights; fit() it first`);
  }

  /** The trained weights as constants, on a new tape. */
  scope(): Scope {
    return new Scope(new BoundedTape(), this.trained().weights);
  }

  /** Where a fit starts: at the weights of the last one, or else at random ones. */
  start(seed: number): Float64Array {
    return this.learned?.weights ?? this.network.weights.initial(new Random(seed, streams.start));
  }

  /** Give `network` if the fit has settled something of the form, such as a size that follows from the data. */
  carrying(learned: Learned, network: N = this.network): TrainedFamily<N> {
    if (!learned.weights.every(Number.isFinite))
      throw new LatentiaError("NUMERICAL_FAILURE", "fit: a weight is not a finite number");
    return new TrainedFamily(network, learned);
  }

  save(): Options {
    const { network, learned } = this;
    if (!learned) return network.save();
    const arrays = network.weights.weights.map(({ name, shape, start, end }) => [
      name,
      saveArray(learned.weights.subarray(start, end), shape),
    ]);
    return { ...network.save(), scaling: saveScaling(learned.scaling), weights: Object.fromEntries(arrays) };
  }
}

function readLearned({ weights: layout, outputs, inputNames }: Network, given: Options): Learned | null {
  if (given.weights === undefined && given.scaling === undefined) return null;
  for (const name of learnedOptionNames)
    if (given[name] === undefined)
      throw expected(name, "a value, since a fitted model has weights and scaling", undefined);
  const saved = readOptions(
    "weights",
    given.weights,
    layout.weights.map(({ name }) => name),
  );
  const weights = new Float64Array(layout.size);
  for (const { name, shape, start } of layout.weights)
    weights.set(readSavedArray(`weights.${name}`, saved[name], shape), start);
  return { weights, scaling: readScaling(given.scaling, outputs, inputNames.length) };
}

/** The end of a kind's constructor. It reads `learnedOptionNames` from `given`. */
export function trainedModel(network: Network, given: Options): Model {
  const { weights, size } = network.weights;
  checkLimit("weights", size, "weights");
  if (new Set(weights.map(({ name }) => name)).size < weights.length)
    throw new LatentiaError("INVALID_ARGUMENT", `${network.kind}: two arrays of weights have the same name`);
  return new BoundModel(new TrainedFamily(network, readLearned(network, given)), new Float64Array(0));
}

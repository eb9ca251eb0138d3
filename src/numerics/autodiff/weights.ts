// A model's named arrays, in one flat vector for the optimiser.
import { allocate } from "../../core/limits.js";
import { sizeOf } from "../../core/saved-array.js";
import type { Random } from "../random.js";
import type { Shape, Tape, Tensor } from "./tape.js";

export type Initialiser = (out: Float64Array, random: Random) => void;

export interface Weight {
  readonly name: string;
  readonly shape: Shape;
  /** Its place in the flat vector. */
  readonly start: number;
  readonly end: number;
  readonly initialise: Initialiser | null;
}

/** Names and shapes, with no values. Layers declare theirs when they are made. */
export class WeightLayout {
  readonly weights: Weight[] = [];
  size: number = 0;

  /** Without `initialise` it starts at zero. */
  add(name: string, shape: Shape, initialise: Initialiser | null = null): Weight {
    const weight = { name, shape, start: this.size, end: this.size + sizeOf(shape), initialise };
    this.weights.push(weight);
    this.size = weight.end;
    return weight;
  }

  initial(random: Random): Float64Array {
    const values = allocate("the weights", this.size);
    for (const { start, end, initialise } of this.weights) initialise?.(values.subarray(start, end), random);
    return values;
  }
}

/** What an objective computes with: a tape, and the weights as its variables. */
export class Scope {
  private readonly leaves: Map<Weight, Tensor> = new Map();

  /** A weight is a constant without `gradient`, or where `isFrozen` says so. */
  constructor(
    readonly tape: Tape,
    readonly values: Float64Array,
    readonly gradient: Float64Array | null = null,
    private readonly isFrozen: (weight: Weight) => boolean = () => false,
  ) {}

  get(weight: Weight): Tensor {
    const { tape, values, gradient, leaves } = this;
    let leaf = leaves.get(weight);
    if (!leaf) {
      const { shape, start, end } = weight;
      const own = gradient && !this.isFrozen(weight) ? gradient.subarray(start, end) : null;
      leaf = { tape, shape, value: values.subarray(start, end), gradient: own };
      leaves.set(weight, leaf);
    }
    return leaf;
  }
}

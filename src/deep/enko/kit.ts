// What an architecture is written with, whether built in or a user's.
import { isList, readChoice, readInteger, readNumber } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { readVector, type Vector } from "../../core/matrix.js";
import { sizeOf } from "../../core/saved-array.js";
import * as maths from "../../numerics/autodiff/index.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, WeightLayout } from "../../numerics/autodiff/weights.js";
import { GruCell, Lstm, Mlp } from "../layers/index.js";
import { gaussianProduct, spread, widthOf } from "./laws.js";

/** Joins rows side by side, and repeats those of a part that has fewer. Nulls are left out. */
function join(...parts: (Tensor | null)[]): Tensor {
  const given = parts.filter((part) => part !== null);
  if (given.length === 1) return given[0];
  const rows = Math.max(...given.map((part) => part.value.length / widthOf(part)));
  return maths.concat(given.map((part) => spread(part, rows)));
}

const { add, subtract, multiply, divide, matmul, outer, reshape, slice, pick, sum } = maths;
const { exp, log, sqrt, tanh, sigmoid, softplus, relu, clamp } = maths;
const operations = {
  ...{ add, subtract, multiply, divide, matmul, outer, reshape, slice, pick, sum },
  ...{ exp, log, sqrt, tanh, sigmoid, softplus, relu, clamp, join, gaussianProduct },
};

/** Weights are declared while the architecture is made. The functions that come back compute with their latest values. */
export type Kit = typeof operations & {
  /** `start` is one number for all entries, or each of them. */
  weights(name: string, shape: readonly number[], start?: number | Vector): () => Tensor;
  /** Positive numbers, such as standard deviations. */
  scale(name: string, size: number, start?: number): () => Tensor;
  /** Dense layers of the sizes [inputs, ...hidden, outputs]. `gain` scales the last one's starting weights. */
  dense(
    name: string,
    sizes: readonly number[],
    options?: { activation?: "relu" | "tanh"; gain?: number },
  ): (x: Tensor) => Tensor;
  /** From [steps, sequences, inputs] to the states after each step. */
  lstm(name: string, inputs: number, units: number, options?: { reverse?: boolean }): (x: Tensor) => Tensor;
  gru(name: string, inputs: number, units: number): (x: Tensor, state: Tensor) => Tensor;
  /** Computes a function of the weights alone once in each pass. */
  once(compute: () => Tensor): () => Tensor;
};

/** Of the scaled data. It keeps the likelihood of a constant column finite. */
export const leastScale = 1e-3;

function readSizes(name: string, sizes: unknown, least: number): number[] {
  if (!isList(sizes) || sizes.length < least) throw expected(name, `at least ${least} sizes`, sizes);
  return Array.from(sizes, (size) => readInteger(`a size of ${name}`, size, 1));
}

/** Holds the scope of the pass that is running, so that an architecture need not hand it on. */
export class Workshop {
  readonly kit: Kit;
  private current: Scope | null = null;
  private readonly known: Map<() => Tensor, Tensor> = new Map();

  constructor(layout: WeightLayout) {
    const declaring = (): WeightLayout => {
      if (!this.current) return layout;
      throw new LatentiaError(
        "INVALID_ARGUMENT",
        "architecture: declare weights and layers outside f, g and q",
      );
    };
    const once: Kit["once"] = (compute) => () => {
      if (!this.known.has(compute)) this.known.set(compute, compute());
      return this.known.get(compute) as Tensor;
    };
    const weights: Kit["weights"] = (name, given, start = 0) => {
      const shape = readSizes(name, given, 1);
      checkLimit(name, sizeOf(shape), "weights");
      const first = isList(start) ? readVector(name, start, sizeOf(shape)) : readNumber(name, start);
      const weight = declaring().add(name, shape, (out) =>
        typeof first === "number" ? out.fill(first) : out.set(first),
      );
      return () => this.scope.get(weight);
    };
    this.kit = {
      ...operations,
      once,
      weights,
      scale(name, size, start = 1) {
        if (!(start > leastScale)) throw expected(name, `a start above ${leastScale}`, start);
        const logarithm = weights(name, [size], Math.log(start - leastScale));
        return once(() => add(exp(logarithm()), leastScale));
      },
      dense: (name, sizes, { activation, gain } = {}) => {
        const layers = new Mlp(declaring(), name, readSizes(name, sizes, 2), {
          activation: readChoice("activation", activation, ["relu", "tanh"] as const, "relu"),
          last: { gain: readNumber("gain", gain, 1) },
        });
        return (x) => layers.apply(this.scope, x);
      },
      lstm: (name, inputs, units, { reverse } = {}) => {
        readSizes(name, [inputs, units], 2);
        const layer = new Lstm(declaring(), name, inputs, units);
        return (x) => layer.apply(this.scope, x, { reverse }).states;
      },
      gru: (name, inputs, units) => {
        readSizes(name, [inputs, units], 2);
        const cell = new GruCell(declaring(), name, inputs, units);
        return (x, state) => cell.step(this.scope, x, state);
      },
    };
  }

  private get scope(): Scope {
    if (this.current) return this.current;
    throw new LatentiaError("INVALID_ARGUMENT", "architecture: weights have values only inside f, g and q");
  }

  /** Call it after every reset of the scope's tape. */
  enter(scope: Scope): void {
    this.current = scope;
    this.known.clear();
  }
}

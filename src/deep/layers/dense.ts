// Dense layers, with the bias and the activation in the product's kernel.

import { kernels } from "../../backend/choose.js";
import { activations } from "../../backend/network.js";
import { mismatch } from "../../numerics/autodiff/shapes.js";
import type { Shape, Tensor } from "../../numerics/autodiff/tape.js";
import type { Initialiser, Scope, Weight, WeightLayout } from "../../numerics/autodiff/weights.js";
import type { Activation } from "./activations.js";
import { glorot, he } from "./starts.js";

export interface DenseOptions {
  /** The default is "none". */
  activation?: Activation;
  /** Scales the default start: He's before a ReLU, leaky or not, and else Glorot's. */
  gain?: number;
  start?: Initialiser;
  /** The bias starts at zero unless this fills it. With false there is none. */
  bias?: Initialiser | false;
}

/**
 * f(x W + b) over the last axis. With weights [groups, inputs, outputs], x is [groups, ..., inputs], or
 * [rows, inputs] for all groups alike. With a `gate`, it is f' (x W + b), with f' held fixed where f = gate.
 */
export function affine(
  x: Tensor,
  weights: Tensor,
  bias: Tensor | null,
  activation: Activation = "none",
  gate: Float64Array | null = null,
): Tensor {
  const grouped = weights.shape.length === 3;
  const groups = grouped ? weights.shape[0] : 1;
  const inputs = weights.shape[grouped ? 1 : 0];
  const outputs = weights.shape[grouped ? 2 : 1];
  const shared = grouped && x.shape.length === 2 ? 1 : 0;
  const shape = shared ? [groups, x.shape[0], outputs] : x.shape.slice();
  if (x.shape[x.shape.length - 1] !== inputs || (grouped && shape[0] !== groups))
    throw mismatch("an input that fits the weights", x.shape, weights.shape);
  shape[shape.length - 1] = outputs;
  const out = x.tape.output(shape, [x, weights, bias]);
  const rows = out.value.length / (groups * outputs);
  const code = activations[activation];
  // biome-ignore format: sizes, then arrays
  kernels().denseForward(
    groups, rows, inputs, outputs, shared, code,
    x.value, weights.value, bias?.value ?? null, gate, out.value,
  );
  return x.tape.record(out, (gradient) => {
    // biome-ignore format: sizes, arrays, gradients
    kernels().denseBackward(
      groups, rows, inputs, outputs, shared, code,
      x.value, weights.value, gate ?? out.value,
      gradient, x.gradient, weights.gradient, bias?.gradient ?? null,
    );
  });
}

/** [..., inputs] to [..., outputs]. */
export class Dense {
  readonly weights: Weight;
  readonly bias: Weight | null;
  readonly activation: Activation;

  constructor(
    layout: WeightLayout,
    name: string,
    readonly inputs: number,
    readonly outputs: number,
    { activation = "none", gain, start, bias }: DenseOptions = {},
    leading: Shape = [],
  ) {
    const rectified = activation === "relu" || activation === "leakyRelu";
    start ??= rectified ? he(inputs, gain) : glorot(inputs, outputs, gain);
    this.activation = activation;
    this.weights = layout.add(`${name}.weights`, [...leading, inputs, outputs], start);
    this.bias = bias === false ? null : layout.add(`${name}.bias`, [...leading, outputs], bias);
  }

  apply(scope: Scope, x: Tensor): Tensor {
    return affine(x, scope.get(this.weights), this.bias && scope.get(this.bias), this.activation);
  }
}

export interface MlpOptions {
  /** Of the hidden layers. The default is "relu". */
  activation?: Activation;
  /** The last layer, which is linear by default. */
  last?: DenseOptions;
}

/** Dense layers in a row. `sizes` is [inputs, ...hidden, outputs]. */
export class Mlp {
  readonly layers: readonly Dense[];

  constructor(
    layout: WeightLayout,
    name: string,
    sizes: readonly number[],
    { activation = "relu", last }: MlpOptions = {},
    leading: Shape = [],
  ) {
    this.layers = sizes.slice(1).map((outputs, at) => {
      const options = at === sizes.length - 2 ? last : { activation };
      return new Dense(layout, `${name}.${at}`, sizes[at], outputs, options, leading);
    });
  }

  apply(scope: Scope, x: Tensor): Tensor {
    let out = x;
    for (const layer of this.layers) out = layer.apply(scope, out);
    return out;
  }
}

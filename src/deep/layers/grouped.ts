// Separate networks of one shape, applied in one call: [groups, ..., inputs] to [groups, ..., outputs].
// An input of two axes, [rows, inputs], goes to every group.
import { filled } from "../../numerics/autodiff/arithmetic.js";
import { slice } from "../../numerics/autodiff/rearrange.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, WeightLayout } from "../../numerics/autodiff/weights.js";
import { isSmooth, timesSlope } from "./activations.js";
import { affine, Dense, type DenseOptions, Mlp, type MlpOptions } from "./dense.js";

export class GroupedDense extends Dense {
  constructor(
    layout: WeightLayout,
    name: string,
    groups: number,
    inputs: number,
    outputs: number,
    options?: DenseOptions,
  ) {
    super(layout, name, inputs, outputs, options, [groups]);
  }
}

export class GroupedMlp extends Mlp {
  constructor(
    layout: WeightLayout,
    name: string,
    groups: number,
    sizes: readonly number[],
    options?: MlpOptions,
  ) {
    super(layout, name, sizes, options, [groups]);
  }

  /**
   * The outputs, and their derivatives in entry `input` of the last axis: d_k = f'(a_k) (d_{k-1} W_k).
   * Both have the same shape, and gradients flow through both.
   */
  withTangent(scope: Scope, x: Tensor, input: number = 0): { value: Tensor; tangent: Tensor } {
    let value = x;
    let tangent = filled(scope.tape, [...x.shape.slice(0, -1), 1], 1);
    for (const layer of this.layers) {
      const { activation } = layer;
      const all = scope.get(layer.weights);
      const weights = value === x ? slice(all, 1, input, input + 1) : all;
      value = layer.apply(scope, value);
      tangent = isSmooth(activation)
        ? timesSlope(activation, value, affine(tangent, weights, null))
        : affine(tangent, weights, null, activation, value.value);
    }
    return { value, tangent };
  }
}

// Separate networks of one shape, applied in one call: [groups, ..., inputs] to [groups, ..., outputs].
// An input of two axes, [rows, inputs], goes to every group.
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, WeightLayout } from "../../numerics/autodiff/weights.js";
import { isSmooth, timesSlope } from "./activations.js";
import { affine, Dense, type DenseOptions, Mlp, type MlpOptions } from "./dense.js";
import { misfit } from "./shapes.js";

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
    let tangent = scope.tape.constant([...x.shape.slice(0, -1), 1]);
    tangent.value.fill(1);
    for (const layer of this.layers) {
      const { activation } = layer;
      const weights = value === x ? rowOfEach(scope.get(layer.weights), input) : scope.get(layer.weights);
      value = layer.apply(scope, value);
      tangent = isSmooth(activation)
        ? timesSlope(activation, value, affine(tangent, weights, null))
        : affine(tangent, weights, null, activation, value.value);
    }
    return { value, tangent };
  }
}

/** [groups, inputs, outputs] to [groups, 1, outputs]. */
function rowOfEach(weights: Tensor, row: number): Tensor {
  const [groups, inputs, outputs] = weights.shape;
  if (!(row >= 0 && row < inputs))
    throw misfit("the tangent's weights", [groups, `over ${row}`, outputs], weights);
  const out = weights.tape.output([groups, 1, outputs], [weights]);
  const source = (at: number): number => (Math.floor(at / outputs) * inputs + row) * outputs + (at % outputs);
  for (let at = 0; at < out.value.length; at++) out.value[at] = weights.value[source(at)];
  return weights.tape.record(out, (gradient) => {
    const target = weights.gradient as Float64Array;
    for (let at = 0; at < gradient.length; at++) target[source(at)] += gradient[at];
  });
}

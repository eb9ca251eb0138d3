// Dense layers as one operation. A sweep calls a small network hundreds of times; to keep no gradient for the hidden
// layers halves what it holds, and the backward pass then works in cache.
import { kernels } from "../../backend/choose.js";
import { activations } from "../../backend/network.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, Weight } from "../../numerics/autodiff/weights.js";
import type { Dense } from "../layers/index.js";
import { misfit } from "../layers/shapes.js";

/** As `Mlp.apply`, for layers with biases and no groups. */
export function chained(name: string, layers: readonly Dense[]): (scope: Scope, x: Tensor) => Tensor {
  const last = layers.length - 1;
  const slopes = layers.map(() => new Float64Array(0));
  return (scope, x) => {
    const { tape } = scope;
    if (x.shape[x.shape.length - 1] !== layers[0].inputs)
      throw misfit(`the input of ${name}`, ["rows", layers[0].inputs], x);
    const rows = x.value.length / layers[0].inputs;
    const weights = layers.map((layer) => scope.get(layer.weights));
    const biases = layers.map((layer) => scope.get(layer.bias as Weight));
    const out = tape.output(x.shape.with(-1, layers[last].outputs), [x, ...weights, ...biases]);
    const values = [x.value];
    for (let i = 0; i <= last; i++) {
      const { inputs, outputs, activation } = layers[i];
      values.push(i === last ? out.value : tape.take(rows * outputs));
      // biome-ignore format: sizes, then arrays
      kernels().denseForward(
        1, rows, inputs, outputs, 0, activations[activation],
        values[i], weights[i].value, biases[i].value, null, values[i + 1],
      );
    }
    return tape.record(out, (gradient) => {
      for (let i = last; i >= 0; i--) {
        const { inputs, outputs, activation } = layers[i];
        if (i > 0 && slopes[i].length !== rows * inputs) slopes[i] = new Float64Array(rows * inputs);
        // biome-ignore format: sizes, arrays, gradients
        kernels().denseBackward(
          1, rows, inputs, outputs, 0, activations[activation],
          values[i], weights[i].value, values[i + 1],
          i === last ? gradient : slopes[i + 1], i > 0 ? slopes[i].fill(0) : x.gradient, weights[i].gradient, biases[i].gradient,
        );
      }
    });
  };
}

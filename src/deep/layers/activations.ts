// Slopes of the activations. Each is a function of the activation's value, so a layer keeps only its result.
import { activations, leak } from "../../backend/network.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";

export type Activation = keyof typeof activations;

export function isSmooth(activation: Activation): boolean {
  return activations[activation] >= activations.tanh;
}

/** f' where f = y. */
function slopeAt(code: number, y: number): number {
  if (code === activations.none) return 1;
  if (code === activations.relu) return y > 0 ? 1 : 0;
  if (code === activations.leakyRelu) return y > 0 ? 1 : leak;
  if (code === activations.tanh) return 1 - y * y;
  return code === activations.sigmoid ? y * (1 - y) : -Math.expm1(-y);
}

/** The derivative of `slopeAt` in y, for a smooth activation. */
function bendAt(code: number, y: number): number {
  if (code === activations.tanh) return -2 * y;
  return code === activations.sigmoid ? 1 - 2 * y : Math.exp(-y);
}

/** f' `tangent`, where a smooth f has the values `y`. */
export function timesSlope(activation: Activation, y: Tensor, tangent: Tensor): Tensor {
  const code = activations[activation];
  const out = y.tape.output(y.shape, [y, tangent]);
  for (let i = 0; i < out.value.length; i++) out.value[i] = slopeAt(code, y.value[i]) * tangent.value[i];
  return y.tape.record(out, (gradient) => {
    for (let i = 0; i < gradient.length; i++) {
      if (tangent.gradient) tangent.gradient[i] += gradient[i] * slopeAt(code, y.value[i]);
      if (y.gradient) y.gradient[i] += gradient[i] * tangent.value[i] * bendAt(code, y.value[i]);
    }
  });
}

import type { Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, WeightLayout } from "../../numerics/autodiff/weights.js";
import { Dense, type DenseOptions } from "./dense.js";
import { misfit } from "./shapes.js";

/**
 * Convolution over time, [..., steps, inputs] to [..., steps, outputs], with zeros beyond both ends.
 * Tap k of step t reads step t + k - floor((width - 1) / 2).
 */
export class TimeConvolution {
  readonly dense: Dense;

  constructor(
    layout: WeightLayout,
    name: string,
    readonly inputs: number,
    outputs: number,
    readonly width: number,
    options?: DenseOptions,
  ) {
    this.dense = new Dense(layout, name, width * inputs, outputs, options);
  }

  apply(scope: Scope, x: Tensor): Tensor {
    if (x.shape.length < 2 || x.shape[x.shape.length - 1] !== this.inputs)
      throw misfit("a convolution's input", ["batch", "steps", this.inputs], x);
    return this.dense.apply(scope, windows(x, this.width));
  }
}

/** Each step's neighbours side by side: [..., steps, width inputs]. */
function windows(x: Tensor, width: number): Tensor {
  const [steps, inputs] = x.shape.slice(-2);
  const [span, length, lead] = [width * inputs, steps * inputs, ((width - 1) >> 1) * inputs];
  const out = x.tape.output([...x.shape.slice(0, -1), span], [x]);
  const [source, value] = [x.value, out.value.fill(0)];
  /** Visits the part of each window that lies within its sequence. */
  const eachWindow = (visit: (from: number, end: number, to: number) => void): void => {
    for (let start = 0, row = 0; start < source.length; start += length)
      for (let first = -lead; first < length - lead; first += inputs, row += span)
        visit(start + Math.max(first, 0), start + Math.min(first + span, length), row + Math.max(-first, 0));
  };
  eachWindow((from, end, to) => {
    for (let i = from, j = to; i < end; i++, j++) value[j] = source[i];
  });
  return x.tape.record(out, (gradient) => {
    const target = x.gradient as Float64Array;
    eachWindow((from, end, to) => {
      for (let i = from, j = to; i < end; i++, j++) target[i] += gradient[j];
    });
  });
}

import { sizeOf } from "../../core/saved-array.js";
import { mismatch } from "../../numerics/autodiff/shapes.js";
import type { Shape, Tensor } from "../../numerics/autodiff/tape.js";
import type { Scope, WeightLayout } from "../../numerics/autodiff/weights.js";
import { Dense, type DenseOptions } from "./dense.js";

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
      throw mismatch(`steps of ${this.inputs} inputs`, x.shape);
    const { width, inputs } = this;
    const steps = x.shape[x.shape.length - 2];
    // Sequences lie end to end, with zeros between them. The neighbourhoods of every width-th step then lie side by
    // side too, so each of these phases is one product, and no neighbourhood is copied.
    const stride = steps + (width >> 1);
    const rows = Math.ceil((sizeOf(x.shape.slice(0, -2)) * stride) / width);
    const all = padded(x, stride, (width - 1) >> 1, (rows + 1) * width);
    const phases = Array.from({ length: width }, (_, phase) => {
      const [start, end] = [phase * inputs, (phase + rows * width) * inputs];
      const [value, gradient] = [all.value.subarray(start, end), all.gradient?.subarray(start, end) ?? null];
      return this.dense.apply(scope, { tape: x.tape, shape: [rows, width * inputs], value, gradient });
    });
    return interleaved(phases, [...x.shape.slice(0, -1), this.dense.outputs], stride);
  }
}

/** `rows` rows, of which sequence i has those from lead + i stride. */
function padded(x: Tensor, stride: number, lead: number, rows: number): Tensor {
  const [steps, inputs] = x.shape.slice(-2);
  const length = steps * inputs;
  const out = x.tape.output([rows, inputs], [x]);
  out.value.fill(0);
  for (let from = 0, to = lead * inputs; from < x.value.length; from += length, to += stride * inputs)
    out.value.set(x.value.subarray(from, from + length), to);
  return x.tape.record(out, (gradient) => {
    const target = x.gradient as Float64Array;
    for (let from = 0, to = lead * inputs; from < target.length; from += length, to += stride * inputs)
      for (let i = 0; i < length; i++) target[from + i] += gradient[to + i];
  });
}

/** Step t of sequence i is at place i stride + t, and the phases take the places in turn. */
function interleaved(phases: readonly Tensor[], shape: Shape, stride: number): Tensor {
  const [steps, outputs] = shape.slice(-2);
  const out = phases[0].tape.output(shape, phases);
  const { value } = out;
  const eachStep = (visit: (phase: Tensor, from: number, to: number) => void): void => {
    for (let first = 0, to = 0; to < value.length; first += stride)
      for (let place = first; place < first + steps; place++, to += outputs)
        visit(phases[place % phases.length], Math.floor(place / phases.length) * outputs, to);
  };
  eachStep(({ value: source }, from, to) => {
    for (let i = 0; i < outputs; i++) value[to + i] = source[from + i];
  });
  return out.tape.record(out, (gradient) =>
    eachStep((phase, from, to) => {
      const target = phase.gradient as Float64Array;
      for (let i = 0; i < outputs; i++) target[from + i] += gradient[to + i];
    }),
  );
}

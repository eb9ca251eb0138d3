// Arithmetic with broadcasting. Either operand may be a number.
import { combinations } from "../../backend/tensors.js";
import { broadcastShape, mismatch, sameShape } from "./shapes.js";
import { combineOver } from "./strided.js";
import type { Shape, Tape, Tensor } from "./tape.js";

export type Operand = Tensor | number;

const { sum, difference, product, quotient, copy, gain, lose, gainProduct, gainQuotient } = combinations;
const noAxes: Shape = [];

/** A constant with `value` everywhere. */
export function filled(tape: Tape, shape: Shape, value: number = 0): Tensor {
  const out = tape.constant(shape);
  out.value.fill(value);
  return out;
}

export function tensorOf(tape: Tape, x: Operand): Tensor {
  return typeof x === "number" ? filled(tape, noAxes, x) : x;
}

function tapeOf(a: Operand, b: Operand): Tape {
  if (typeof a !== "number") return a.tape;
  if (typeof b !== "number") return b.tape;
  throw mismatch("a tensor among the operands", noAxes, noAxes);
}

function binary(how: number, left: Operand, right: Operand): Tensor {
  const tape = tapeOf(left, right);
  const a = tensorOf(tape, left);
  const b = tensorOf(tape, right);
  const shape = broadcastShape(a.shape, b.shape);
  const out = tape.output(shape, [a, b]);
  combineOver(how, shape, a.value, a.shape, b.value, b.shape, out.value, shape);
  if (!out.gradient) return out;
  return tape.record(out, (g) => {
    if (how === sum || how === difference) {
      if (a.gradient) combineOver(gain, shape, g, shape, g, shape, a.gradient, a.shape);
      if (b.gradient) combineOver(how === sum ? gain : lose, shape, g, shape, g, shape, b.gradient, b.shape);
    } else if (how === product) {
      if (a.gradient) combineOver(gainProduct, shape, g, shape, b.value, b.shape, a.gradient, a.shape);
      if (b.gradient) combineOver(gainProduct, shape, g, shape, a.value, a.shape, b.gradient, b.shape);
    } else {
      if (a.gradient) combineOver(gainQuotient, shape, g, shape, b.value, b.shape, a.gradient, a.shape);
      if (!b.gradient) return;
      const mark = tape.mark();
      const slope = tape.take(g.length);
      for (let i = 0; i < g.length; i++) slope[i] = -g[i] * out.value[i];
      combineOver(gainQuotient, shape, slope, shape, b.value, b.shape, b.gradient, b.shape);
      tape.rewind(mark);
    }
  });
}

export function add(a: Operand, b: Operand): Tensor {
  return binary(sum, a, b);
}

export function subtract(a: Operand, b: Operand): Tensor {
  return binary(difference, a, b);
}

/** Entry by entry. */
export function multiply(a: Operand, b: Operand): Tensor {
  return binary(product, a, b);
}

export function divide(a: Operand, b: Operand): Tensor {
  return binary(quotient, a, b);
}

export function negate(x: Tensor): Tensor {
  return binary(product, x, -1);
}

export function square(x: Tensor): Tensor {
  return binary(product, x, x);
}

export function broadcastTo(x: Tensor, shape: Shape): Tensor {
  if (sameShape(x.shape, shape)) return x;
  if (!sameShape(broadcastShape(shape, x.shape), shape))
    throw mismatch("a shape that broadcasts to the second", x.shape, shape);
  const out = x.tape.output(shape, [x]);
  combineOver(copy, shape, x.value, x.shape, x.value, x.shape, out.value, shape);
  return x.tape.record(out, (g) =>
    combineOver(gain, shape, g, shape, g, shape, x.gradient as Float64Array, x.shape),
  );
}

/** `chosen` where `mask` is not 0, else `other`; all three broadcast. A NaN that is not chosen stays out of the value. */
export function select(mask: Tensor, chosen: Operand, other: Operand): Tensor {
  const { tape } = mask;
  const first = tensorOf(tape, chosen);
  const second = tensorOf(tape, other);
  const shape = broadcastShape(mask.shape, broadcastShape(first.shape, second.shape));
  const flags = broadcastTo(stopGradient(mask), shape).value;
  const a = broadcastTo(first, shape);
  const b = broadcastTo(second, shape);
  const out = tape.output(shape, [a, b]);
  const { value } = out;
  for (let i = 0; i < value.length; i++) value[i] = flags[i] !== 0 ? a.value[i] : b.value[i];
  return tape.record(out, (g) => {
    for (let i = 0; i < g.length; i++) {
      const to = flags[i] !== 0 ? a.gradient : b.gradient;
      if (to) to[i] += g[i];
    }
  });
}

export function stopGradient(x: Tensor): Tensor {
  return x.tape.constant(x.shape, x.value);
}

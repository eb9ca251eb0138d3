// Shapes and axes. An axis below zero counts from the end.
import { LatentiaError } from "../../core/errors.js";
import type { Shape } from "./tape.js";

export function mismatch(expectation: string, ...shapes: Shape[]): LatentiaError {
  const got = shapes.map((shape) => `[${shape.join(", ")}]`).join(" and ");
  return new LatentiaError("SHAPE_MISMATCH", `tensors: expected ${expectation}, got ${got}`);
}

export function sameShape(a: Shape, b: Shape): boolean {
  if (a === b) return true;
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function axisOf(shape: Shape, axis: number, rank: number = shape.length): number {
  const at = axis < 0 ? axis + rank : axis;
  if (!(at >= 0 && at < rank)) throw mismatch(`a shape with an axis ${axis}`, shape);
  return at;
}

/** The product of the lengths of the axes from `first` up to `end`. */
export function span(shape: Shape, first: number, end: number = shape.length): number {
  let size = 1;
  for (let i = first; i < end; i++) size *= shape[i];
  return size;
}

export function withLength(shape: Shape, axis: number, length: number): number[] {
  const changed = shape.slice();
  changed[axis] = length;
  return changed;
}

export function withoutAxis(shape: Shape, axis: number): number[] {
  const rest: number[] = [];
  for (let i = 0; i < shape.length; i++) if (i !== axis) rest.push(shape[i]);
  return rest;
}

/** Shapes are lined up at their last axes, and an axis that is absent or of length 1 is repeated. */
export function broadcastShape(a: Shape, b: Shape): Shape {
  if (b.length === 0 || sameShape(a, b)) return a;
  const shape = (a.length >= b.length ? a : b).slice();
  const short = a.length >= b.length ? b : a;
  for (let i = 0, at = shape.length - short.length; i < short.length; i++, at++) {
    if (shape[at] === 1) shape[at] = short[i];
    else if (short[i] !== 1 && short[i] !== shape[at]) throw mismatch("shapes that broadcast", a, b);
  }
  return shape;
}

/** The step in memory along each axis. */
export function stridesOf(shape: Shape): number[] {
  const strides = shape.slice();
  for (let i = shape.length - 1, step = 1; i >= 0; step *= shape[i--]) strides[i] = step;
  return strides;
}

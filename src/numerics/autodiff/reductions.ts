// Sums and means over an axis. With `keep`, the axis stays, with length 1.
import { combinations } from "../../backend/tensors.js";
import { multiply } from "./arithmetic.js";
import { axisOf, withLength, withoutAxis } from "./shapes.js";
import { combineOver } from "./strided.js";
import type { Shape, Tensor } from "./tape.js";

/** Without `axis`, of all the entries. */
export function sum(x: Tensor, axis?: number, keep: boolean = false): Tensor {
  const { tape, shape, value } = x;
  const at = axis === undefined ? -1 : axisOf(shape, axis);
  const kept: Shape = at < 0 ? shape.map(() => 1) : withLength(shape, at, 1);
  const out = tape.output(keep ? kept : at < 0 ? [] : withoutAxis(shape, at), [x]);
  combineOver(combinations.gain, shape, value, shape, value, shape, out.value.fill(0), kept);
  return tape.record(out, (g) =>
    combineOver(combinations.gain, shape, g, kept, g, kept, x.gradient as Float64Array, shape),
  );
}

export function mean(x: Tensor, axis?: number, keep: boolean = false): Tensor {
  const count = axis === undefined ? x.value.length : x.shape[axisOf(x.shape, axis)];
  return multiply(sum(x, axis, keep), 1 / count);
}

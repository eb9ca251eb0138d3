// Operations that move entries and compute nothing.
import { combinations } from "../../backend/tensors.js";
import { sizeOf } from "../../core/saved-array.js";
import { axisOf, mismatch, sameShape, span, stridesOf, withLength, withoutAxis } from "./shapes.js";
import { moveOver } from "./strided.js";
import type { Shape, Tensor } from "./tape.js";

/** Shares the memory of `x`. One length may be -1, for whatever is left. */
export function reshape(x: Tensor, shape: Shape): Tensor {
  const free = shape.indexOf(-1);
  const full = free < 0 ? shape : withLength(shape, free, Math.floor(x.value.length / -sizeOf(shape)));
  if (sizeOf(full) !== x.value.length) throw mismatch("shapes of one size", x.shape, shape);
  return { tape: x.tape, shape: full, value: x.value, gradient: x.gradient };
}

/** With a new axis of length 1, which is `axis` of the result. */
export function expand(x: Tensor, axis: number): Tensor {
  const at = axisOf(x.shape, axis, x.shape.length + 1);
  const shape: number[] = [];
  for (let i = 0; i <= x.shape.length; i++) shape.push(i === at ? 1 : x.shape[i < at ? i : i - 1]);
  return { tape: x.tape, shape, value: x.value, gradient: x.gradient };
}

/** A copy of the entries that `strides` reach over `shape`. They may overlap. */
export function strided(x: Tensor, shape: Shape, strides: Shape, outShape: Shape = shape): Tensor {
  const out = x.tape.output(outShape, [x]);
  const even = stridesOf(shape);
  moveOver(combinations.copy, shape, x.value, strides, out.value, even);
  return x.tape.record(out, (g) =>
    moveOver(combinations.gain, shape, g, even, x.gradient as Float64Array, strides),
  );
}

/** Axis i of the result is axis `order[i]` of `x`. */
export function permute(x: Tensor, order: readonly number[]): Tensor {
  const axes = order.map((axis) => axisOf(x.shape, axis));
  if (axes.length !== x.shape.length || axes.some((axis, i) => axes.indexOf(axis) !== i))
    throw mismatch("a shape and an order of its axes", x.shape, order);
  const strides = stridesOf(x.shape);
  return strided(
    x,
    axes.map((axis) => x.shape[axis]),
    axes.map((axis) => strides[axis]),
  );
}

/** Swaps the last two axes. */
export function transpose(x: Tensor): Tensor {
  const row = axisOf(x.shape, -2);
  return permute(
    x,
    x.shape.map((_, i) => (i < row ? i : 2 * row + 1 - i)),
  );
}

/** Copies, or adds, `count` runs of `length` entries. Each side has its first place and its step between runs. */
function moveRuns(
  adds: boolean,
  count: number,
  length: number,
  from: Float64Array,
  i0: number,
  di: number,
  to: Float64Array,
  k0: number,
  dk: number,
): void {
  if (count * length > 512) {
    moveOver(
      adds ? combinations.gain : combinations.copy,
      [count, length],
      from.subarray(i0),
      [di, 1],
      to.subarray(k0),
      [dk, 1],
    );
    return;
  }
  for (let run = 0, i = i0, k = k0; run < count; run++, i += di, k += dk) {
    if (adds) for (let m = 0; m < length; m++) to[k + m] += from[i + m];
    else for (let m = 0; m < length; m++) to[k + m] = from[i + m];
  }
}

/** The entries from `start` up to `end` along an axis. With only axes of length 1 before it, it shares memory. */
export function slice(x: Tensor, axis: number, start: number, end?: number): Tensor {
  const { tape, shape } = x;
  const at = axisOf(shape, axis);
  const stop = end ?? shape[at];
  if (!(start >= 0 && start <= stop && stop <= shape[at]))
    throw mismatch(`entries ${start} to ${stop} along axis ${axis}`, shape);
  const outer = span(shape, 0, at),
    inner = span(shape, at + 1);
  const first = start * inner,
    length = (stop - start) * inner,
    step = shape[at] * inner;
  const cut = withLength(shape, at, stop - start);
  if (outer === 1) {
    const gradient = x.gradient?.subarray(first, first + length) ?? null;
    return { tape, shape: cut, value: x.value.subarray(first, first + length), gradient };
  }
  const out = tape.output(cut, [x]);
  moveRuns(false, outer, length, x.value, first, step, out.value, 0, length);
  return tape.record(out, (g) =>
    moveRuns(true, outer, length, g, 0, length, x.gradient as Float64Array, first, step),
  );
}

/** One entry along an axis, without that axis. */
export function pick(x: Tensor, axis: number, index: number): Tensor {
  return reshape(slice(x, axis, index, index + 1), withoutAxis(x.shape, axisOf(x.shape, axis)));
}

/** Consecutive slices of these lengths. */
export function split(x: Tensor, axis: number, lengths: readonly number[]): Tensor[] {
  let end = 0;
  return lengths.map((length) => {
    end += length;
    return slice(x, axis, end - length, end);
  });
}

export function concat(parts: readonly Tensor[], axis: number = -1): Tensor {
  if (parts.length === 0) throw mismatch("something to join", []);
  // The caller may go on to change its list.
  const own = parts.slice();
  const { tape, shape } = own[0];
  const at = axisOf(shape, axis);
  let total = 0;
  for (const part of own) {
    if (!sameShape(withLength(shape, at, part.shape[at]), part.shape))
      throw mismatch(`shapes that differ along axis ${axis} alone`, shape, part.shape);
    total += part.shape[at];
  }
  const outer = span(shape, 0, at),
    inner = span(shape, at + 1);
  const out = tape.output(withLength(shape, at, total), own);
  let start = 0;
  for (const part of own) {
    const length = part.shape[at] * inner;
    moveRuns(false, outer, length, part.value, 0, length, out.value, start, total * inner);
    start += length;
  }
  return tape.record(out, (g) => {
    let first = 0;
    for (const part of own) {
      const length = part.shape[at] * inner;
      if (part.gradient) moveRuns(true, outer, length, g, first, total * inner, part.gradient, 0, length);
      first += length;
    }
  });
}

/** Joins tensors of one shape along a new axis. */
export function stack(parts: readonly Tensor[], axis: number = 0): Tensor {
  return concat(
    parts.map((part) => expand(part, axis)),
    axis,
  );
}

/** The entries at `indices` along an axis, as in a table of embeddings. */
export function gather(x: Tensor, axis: number, indices: ArrayLike<number>): Tensor {
  const { tape, shape } = x;
  const at = axisOf(shape, axis),
    count = indices.length;
  const outer = span(shape, 0, at),
    inner = span(shape, at + 1);
  const out = tape.output(withLength(shape, at, count), [x]);
  // Kept on the tape, as the caller may reuse its array.
  const starts = tape.take(outer * count);
  for (let o = 0; o < outer; o++) {
    for (let k = 0; k < count; k++) {
      const index = indices[k];
      if (!(Number.isInteger(index) && index >= 0 && index < shape[at]))
        throw mismatch(`an entry ${index} along axis ${at}`, shape);
      starts[o * count + k] = (o * shape[at] + index) * inner;
    }
  }
  const from = x.value;
  const { value } = out;
  for (let k = 0, i = 0; k < starts.length; k++)
    for (let j = starts[k] | 0, end = j + inner; j < end; j++) value[i++] = from[j];
  return tape.record(out, (g) => {
    const to = x.gradient as Float64Array;
    for (let k = 0, i = 0; k < starts.length; k++)
      for (let j = starts[k] | 0, end = j + inner; j < end; j++) to[j] += g[i++];
  });
}

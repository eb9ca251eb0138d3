// Sums over an axis, and what is built on them. With `keep`, the axis stays, with length 1.
import { combinations } from "../../backend/tensors.js";
import { multiply, subtract } from "./arithmetic.js";
import { exp } from "./maps.js";
import { reshape } from "./rearrange.js";
import { axisOf, span, withLength, withoutAxis } from "./shapes.js";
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

/** The largest entry along an axis, or 0 where that is not finite. */
function peaks(x: Tensor, at: number): Tensor {
  const { shape, value } = x;
  const out = x.tape.constant(withLength(shape, at, 1));
  const outer = span(shape, 0, at),
    length = shape[at],
    inner = span(shape, at + 1);
  for (let o = 0; o < outer; o++) {
    for (let i = 0; i < inner; i++) {
      let peak = -Infinity;
      for (let k = 0, from = o * length * inner + i; k < length; k++, from += inner)
        if (value[from] > peak) peak = value[from];
      out.value[o * inner + i] = Number.isFinite(peak) ? peak : 0;
    }
  }
  return out;
}

export function logSumExp(x: Tensor, axis: number = -1, keep: boolean = false): Tensor {
  const at = axisOf(x.shape, axis);
  const peak = peaks(x, at);
  const total = sum(exp(subtract(x, peak)), at, true);
  const out = x.tape.output(peak.shape, [x]);
  for (let i = 0; i < out.value.length; i++) out.value[i] = peak.value[i] + Math.log(total.value[i]);
  x.tape.record(out, (g) => {
    const to = total.gradient as Float64Array;
    for (let i = 0; i < g.length; i++) if (total.value[i] !== 0) to[i] += g[i] / total.value[i];
  });
  return keep ? out : reshape(out, withoutAxis(x.shape, at));
}

export function logSoftmax(x: Tensor, axis: number = -1): Tensor {
  return subtract(x, logSumExp(x, axis, true));
}

export function softmax(x: Tensor, axis: number = -1): Tensor {
  return exp(logSoftmax(x, axis));
}

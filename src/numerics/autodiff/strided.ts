// One loop over three strided arrays does all broadcasting, summing and permuting, forwards and backwards.
import { kernels } from "../../backend/choose.js";
import { walkAxes } from "../../backend/tensors.js";
import { stridesOf } from "./shapes.js";
import type { Shape } from "./tape.js";

/** Four numbers an axis, the innermost first: its length, and the steps in a, b and c. It has two axes or more. */
export type Walk = number[];

/** Joins the axes that every array runs through evenly. */
export function stridedWalk(shape: Shape, a: Shape, b: Shape, c: Shape): Walk {
  const walk: Walk = [];
  for (let i = shape.length - 1; i >= 0; i--) {
    if (shape[i] === 1) continue;
    const at = walk.length - 4;
    const n = at < 0 ? 0 : walk[at];
    if (at >= 0 && a[i] === n * walk[at + 1] && b[i] === n * walk[at + 2] && c[i] === n * walk[at + 3])
      walk[at] *= shape[i];
    else walk.push(shape[i], a[i], b[i], c[i]);
  }
  while (walk.length < 8) walk.push(1, 0, 0, 0);
  return walk;
}

/** Over `shape`, for arrays whose shapes broadcast to it. */
export function broadcastWalk(shape: Shape, a: Shape, b: Shape, c: Shape): Walk {
  const rank = shape.length;
  return stridedWalk(shape, stridesOf(a, rank), stridesOf(b, rank), stridesOf(c, rank));
}

/** Up to this many entries, a loop here takes less time than a call of the kernel. */
const fewEntries = 64;
const passed = new Int32Array(4 * walkAxes);

/** Applies one of `combinations` at each place of the walk. */
export function combine(how: number, walk: Walk, a: Float64Array, b: Float64Array, c: Float64Array): void {
  if (walk.length > passed.length || Math.max(a.length, c.length) <= fewEntries) {
    combineFrom(how, walk, walk.length - 4, a, 0, b, 0, c, 0);
    return;
  }
  for (let i = 0; i < passed.length; i++) passed[i] = i < walk.length ? walk[i] : i % 4 === 0 ? 1 : 0;
  kernels().combineStrided(how, passed, a, b, c);
}

function combineFrom(
  how: number,
  walk: Walk,
  at: number,
  a: Float64Array,
  i0: number,
  b: Float64Array,
  j0: number,
  c: Float64Array,
  k0: number,
): void {
  const n = walk[0],
    di = walk[1],
    dj = walk[2],
    dk = walk[3];
  for (let row = 0; row < walk[at]; row++) {
    let i = i0 + row * walk[at + 1];
    let j = j0 + row * walk[at + 2];
    let k = k0 + row * walk[at + 3];
    if (at > 4) combineFrom(how, walk, at - 4, a, i, b, j, c, k);
    else if (how === 0) for (let m = n; m > 0; m--, i += di, j += dj, k += dk) c[k] = a[i] + b[j];
    else if (how === 1) for (let m = n; m > 0; m--, i += di, j += dj, k += dk) c[k] = a[i] - b[j];
    else if (how === 2) for (let m = n; m > 0; m--, i += di, j += dj, k += dk) c[k] = a[i] * b[j];
    else if (how === 3) for (let m = n; m > 0; m--, i += di, j += dj, k += dk) c[k] = a[i] / b[j];
    else if (how === 4) for (let m = n; m > 0; m--, i += di, k += dk) c[k] = a[i];
    else if (how === 5) for (let m = n; m > 0; m--, i += di, k += dk) c[k] += a[i];
    else if (how === 6) for (let m = n; m > 0; m--, i += di, k += dk) c[k] -= a[i];
    else if (how === 7) for (let m = n; m > 0; m--, i += di, j += dj, k += dk) c[k] += a[i] * b[j];
    else for (let m = n; m > 0; m--, i += di, j += dj, k += dk) c[k] += a[i] / b[j];
  }
}

/** `combine` over `shape`, for arrays whose shapes broadcast to it. */
export function combineOver(
  how: number,
  shape: Shape,
  a: Float64Array,
  aShape: Shape,
  b: Float64Array,
  bShape: Shape,
  c: Float64Array,
  cShape: Shape,
): void {
  combine(how, broadcastWalk(shape, aShape, bShape, cShape), a, b, c);
}

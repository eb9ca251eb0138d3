// One loop over three strided arrays does all broadcasting, summing and permuting, forwards and backwards.
import { kernels } from "../../backend/choose.js";
import { walkAxes } from "../../backend/tensors.js";
import { mismatch } from "./shapes.js";
import type { Shape } from "./tape.js";

/** Up to this many entries, a loop here takes less time than a call of the kernel. */
const fewEntries = 96;
const mostAxes = 16;

/** The walk being made. Four numbers an axis, the innermost first: its length, and the steps in a, b and c. */
const walk = new Int32Array(4 * mostAxes);
const kernelWalk = walk.subarray(0, 4 * walkAxes);

/** Adds an outer axis to a walk of `end` numbers, or joins it to the last if all run on evenly. Returns the new end. */
function extend(end: number, length: number, a: number, b: number, c: number): number {
  if (length === 1) return end;
  if (end > 0) {
    const n = walk[end - 4];
    if (a === n * walk[end - 3] && b === n * walk[end - 2] && c === n * walk[end - 1]) {
      walk[end - 4] = n * length;
      return end;
    }
    if (end === walk.length) throw mismatch(`at most ${mostAxes} axes`, [mostAxes + 1]);
  }
  walk[end] = length;
  walk[end + 1] = a;
  walk[end + 2] = b;
  walk[end + 3] = c;
  return end + 4;
}

function follow(
  how: number,
  end: number,
  size: number,
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
): void {
  const here = size <= fewEntries || end > kernelWalk.length;
  for (let at = end; at < (here ? 8 : kernelWalk.length); at += 4) {
    walk[at] = 1;
    walk[at + 1] = walk[at + 2] = walk[at + 3] = 0;
  }
  if (here) followFrom(how, Math.max(4, end - 4), a, 0, b, 0, c, 0);
  else kernels().combineStrided(how, kernelWalk, a, b, c);
}

/** The cases are in the order of `combinations`. */
function followFrom(
  how: number,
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
    if (at > 4) followFrom(how, at - 4, a, i, b, j, c, k);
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

/** Applies one of `combinations` over `shape`, to arrays whose shapes broadcast to it. */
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
  let end = 0,
    size = 1,
    aStep = 1,
    bStep = 1,
    cStep = 1;
  for (let back = 1; back <= shape.length; back++) {
    const length = shape[shape.length - back];
    const aMoves = back <= aShape.length && aShape[aShape.length - back] !== 1;
    const bMoves = back <= bShape.length && bShape[bShape.length - back] !== 1;
    const cMoves = back <= cShape.length && cShape[cShape.length - back] !== 1;
    end = extend(end, length, aMoves ? aStep : 0, bMoves ? bStep : 0, cMoves ? cStep : 0);
    if (aMoves) aStep *= length;
    if (bMoves) bStep *= length;
    if (cMoves) cStep *= length;
    size *= length;
  }
  follow(how, end, size, a, b, c);
}

/** The same for a combination that reads no b, with the step in memory along each axis given. */
export function moveOver(
  how: number,
  shape: Shape,
  a: Float64Array,
  aStrides: Shape,
  c: Float64Array,
  cStrides: Shape,
): void {
  let end = 0,
    size = 1;
  for (let i = shape.length - 1; i >= 0; size *= shape[i--])
    end = extend(end, shape[i], aStrides[i], aStrides[i], cStrides[i]);
  follow(how, end, size, a, a, c);
}

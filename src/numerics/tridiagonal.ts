// Runs the block-tridiagonal kernels over a whole matrix, a window at a time. Nothing here checks its input.
import { allocateOutput, kernels } from "../backend/choose.js";

/** R of J = R'R: the triangular blocks `r` on its diagonal, and the one fewer blocks `t` to their right. */
export interface BidiagonalFactor {
  size: number;
  blocks: number;
  r: Float64Array;
  t: Float64Array;
}

/** Block rows `start` up to `end`. The last of them also starts the next window. */
interface Window {
  start: number;
  end: number;
  /** The arguments that every kernel begins with. */
  head: [size: number, count: number, last: number, r: Float64Array, t: Float64Array];
}

/** About this many numbers of each array go to one call, so that WebAssembly's copies stay in cache. */
export const windowNumbers = 1 << 14;

function windows({ size, blocks, r, t }: BidiagonalFactor, columns: number = 0): Window[] {
  const area = size * size;
  const steps = Math.ceil(windowNumbers / (size * Math.max(size, columns)));
  const list: Window[] = [];
  for (let start = 0, end = 0; end < blocks; start += steps) {
    end = Math.min(start + steps + 1, blocks);
    const diagonal = r.subarray(start * area, end * area);
    const upper = t.subarray(start * area, (end - 1) * area);
    list.push({ start, end, head: [size, end - start, Number(end === blocks), diagonal, upper] });
  }
  return list;
}

/** Turns J's own blocks, held in `r` and `t`, into its factor. Returns -1, or the row at which that fails. */
export function factorInPlace(factor: BidiagonalFactor): number {
  for (const { start, head } of windows(factor)) {
    const row = kernels().tridiagonalFactor(...head);
    if (row >= 0) return start * factor.size + row;
  }
  return -1;
}

export function logDeterminantOf({ size, blocks, r }: BidiagonalFactor): number {
  const area = size * size;
  const steps = Math.ceil(windowNumbers / area);
  let sum = 0;
  for (let start = 0; start < blocks; start += steps) {
    const end = Math.min(start + steps, blocks);
    sum += kernels().tridiagonalLogDeterminant(size, end - start, r.subarray(start * area, end * area));
  }
  return sum;
}

/** x = R'^-1 x, for row-major right-hand sides. */
export function sweepForward(factor: BidiagonalFactor, x: Float64Array, columns: number): void {
  const area = factor.size * columns;
  for (const { start, end, head } of windows(factor, columns))
    kernels().tridiagonalForward(...head, columns, x.subarray(start * area, end * area));
}

/** x = R^-1 x, for row-major right-hand sides. */
export function sweepBackward(factor: BidiagonalFactor, x: Float64Array, columns: number): void {
  const area = factor.size * columns;
  for (const { start, end, head } of windows(factor, columns).reverse())
    kernels().tridiagonalBackward(...head, columns, x.subarray(start * area, end * area));
}

/** The blocks of J^-1 on and just above the diagonal. */
export function selectedInverseOf(factor: BidiagonalFactor): { diagonal: Float64Array; upper: Float64Array } {
  const area = factor.size * factor.size;
  const diagonal = allocateOutput("the selected inverse", factor.r.length);
  const upper = allocateOutput("the selected inverse", factor.t.length);
  for (const { start, end, head } of windows(factor).reverse()) {
    kernels().tridiagonalInverse(
      ...head,
      diagonal.subarray(start * area, end * area),
      upper.subarray(start * area, (end - 1) * area),
    );
  }
  return { diagonal, upper };
}

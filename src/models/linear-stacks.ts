// Arithmetic on stacks: arrays that hold one matrix for all steps, or one for each. Where a result holds
// one and an operand many, the steps are summed, as a gradient needs.
import { kernels } from "../backend/choose.js";
import { checkLimit } from "../core/limits.js";
import { entries } from "../core/matrix.js";
import { zeros } from "../core/scratch.js";
import { transposeA, transposeB } from "../numerics/dense.js";

/** Products with more multiplications than this repay a call to the back end. */
const kernelWork = 300;

export function emptyStack(size: number, steps: number): Float64Array {
  checkLimit("numbers in the model's matrices", size * steps, "numbers");
  return zeros(size * steps);
}

/** How far apart the steps' entries lie: 0 if all steps share one. */
export function strideOf(stack: Float64Array, size: number): number {
  return stack.length > size ? size : 0;
}

/** Adds one stack to another, and returns that. */
export function addStack(out: Float64Array, stack: Float64Array, size: number): Float64Array {
  const [to, from] = [strideOf(out, size), strideOf(stack, size)];
  const steps = Math.max(out.length, stack.length) / size;
  for (let t = 0; t < steps; t++) for (let i = 0; i < size; i++) out[t * to + i] += stack[t * from + i];
  return out;
}

/** A copy with at least `steps` entries. */
export function widened(stack: Float64Array, size: number, steps: number): Float64Array {
  return addStack(emptyStack(size, Math.max(steps, stack.length / size)), stack, size);
}

/** Adds A (rows x inner) times B (inner x cols) to `out`, and returns that. */
export function addProducts(
  out: Float64Array,
  a: Float64Array,
  b: Float64Array,
  [rows, inner, cols]: readonly [number, number, number],
  transposes: number = 0,
): Float64Array {
  const [outSize, aSize, bSize] = [rows * cols, rows * inner, inner * cols];
  const steps = Math.max(out.length / outSize, a.length / aSize, b.length / bSize);
  if (rows * inner * cols > kernelWork) {
    for (let t = 0; t < steps; t++) {
      const [left, right] = [entries(a, aSize, t), entries(b, bSize, t)];
      kernels().multiply(rows, cols, inner, transposes, 1, 1, left, right, entries(out, outSize, t));
    }
    return out;
  }
  const [outStride, aStride, bStride] = [strideOf(out, outSize), strideOf(a, aSize), strideOf(b, bSize)];
  const [aRow, aInner] = transposes & transposeA ? [1, rows] : [inner, 1];
  const [bInner, bCol] = transposes & transposeB ? [1, inner] : [cols, 1];
  for (let t = 0; t < steps; t++) {
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < cols; j++) {
        let sum = 0;
        for (let k = 0; k < inner; k++)
          sum += a[t * aStride + i * aRow + k * aInner] * b[t * bStride + k * bInner + j * bCol];
        out[t * outStride + i * cols + j] += sum;
      }
    }
  }
  return out;
}

/** Takes the rounding out of computed covariances: each becomes symmetric, with no variance below zero. */
export function tidyCovariances(stack: Float64Array, n: number): Float64Array {
  for (let at = 0; at < stack.length; at += n * n) {
    for (let i = 0; i < n; i++) {
      if (stack[at + i * n + i] < 0) stack[at + i * n + i] = 0;
      for (let j = 0; j < i; j++) stack[at + j * n + i] = stack[at + i * n + j];
    }
  }
  return stack;
}

// Diagonals and triangles of the square matrices on the last two axes.

import { combinations } from "../../backend/tensors.js";
import { filled, multiply, type Operand, tensorOf } from "./arithmetic.js";
import { strided } from "./rearrange.js";
import { axisOf, broadcastShape, mismatch, span } from "./shapes.js";
import { combineOver } from "./strided.js";
import type { Tape, Tensor } from "./tape.js";

/** The side of the square matrices on the last two axes. */
export function sideOf({ shape }: Tensor): number {
  const n = shape[axisOf(shape, -2)];
  if (shape[shape.length - 1] !== n) throw mismatch("square matrices", shape);
  return n;
}

/** [..., n, n] to [..., n]. */
export function diagonal(x: Tensor): Tensor {
  const n = sideOf(x);
  return strided(x, [span(x.shape, 0, x.shape.length - 2), n], [n * n, n + 1], x.shape.slice(0, -1));
}

/** [..., n] to [..., n, n]. */
export function diagonalMatrix(x: Tensor): Tensor {
  const n = x.shape[axisOf(x.shape, -1)];
  const out = x.tape.output([...x.shape, n], [x]);
  const value = out.value.fill(0);
  for (let i = 0; i < x.value.length; i++) value[i * n + (i % n)] = x.value[i];
  return x.tape.record(out, (g) => {
    const to = x.gradient as Float64Array;
    for (let i = 0; i < to.length; i++) to[i] += g[i * n + (i % n)];
  });
}

export function identity(tape: Tape, n: number): Tensor {
  return diagonalMatrix(filled(tape, [n], 1));
}

/** [..., n, n] plus a number or [..., n] on the diagonal. */
export function addDiagonal(x: Tensor, extra: Operand): Tensor {
  const { tape } = x;
  const n = sideOf(x);
  const entries = tensorOf(tape, extra);
  const rows = broadcastShape(x.shape.slice(0, -1), entries.shape);
  if (rows[rows.length - 1] !== n) throw mismatch("matrices and their diagonals", x.shape, entries.shape);
  const shape = [...rows, n];
  const out = tape.output(shape, [x, entries]);
  const added = tape.take(span(rows, 0));
  combineOver(
    combinations.copy,
    rows,
    entries.value,
    entries.shape,
    entries.value,
    entries.shape,
    added,
    rows,
  );
  combineOver(combinations.copy, shape, x.value, x.shape, x.value, x.shape, out.value, shape);
  const { value } = out;
  for (let at = 0; at < added.length; at += n)
    for (let i = 0; i < n; i++) value[(at + i) * n + i] += added[at + i];
  return tape.record(out, (g) => {
    if (x.gradient) combineOver(combinations.gain, shape, g, shape, g, shape, x.gradient, x.shape);
    if (!entries.gradient) return;
    for (let at = 0; at < added.length; at += n)
      for (let i = 0; i < n; i++) added[at + i] = g[(at + i) * n + i];
    combineOver(combinations.gain, rows, added, rows, added, rows, entries.gradient, entries.shape);
  });
}

/** Zero above the diagonal; with `strictly`, on it too. */
export function lowerTriangle(x: Tensor, strictly: boolean = false): Tensor {
  const n = sideOf(x);
  const mask = filled(x.tape, [n, n]);
  for (let i = 0; i < n; i++) mask.value.fill(1, i * n, i * n + (strictly ? i : i + 1));
  return multiply(x, mask);
}

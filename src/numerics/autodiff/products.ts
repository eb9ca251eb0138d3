// Products of the matrices on the last two axes. The axes before them broadcast.
import { transposeA, transposeB } from "../../backend/dense.js";
import { broadcastTo, multiply } from "./arithmetic.js";
import { multiplyBatch } from "./batches.js";
import { expand, reshape } from "./rearrange.js";
import { axisOf, broadcastShape, mismatch, span, withoutAxis } from "./shapes.js";
import type { Shape, Tensor } from "./tape.js";

interface Transposes {
  transposeA?: boolean;
  transposeB?: boolean;
}

export function batchShape(a: Tensor, b: Tensor): Shape {
  const batch = a.shape.slice(0, axisOf(a.shape, -2));
  return b.shape.length === 2 ? batch : broadcastShape(batch, b.shape.slice(0, axisOf(b.shape, -2)));
}

/** With a matrix for each place in `batch`. */
export function broadcastBatch(x: Tensor, batch: Shape): Tensor {
  const at = x.shape.length - 2;
  return span(x.shape, 0, at) === span(batch, 0)
    ? x
    : broadcastTo(x, [...batch, x.shape[at], x.shape[at + 1]]);
}

function isSingle({ shape }: Tensor): boolean {
  return span(shape, 0, shape.length - 2) === 1;
}

/** [..., rows, inner] times [..., inner, cols], after the transposes. */
export function matmul(left: Tensor, right: Tensor, transposes?: Transposes): Tensor {
  const flipA = transposes?.transposeA ? 1 : 0;
  const flipB = transposes?.transposeB ? 1 : 0;
  const batch = batchShape(left, right);
  const height = left.shape[left.shape.length - 2 + flipA];
  const inner = left.shape[left.shape.length - 1 - flipA];
  const cols = right.shape[right.shape.length - 1 - flipB];
  if (right.shape[right.shape.length - 2 + flipB] !== inner)
    throw mismatch("matrices that can be multiplied", left.shape, right.shape);
  const a = isSingle(left) ? left : broadcastBatch(left, batch);
  const b = isSingle(right) ? right : broadcastBatch(right, batch);
  // Against one B, the matrices of A are the rows of one tall matrix.
  const isTall = isSingle(b) && !flipA;
  const count = isTall ? 1 : span(batch, 0);
  const rows = isTall ? span(batch, 0) * height : height;
  const out = a.tape.output([...batch, height, cols], [a, b]);
  multiplyBatch(
    count,
    rows,
    cols,
    inner,
    flipA * transposeA + flipB * transposeB,
    0,
    a.value,
    b.value,
    out.value,
  );
  return a.tape.record(out, (g) => {
    // dA = G B' and dB = A' G, or their transposes for an operand that is stored so.
    if (a.gradient && flipA)
      multiplyBatch(count, inner, rows, cols, flipB * transposeA + transposeB, 1, b.value, g, a.gradient);
    else if (a.gradient)
      multiplyBatch(count, rows, inner, cols, (1 - flipB) * transposeB, 1, g, b.value, a.gradient);
    if (b.gradient && flipB)
      multiplyBatch(count, cols, inner, rows, transposeA + flipA * transposeB, 1, g, a.value, b.gradient);
    else if (b.gradient)
      multiplyBatch(count, inner, cols, rows, (1 - flipA) * transposeA, 1, a.value, g, b.gradient);
  });
}

/** [..., rows, inner], or with `transposed` its transpose, times the vectors [..., inner]. */
export function matvec(matrix: Tensor, vector: Tensor, transposed: boolean = false): Tensor {
  const row = matmul(expand(vector, -2), matrix, { transposeB: !transposed });
  return reshape(row, withoutAxis(row.shape, row.shape.length - 2));
}

/** [..., m] and [..., n] to [..., m, n]. */
export function outer(a: Tensor, b: Tensor): Tensor {
  return multiply(expand(a, -1), expand(b, -2));
}

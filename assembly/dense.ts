import { Doubles } from "./memory";
import { combine, transpose } from "./simd";

function transposed(matrix: Doubles, rows: i32, cols: i32): Doubles {
  const out = Doubles.zeros(cols, rows);
  transpose(out, rows, matrix, cols, rows, cols);
  return out;
}

export function multiply(
  rows: i32,
  cols: i32,
  inner: i32,
  transposes: i32,
  alpha: f64,
  beta: f64,
  a: Doubles,
  b: Doubles,
  c: Doubles,
): i32 {
  const left = transposes & 1 ? transposed(a, inner, rows) : a;
  const right = transposes & 2 ? transposed(b, cols, inner) : b;
  const sums = Doubles.zeros(cols);
  for (let i = 0; i < rows; i++) {
    combine(sums, left.from(i * inner), right, inner, cols, cols);
    const out = c.from(i * cols);
    for (let j = 0; j < cols; j++) out[j] = alpha * sums[j] + (beta === 0 ? 0 : beta * out[j]);
  }
  return 0;
}

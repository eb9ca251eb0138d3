import { Doubles } from "./memory";
import { addScaled, combine, dot, transpose } from "./simd";

export { cholesky, choleskyRankOne, pivotedCholesky } from "./dense-cholesky";

function transposed(matrix: Doubles, rows: i32, cols: i32): Doubles {
  const out = Doubles.zeros(cols, rows);
  transpose(out, rows, matrix, cols, rows, cols);
  return out;
}

function finiteStatus(values: Doubles): i32 {
  for (let i = 0; i < values.length; i++) if (values[i] * 0 !== 0) return 1;
  return 0;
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
  return finiteStatus(c);
}

export function solveTriangular(
  n: i32,
  count: i32,
  form: i32,
  triangle: Doubles,
  b: Doubles,
  x: Doubles,
): i32 {
  const flipped = (form & 1) !== 0;
  const upper = (form & 2) !== 0;
  const inRows = (form & 4) !== 0;
  const sides = inRows ? b : transposed(b, n, count);
  for (let side = 0; side < count; side++) {
    const y = sides.from(side * n);
    for (let step = 0; step < n; step++) {
      const i = upper === flipped ? step : n - 1 - step;
      const start = upper ? i + 1 : 0;
      const length = upper ? n - start : i;
      const row = triangle.from(i * n + start);
      y[i] = (y[i] - (flipped ? 0 : dot(row, y.from(start), length))) / triangle[i * n + i];
      if (flipped) addScaled(y.from(start), -y[i], row, length);
    }
  }
  if (inRows) x.copy(sides, n * count);
  else transpose(x, count, sides, n, count, n);
  return finiteStatus(x);
}

import { Doubles } from "./memory";

/** to += factor x from, over `count` entries. */
export function addScaled(to: Doubles, factor: f64, from: Doubles, count: i32): void {
  const factors = f64x2.splat(factor);
  let j = 0;
  for (; j + 1 < count; j += 2) to.setPair(j, f64x2.add(to.pair(j), f64x2.mul(factors, from.pair(j))));
  if (j < count) to[j] += factor * from[j];
}

export function dot(a: Doubles, b: Doubles, count: i32): f64 {
  let sums = f64x2.splat(0);
  let j = 0;
  for (; j + 1 < count; j += 2) sums = f64x2.add(sums, f64x2.mul(a.pair(j), b.pair(j)));
  return f64x2.extract_lane(sums, 0) + f64x2.extract_lane(sums, 1) + (j < count ? a[j] * b[j] : 0);
}

/** out (`count` entries) = the sum over k < `rows` of weights[k] x (row k of `matrix`). */
export function combine(
  out: Doubles,
  weights: Doubles,
  matrix: Doubles,
  rows: i32,
  stride: i32,
  count: i32,
): void {
  let j = 0;
  for (; j + 7 < count; j += 8) {
    let a = f64x2.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let k = 0; k < rows; k++) {
      const weight = f64x2.splat(weights[k]);
      const row = matrix.from(k * stride + j);
      a = f64x2.add(a, f64x2.mul(weight, row.pair(0)));
      b = f64x2.add(b, f64x2.mul(weight, row.pair(2)));
      c = f64x2.add(c, f64x2.mul(weight, row.pair(4)));
      d = f64x2.add(d, f64x2.mul(weight, row.pair(6)));
    }
    out.setPair(j, a);
    out.setPair(j + 2, b);
    out.setPair(j + 4, c);
    out.setPair(j + 6, d);
  }
  for (; j + 1 < count; j += 2) {
    let sum = f64x2.splat(0);
    for (let k = 0; k < rows; k++)
      sum = f64x2.add(sum, f64x2.mul(f64x2.splat(weights[k]), matrix.pair(k * stride + j)));
    out.setPair(j, sum);
  }
  if (j < count) {
    let sum = 0.0;
    for (let k = 0; k < rows; k++) sum += weights[k] * matrix[k * stride + j];
    out[j] = sum;
  }
}

/** to (cols x rows, with its own stride) = the transpose of from (rows x cols). */
export function transpose(
  to: Doubles,
  toStride: i32,
  from: Doubles,
  fromStride: i32,
  rows: i32,
  cols: i32,
): void {
  for (let i = 0; i < rows; i++)
    for (let j = 0; j < cols; j++) to[j * toStride + i] = from[i * fromStride + j];
}

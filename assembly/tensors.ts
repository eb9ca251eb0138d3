// Whole arrays and batches of small matrices. src/backend/tensors.ts documents each kernel, and numbers its choices.
import { Doubles, Integers } from "./memory";

function combineFrom(how: i32, walk: Integers, at: i32, a: Doubles, b: Doubles, c: Doubles): void {
  const n = walk[at];
  const da = walk[at + 1];
  const db = walk[at + 2];
  const dc = walk[at + 3];
  if (at > 0)
    for (let i = 0; i < n; i++)
      combineFrom(how, walk, at - 4, a.from(i * da), b.from(i * db), c.from(i * dc));
  else if (how === 0) for (let i = 0; i < n; i++) c[i * dc] = a[i * da] + b[i * db];
  else if (how === 1) for (let i = 0; i < n; i++) c[i * dc] = a[i * da] - b[i * db];
  else if (how === 2) for (let i = 0; i < n; i++) c[i * dc] = a[i * da] * b[i * db];
  else if (how === 3) for (let i = 0; i < n; i++) c[i * dc] = a[i * da] / b[i * db];
  else if (how === 4) for (let i = 0; i < n; i++) c[i * dc] = a[i * da];
  else if (how === 5) for (let i = 0; i < n; i++) c[i * dc] += a[i * da];
  else if (how === 6) for (let i = 0; i < n; i++) c[i * dc] -= a[i * da];
  else if (how === 7) for (let i = 0; i < n; i++) c[i * dc] += a[i * da] * b[i * db];
  else for (let i = 0; i < n; i++) c[i * dc] += a[i * da] / b[i * db];
}

export function combineStrided(how: i32, walk: Integers, a: Doubles, b: Doubles, c: Doubles): i32 {
  combineFrom(how, walk, walk.length - 4, a, b, c);
  return 0;
}

function mapped(map: i32, slope: f64, x: f64): f64 {
  if (map === 0) return Math.exp(x);
  if (map === 1) return Math.sqrt(x);
  if (map === 2) return Math.tanh(x);
  if (map === 3) return 1 / (1 + Math.exp(-x));
  if (map === 4) return Math.log(x);
  if (map === 5) return Math.log1p(x);
  if (map === 6) return Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
  return x > 0 ? x : slope * x;
}

export function mapEntries(map: i32, n: i32, slope: f64, x: Doubles, y: Doubles): i32 {
  for (let i = 0; i < n; i++) y[i] = mapped(map, slope, x[i]);
  return 0;
}

function pulledBack(map: i32, slope: f64, kept: f64, g: f64): f64 {
  if (map === 0) return g * kept;
  if (map === 1) return (0.5 * g) / kept;
  if (map === 2) return g * (1 - kept * kept);
  if (map === 3) return g * kept * (1 - kept);
  if (map === 4) return g / kept;
  if (map === 5) return g / (1 + kept);
  if (map === 6) return g / (1 + Math.exp(-kept));
  return kept > 0 ? g : slope * g;
}

export function mapAdjoint(map: i32, n: i32, slope: f64, kept: Doubles, g: Doubles, to: Doubles): i32 {
  for (let i = 0; i < n; i++) to[i] += pulledBack(map, slope, kept[i], g[i]);
  return 0;
}

function matrixAt(all: Doubles, size: i32, index: i32): Doubles {
  return all.length === size ? all : all.from(index * size);
}

export function multiplyBatch(
  count: i32,
  rows: i32,
  cols: i32,
  inner: i32,
  transposes: i32,
  adds: i32,
  a: Doubles,
  b: Doubles,
  c: Doubles,
): i32 {
  const aRow = transposes & 1 ? 1 : inner;
  const aCol = transposes & 1 ? rows : 1;
  const bRow = transposes & 2 ? 1 : cols;
  const bCol = transposes & 2 ? inner : 1;
  for (let m = 0; m < count; m++) {
    const left = matrixAt(a, rows * inner, m);
    const right = matrixAt(b, inner * cols, m);
    const out = matrixAt(c, rows * cols, m);
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < cols; j++) {
        let sum: f64 = adds ? out[i * cols + j] : 0;
        for (let k = 0; k < inner; k++) sum += left[i * aRow + k * aCol] * right[k * bRow + j * bCol];
        out[i * cols + j] = sum;
      }
    }
  }
  return 0;
}

function factorOne(n: i32, a: Doubles, lower: Doubles): bool {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = 0.5 * a[i * n + j] + 0.5 * a[j * n + i];
      for (let k = 0; k < j; k++) rest -= lower[i * n + k] * lower[j * n + k];
      if (i === j && !(rest > 0 && rest < Infinity)) return false;
      lower[j * n + i] = 0;
      lower[i * n + j] = i === j ? Math.sqrt(rest) : rest / lower[j * n + j];
    }
  }
  return true;
}

export function choleskyBatch(count: i32, n: i32, a: Doubles, lower: Doubles): i32 {
  for (let m = 0; m < count; m++) {
    const out = lower.from(m * n * n);
    if (!factorOne(n, a.from(m * n * n), out)) for (let at = 0; at < n * n; at++) out[at] = NaN;
  }
  return 0;
}

export function solveBatch(
  count: i32,
  n: i32,
  cols: i32,
  transposed: i32,
  lower: Doubles,
  b: Doubles,
  x: Doubles,
): i32 {
  x.copy(b, count * n * cols);
  for (let m = 0; m < count; m++) {
    const factor = lower.from(m * n * n);
    const out = x.from(m * n * cols);
    for (let step = 0; step < n; step++) {
      const i = transposed ? n - 1 - step : step;
      const known = transposed ? i + 1 : 0;
      for (let k = known; k < known + step; k++) {
        const weight = factor[transposed ? k * n + i : i * n + k];
        for (let j = 0; j < cols; j++) out[i * cols + j] -= weight * out[k * cols + j];
      }
      for (let j = 0; j < cols; j++) out[i * cols + j] /= factor[i * n + i];
    }
  }
  return 0;
}

import { Doubles, Integers } from "./memory";
import { combine, dot } from "./simd";

const factored = -1;
const asymmetric = -2;

function deviationsOf(a: Doubles, n: i32): Doubles {
  const deviations = Doubles.zeros(n);
  for (let i = 0; i < n; i++) deviations[i] = Math.sqrt(a[i * n + i]);
  return deviations;
}

function isSymmetricRow(a: Doubles, n: i32, i: i32, asymmetry: f64, deviations: Doubles): bool {
  if (asymmetry === Infinity) return true;
  for (let j = 0; j < i; j++) {
    if (!(Math.abs(a[i * n + j] - a[j * n + i]) <= asymmetry * deviations[i] * deviations[j])) return false;
  }
  return true;
}

export function cholesky(n: i32, asymmetry: f64, a: Doubles, lower: Doubles): i32 {
  // Built as its transpose, so that each step is one combination of whole rows.
  // Its rows are an odd number of cache lines long, which spreads them over the cache sets.
  const stride = ((n + 7) & ~7) | 8;
  const upper = Doubles.zeros(n, stride);
  lower.clear(n * n);
  for (let j = 0; j < n; j++) {
    const column = upper.from(j * stride);
    const row = lower.from(j * n);
    for (let k = 0; k < j; k++) row[k] = upper[k * stride + j];
    const pivot = a[j * n + j] - dot(row, row, j);
    if (!(pivot > 0 && pivot < Infinity)) return j;
    const root = Math.sqrt(pivot);
    row[j] = root;
    combine(column.from(j + 1), row, upper.from(j + 1), j, stride, n - j - 1);
    for (let i = j + 1; i < n; i++) column[i] = (a[i * n + j] - column[i]) / root;
  }
  const deviations = deviationsOf(a, n);
  for (let i = 0; i < n; i++) if (!isSymmetricRow(a, n, i, asymmetry, deviations)) return asymmetric;
  return factored;
}

export function pivotedCholesky(
  n: i32,
  asymmetry: f64,
  negligible: f64,
  slack: f64,
  a: Doubles,
  factor: Doubles,
  pivots: Integers,
): i32 {
  const rows = Doubles.zeros(n, n);
  const rest = Doubles.zeros(n);
  const chosen = Integers.zeros(n);
  const deviations = deviationsOf(a, n);
  factor.clear(n * n);
  for (let i = 0; i < n; i++) {
    rest[i] = a[i * n + i];
    pivots[i] = 0;
    if (!(deviations[i] < Infinity && isSymmetricRow(a, n, i, asymmetry, deviations))) return -1 - i;
  }

  let rank = 0;
  for (; rank < n; rank++) {
    let pivot = -1;
    let largest = negligible;
    for (let i = 0; i < n; i++) {
      const share = rest[i] / a[i * n + i];
      if (chosen[i] || deviations[i] === 0 || !(share > largest)) continue;
      largest = share;
      pivot = i;
    }
    if (pivot < 0) break;
    const root = Math.sqrt(rest[pivot]);
    chosen[pivot] = 1;
    pivots[rank] = pivot;
    rows[pivot * n + rank] = root;
    for (let i = 0; i < n; i++) {
      if (chosen[i]) continue;
      const given = a[i < pivot ? pivot * n + i : i * n + pivot];
      const entry = (given - dot(rows.from(i * n), rows.from(pivot * n), rank)) / root;
      rows[i * n + rank] = entry;
      rest[i] -= entry * entry;
    }
  }

  for (let i = 0; i < n; i++) {
    factor.from(i * rank).copy(rows.from(i * n), rank);
    for (let j = 0; j <= i; j++) {
      if (chosen[i] || chosen[j]) continue;
      const left = Math.abs(a[i * n + j] - dot(rows.from(i * n), rows.from(j * n), rank));
      if (!(left <= slack * deviations[i] * deviations[j])) return -1 - i;
    }
  }
  return rank;
}

export function choleskyRankOne(n: i32, downdate: i32, lower: Doubles, vector: Doubles, out: Doubles): i32 {
  const cosines = Doubles.zeros(n);
  const sines = Doubles.zeros(n);
  out.clear(n * n);
  for (let i = 0; i < n; i++) {
    let x = vector[i];
    for (let j = 0; j < i; j++) {
      const entry = lower[i * n + j];
      const rotated = downdate ? (entry - sines[j] * x) / cosines[j] : cosines[j] * entry + sines[j] * x;
      x = cosines[j] * x - sines[j] * (downdate ? rotated : entry);
      out[i * n + j] = rotated;
    }
    const old = lower[i * n + i];
    const ratio = x / old;
    const root = downdate ? old * Math.sqrt((1 - ratio) * (1 + ratio)) : Math.hypot(old, x);
    if (!(old > 0 && root > 0 && root < Infinity)) return i;
    cosines[i] = downdate ? root / old : old / root;
    sines[i] = downdate ? ratio : x / root;
    out[i * n + i] = root;
  }
  return factored;
}

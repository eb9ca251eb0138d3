import { Doubles, Integers } from "./memory";
import { addScaled, combine, dot } from "./simd";

/** A ratio this small changes no digit, and dropping it stops a decay into slow subnormal numbers. */
const negligible: f64 = 1e-100;

function dropNegligible(ratio: f64): f64 {
  return abs(ratio) < negligible ? 0 : ratio;
}

/** (a, b) = (a + factor b, b + factor a), over `count` entries. */
function mix(a: Doubles, b: Doubles, factor: f64, count: i32): void {
  const factors = f64x2.splat(factor);
  let j = 0;
  for (; j + 1 < count; j += 2) {
    const oldA = a.pair(j);
    const oldB = b.pair(j);
    a.setPair(j, f64x2.add(oldA, f64x2.mul(factors, oldB)));
    b.setPair(j, f64x2.add(oldB, f64x2.mul(factors, oldA)));
  }
  if (j < count) {
    const oldA = a[j];
    a[j] += factor * b[j];
    b[j] += factor * oldA;
  }
}

export function levinsonSteps(
  _size: i32,
  first: i32,
  steps: i32,
  column: Doubles,
  side: Doubles,
  predictor: Doubles,
  solution: Doubles,
  totals: Doubles,
  reflections: Doubles,
): i32 {
  const end = first + steps;
  // Reversed copies, so that every loop runs forwards.
  const lags = Doubles.zeros(end);
  const mirror = Doubles.zeros(end);
  for (let j = 0; j < end; j++) lags[end - 1 - j] = column[j];
  for (let j = 0; j < first; j++) mirror[end - 1 - j] = predictor[j];

  for (let k = first; k < end; k++) {
    const row = lags.from(end - 1 - k);
    const backward = mirror.from(end - 1 - k);
    if (k === 0) {
      totals.clear(3);
      totals[0] = column[0];
      backward[0] = 1;
    }
    const reflection = dropNegligible(-dot(predictor, row, k) / totals[0]);
    const variance = totals[0] * ((1 - reflection) * (1 + reflection));
    if (!(variance > 0)) return k - first;
    reflections[k - first] = reflection;
    totals[0] = variance;
    totals[1] += Math.log(variance);
    predictor[k] = k === 0 ? 1 : 0;
    mix(predictor, backward, reflection, k + 1);
    if (!side.given) continue;
    const innovation = side[k] - dot(solution, row, k);
    const gain = innovation / variance;
    totals[2] += innovation * gain;
    solution[k] = 0;
    addScaled(solution, gain, backward, k + 1);
  }
  return steps;
}

/** Sets `v` to the Householder vector, of squared length 2, that leaves only a row's first entry, if needed. */
function householder(v: Doubles, row: Doubles, stride: i32, count: i32, floor: f64): bool {
  for (let j = 0; j < count; j++) v[j] = row[j * stride];
  const tail = dot(v.from(1), v.from(1), count - 1);
  if (tail <= floor) return false;
  const norm = copysign(sqrt(v[0] * v[0] + tail), v[0]);
  v[0] += norm;
  const scale = 1 / sqrt(norm * v[0]);
  for (let j = 0; j < count; j++) v[j] *= scale;
  return true;
}

/** Reflects `length` rows of `count` columns, so that only the first entry of the first row is left. */
function reflect(columns: Doubles, stride: i32, count: i32, length: i32, floor: f64, work: Doubles): void {
  if (!householder(work, columns, stride, count, floor)) return;
  const sums = work.from(count);
  combine(sums, work, columns, count, stride, length);
  for (let j = 0; j < count; j++) addScaled(columns.from(j * stride), -work[j], sums, length);
}

/** A hyperbolic rotation in the stable, mixed form: w uses the new x. */
function rotate(x: Doubles, w: Doubles, ratio: f64, cosine: f64, count: i32): void {
  const ratios = f64x2.splat(ratio);
  const cosines = f64x2.splat(cosine);
  const secants = f64x2.splat(1 / cosine);
  let j = 0;
  for (; j + 1 < count; j += 2) {
    const oldW = w.pair(j);
    const newX = f64x2.mul(f64x2.sub(x.pair(j), f64x2.mul(ratios, oldW)), secants);
    x.setPair(j, newX);
    w.setPair(j, f64x2.sub(f64x2.mul(cosines, oldW), f64x2.mul(ratios, newX)));
  }
  if (j < count) {
    x[j] = (x[j] - ratio * w[j]) * (1 / cosine);
    w[j] = cosine * w[j] - ratio * x[j];
  }
}

/** The row from which a generator is all zero, if that is after `least`. */
function findReach(generator: Doubles, rows: i32, rank: i32, least: i32): i32 {
  let reach = least;
  for (let j = 0; j < rank; j++) {
    let row = rows;
    while (row > reach && generator[j * rows + row - 1] === 0) row--;
    reach = row;
  }
  return reach;
}

export function schurSteps(
  rows: i32,
  positives: i32,
  negatives: i32,
  sides: i32,
  squares: i32,
  first: i32,
  steps: i32,
  starts: Integers,
  tableau: Doubles,
  pivots: Doubles,
  ratios: Doubles,
): i32 {
  const rank = positives + negatives;
  const work = Doubles.zeros(rank + rows);
  const reach = findReach(tableau, rows, rank, first + 1);
  for (let step = 0; step < steps; step++) {
    const i = first + step;
    const length = min(rows, reach + step) - i;
    const x = tableau.from(i);
    const w = x.from(positives * rows);
    let floor = 0.0;
    for (let j = 0; j < positives; j++) floor += negligible * negligible * x[j * rows] * x[j * rows];
    reflect(x, rows, positives, length, floor, work);
    reflect(w, rows, negatives, length, floor, work);

    const ratio = dropNegligible(w[0] / x[0]);
    if (!(abs(ratio) < 1)) return step;
    const cosine = sqrt((1 - ratio) * (1 + ratio));
    x[0] *= cosine;
    rotate(x.from(1), w.from(1), ratio, cosine, length - 1);
    // The column may come out negated, which matters only to what is reported.
    pivots[step] = abs(x[0]);
    ratios[step] = ratio;
    for (let j = 0; j < sides; j++) {
      const side = x.from((rank + j) * rows);
      addScaled(side.from(1), -side[0] / x[0], x.from(1), length - 1);
      side[0] /= pivots[step];
    }
    if (squares) {
      const sums = x.from((rank + sides) * rows);
      for (let j = 1; j < length; j++) sums[j] += x[j] * x[j];
    }

    x.from(1).copy(x, min(length, rows - i - 1));
    for (let run = 0; run < starts.length; run++) tableau[starts[run]] = 0;
  }
  return steps;
}

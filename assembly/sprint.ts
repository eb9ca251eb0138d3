// The extended and unscented filters over ordinary rows. src/backend/sprint.ts documents the kernel.
import { runMachine } from "./machine";
import { absent, Doubles, Integers, record } from "./memory";

const sigmaPoints = 0;
const affine = 2;
const faintNoise = 1e-3;
const logRootTwoPi = 0.9189385332046728;

/** A map and its last linearisation: about mean + slope x (the law's standard normals) + N(0, noise). */
@unmanaged
class NoisyMap {
  n: i32;
  size: i32;
  mode: i32;
  isStale: bool;
  code: Integers;
  places: Integers;
  angles: Integers;
  scalars: Doubles;
  points: Doubles;
  out: Doubles;
  bends: Doubles;
  shifts: Doubles;
  mean: Doubles;
  slope: Doubles;
  noise: Doubles;
}

function createMap(
  n: i32,
  size: i32,
  mode: i32,
  code: Integers,
  scalars: Doubles,
  places: Integers,
  angles: Integers,
): NoisyMap {
  const map = record<NoisyMap>();
  map.n = n;
  map.size = size;
  map.mode = mode;
  map.isStale = true;
  map.code = code;
  map.places = places;
  map.angles = angles;
  map.scalars = scalars;
  map.points = Doubles.zeros(n, 2 * n + 1);
  map.out = Doubles.zeros(size * (size + 1 + n), 2 * n + 1);
  map.bends = Doubles.zeros(size, n);
  map.shifts = Doubles.zeros(size);
  map.mean = Doubles.zeros(size);
  map.slope = Doubles.zeros(size, n);
  map.noise = Doubles.zeros(size, size);
  return map;
}

function wrap(angle: f64): f64 {
  return angle - 2 * Math.PI * floor(angle / (2 * Math.PI) + 0.5);
}

function dot(a: Doubles, b: Doubles, count: i32): f64 {
  let sum = 0.0;
  for (let i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

function evaluate(map: NoisyMap, count: i32): void {
  runMachine(
    count,
    count,
    0,
    0,
    0,
    0,
    map.code,
    map.scalars,
    map.points,
    changetype<Integers>(0),
    absent,
    map.out,
  );
  map.isStale = false;
}

function setRow(map: NoisyMap, shared: Doubles): void {
  for (let i = 0; i < map.places.length; i++) {
    if (map.places[i] === 0 || map.scalars[i] === shared[map.places[i] - 1]) continue;
    map.scalars[i] = shared[map.places[i] - 1];
    map.isStale = true;
  }
}

function byTangent(map: NoisyMap, law: Doubles): void {
  const n = map.n;
  const size = map.size;
  if (map.mode !== affine) map.points.copy(law, n);
  if (map.isStale || map.mode !== affine) evaluate(map, 1);
  let next = size;
  for (let i = 0; i < size; i++) {
    const jacobian = map.out.from(size + (size * (size + 1)) / 2 + i * n);
    map.mean[i] = map.out[i] + (map.mode === affine ? dot(jacobian, law, n) : 0);
    for (let k = 0; k <= i; k++) map.noise[i * size + k] = map.out[next++];
    for (let c = 0; c < n; c++) {
      let sum = 0.0;
      for (let j = 0; j < n; j++) sum += jacobian[j] * law[n + j * n + c];
      map.slope[i * n + c] = sum;
    }
  }
}

function bySigmaPoints(map: NoisyMap, law: Doubles, reach: f64, shiftWeight: f64): void {
  const n = map.n;
  const size = map.size;
  const count = 2 * n + 1;
  const half = 0.5 / reach;
  for (let i = 0; i < n; i++) {
    map.points[i * count] = law[i];
    for (let j = 0; j < n; j++) {
      map.points[i * count + 1 + j] = law[i] + reach * law[n + i * n + j];
      map.points[i * count + 1 + n + j] = law[i] - reach * law[n + i * n + j];
    }
  }
  evaluate(map, count);
  let noise = map.out.from(size * count);
  for (let i = 0; i < size; i++) {
    const row = map.out.from(i * count);
    let bent = 0.0;
    for (let j = 0; j < n; j++) {
      let up = row[1 + j] - row[0];
      let down = row[1 + n + j] - row[0];
      if (map.angles[i] && abs(up) + abs(down) > Math.PI) {
        up = wrap(up);
        down = wrap(down);
      }
      map.slope[i * n + j] = (up - down) * half;
      map.bends[i * n + j] = (up + down) * half;
      bent += (up + down) * half;
    }
    map.shifts[i] = 2 * half * bent;
    map.mean[i] = row[0] + map.shifts[i];
    for (let k = 0; k <= i; k++) {
      let change = 0.0;
      for (let point = 1; point < count; point++) change += noise[point] - noise[0];
      const rest =
        dot(map.bends.from(i * n), map.bends.from(k * n), n) + shiftWeight * map.shifts[i] * map.shifts[k];
      map.noise[i * size + k] = noise[0] + (change * half) / reach + rest;
      noise = noise.from(count);
    }
  }
}

function linearise(map: NoisyMap, law: Doubles, reach: f64, shiftWeight: f64): void {
  if (map.mode === sigmaPoints) bySigmaPoints(map, law, reach, shiftWeight);
  else byTangent(map, law);
}

/** A pivot that vanishes gives a zero column. Both matrices have rows of `stride`. */
function factorise(covariance: Doubles, size: i32, stride: i32, lower: Doubles): void {
  for (let i = 0; i < size; i++) {
    const row = lower.from(i * stride);
    for (let j = 0; j < i; j++) {
      const sum = covariance[i * stride + j] - dot(row, lower.from(j * stride), j);
      row[j] = sum === 0 || lower[j * stride + j] === 0 ? 0 : sum / lower[j * stride + j];
      lower[j * stride + i] = 0;
    }
    const rest = covariance[i * stride + i] - dot(row, row, i);
    row[i] = rest <= 1e-14 * covariance[i * stride + i] && isFinite(rest) ? 0 : sqrt(rest);
  }
}

/** Reflects [own, row] as [noise, direction] goes to [deviation, 0], and returns its new first entry. */
function reflect(noise: f64, direction: Doubles, deviation: f64, own: f64, row: Doubles, n: i32): f64 {
  if (deviation === 0) return 0;
  const gain = (own * noise + dot(row, direction, n)) / deviation;
  const amount = (own + gain) / (deviation + noise);
  for (let j = 0; j < n; j++) row[j] -= amount * direction[j];
  return gain;
}

/** Makes the law that of the linearised values, with a triangular factor. Returns whether it is finite. */
function become(moved: NoisyMap, law: Doubles): bool {
  const n = moved.n;
  const factor = law.from(n);
  factorise(moved.noise, n, n, factor);
  let sum = 0.0;
  for (let k = 0; k < n; k++) {
    const noise = factor[k * n + k];
    const direction = moved.slope.from(k * n);
    const deviation = sqrt(noise * noise + dot(direction, direction, n));
    for (let i = k + 1; i < n; i++)
      factor[i * n + k] = reflect(noise, direction, deviation, factor[i * n + k], moved.slope.from(i * n), n);
    factor[k * n + k] = deviation;
    law[k] = moved.mean[k];
    sum += law[k] + deviation;
  }
  return isFinite(sum);
}

/** Adds to the law's log-likelihood and count. Returns false if the row is not an ordinary one. */
function update(
  sight: NoisyMap,
  y: Doubles,
  law: Doubles,
  seen: Integers,
  errors: Doubles,
  lower: Doubles,
): bool {
  const n = sight.n;
  const p = sight.size;
  let size = 0;
  for (let k = 0; k < p; k++) {
    if (isNaN(y[k])) continue;
    const error = y[k] - sight.mean[k];
    errors[size] = sight.angles[k] && abs(error) > Math.PI ? wrap(error) : error;
    seen[size] = k;
    for (let j = 0; j <= size; j++) sight.noise[size * p + j] = sight.noise[k * p + seen[j]];
    size++;
  }
  factorise(sight.noise, size, p, lower);
  let logDensity = 0.0;
  for (let k = 0; k < size; k++) {
    const noise = lower[k * p + k];
    const direction = sight.slope.from(seen[k] * n);
    const deviation = sqrt(noise * noise + dot(direction, direction, n));
    if (!(noise > faintNoise * deviation + 8 * f64.EPSILON * abs(sight.mean[seen[k]]))) return false;
    const whitened = errors[k] / deviation;
    for (let i = k + 1; i < size; i++)
      errors[i] -=
        whitened * reflect(noise, direction, deviation, lower[i * p + k], sight.slope.from(seen[i] * n), n);
    for (let i = 0; i < n; i++)
      law[i] += whitened * reflect(noise, direction, deviation, 0, law.from(n + i * n), n);
    logDensity -= 0.5 * whitened * whitened + Math.log(deviation) + logRootTwoPi;
  }
  law[n + n * n] += logDensity;
  law[n + n * n + 1] += size;
  return isFinite(logDensity);
}

export function sprintRows(
  n: i32,
  p: i32,
  rows: i32,
  width: i32,
  substeps: i32,
  reach: f64,
  shiftWeight: f64,
  transitionMode: i32,
  transitionCode: Integers,
  transitionScalars: Doubles,
  transitionPlaces: Integers,
  observationMode: i32,
  observationCode: Integers,
  observationScalars: Doubles,
  observationPlaces: Integers,
  angles: Integers,
  shared: Doubles,
  values: Doubles,
  carried: Doubles,
  laws: Doubles,
): i32 {
  const transition = createMap(
    n,
    n,
    transitionMode,
    transitionCode,
    transitionScalars,
    transitionPlaces,
    Integers.zeros(n),
  );
  const observation = createMap(
    n,
    p,
    observationMode,
    observationCode,
    observationScalars,
    observationPlaces,
    angles,
  );
  const lawSize = n + n * n;
  const law = Doubles.zeros(lawSize + 2);
  const seen = Integers.zeros(p);
  const errors = Doubles.zeros(p);
  const lower = Doubles.zeros(p, p);
  law.copy(carried, lawSize + 2);
  for (let row = 0; row < rows; row++) {
    setRow(transition, shared.from(row * width));
    setRow(observation, shared.from(row * width));
    if (transitionMode === sigmaPoints) {
      transition.mean.copy(law, n);
      transition.slope.copy(law.from(n), n * n);
      transition.noise.clear(n * n);
      become(transition, law);
    }
    for (let substep = 0; substep < substeps; substep++) {
      linearise(transition, law, reach, shiftWeight);
      if (!become(transition, law)) return row;
    }
    linearise(observation, law, reach, shiftWeight);
    if (!update(observation, values.from(row * p), law, seen, errors, lower)) return row;
    carried.copy(law, lawSize + 2);
    if (laws.given) laws.from(row * lawSize).copy(law, lawSize);
  }
  return rows;
}

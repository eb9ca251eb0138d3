// Random draws. native/kernels/draws.cc has the counter's layout and the sources of the samplers.
import { Doubles } from "./memory";
import { logOfNormal, plus, sineOfSmall, times } from "./pair-math";
import { logGamma } from "./special";

// The key and the last block of bits. A module's instance belongs to one thread.
let seed: u64 = 0;
let stream: u32 = 0;
let step: u32 = 0;
let slot: u32 = 0;
let firstBits: u64 = 0;
let secondBits: u64 = 0;

export function setKey(newSeed: f64, newStream: f64, newStep: f64, newSlot: i32): void {
  seed = <u64>newSeed;
  stream = <u32>newStream;
  step = <u32>newStep;
  slot = newSlot;
}

function philox(index: u32, attempt: u32): void {
  let x0 = index;
  let x1 = (slot << 12) + attempt;
  let x2 = step;
  let x3 = stream;
  let low = <u32>seed;
  let high = <u32>(seed >> 32);
  for (let round = 0; round < 10; round++, low += 0x9e3779b9, high += 0xbb67ae85) {
    const left = <u64>x0 * 0xd2511f53;
    const right = <u64>x2 * 0xcd9e8d57;
    x0 = <u32>(right >> 32) ^ x1 ^ low;
    x1 = <u32>right;
    x2 = <u32>(left >> 32) ^ x3 ^ high;
    x3 = <u32>left;
  }
  firstBits = ((<u64>x0) << 32) | x1;
  secondBits = ((<u64>x2) << 32) | x3;
}

function uniform(bits: u64): f64 {
  return (<f64>(<i64>(bits >> 12)) + 0.5) * f64.EPSILON;
}

/** The uniforms that two 64-bit lanes stand for, as `uniform` makes them. */
function uniformPair(bits: v128): v128 {
  return plus(v128.or(i64x2.shr_u(bits, 12), f64x2.splat(1)), f64.EPSILON / 2 - 1);
}

/** Writes the four draws of two blocks, or as many as there is room for. */
function writeDraws(normal: bool, firsts: v128, seconds: v128, out: Doubles, room: i32): void {
  let a = uniformPair(firsts);
  let b = uniformPair(seconds);
  if (normal) {
    const radius = f64x2.sqrt(times(logOfNormal(a), -2));
    const unitSine = sineOfSmall(times(plus(b, -0.5), Math.PI / 2));
    const sine = f64x2.mul(radius, unitSine);
    const unitCosine = f64x2.sqrt(f64x2.sub(f64x2.splat(1), f64x2.mul(unitSine, unitSine)));
    // The lowest bit gives the cosine's sign, and the next swaps it with the sine.
    const cosine = v128.xor(f64x2.mul(radius, unitCosine), i64x2.shl(seconds, 63));
    const swaps = i64x2.shr_s(i64x2.shl(seconds, 62), 63);
    a = v128.bitselect(sine, cosine, swaps);
    b = v128.bitselect(cosine, sine, swaps);
  }
  if (room > 0) out[0] = f64x2.extract_lane(a, 0);
  if (room > 1) out[1] = f64x2.extract_lane(b, 0);
  if (room > 2) out[2] = f64x2.extract_lane(a, 1);
  if (room > 3) out[3] = f64x2.extract_lane(b, 1);
}

/** Runs `philox` on four indices at once. */
export function fillPairs(normal: bool, first: i32, count: i32, out: Doubles): void {
  const leftFactor = i32x4.splat(0xd2511f53);
  const rightFactor = i32x4.splat(0xcd9e8d57);
  for (let i = 0; i < count; i += 8) {
    let x0 = i32x4.add(i32x4.splat((first + i) >> 1), i32x4(0, 1, 2, 3));
    let x1 = i32x4.splat(slot << 12);
    let x2 = i32x4.splat(step);
    let x3 = i32x4.splat(stream);
    let low = <u32>seed;
    let high = <u32>(seed >> 32);
    for (let round = 0; round < 10; round++, low += 0x9e3779b9, high += 0xbb67ae85) {
      const left = i64x2.extmul_low_i32x4_u(x0, leftFactor);
      const leftRest = i64x2.extmul_high_i32x4_u(x0, leftFactor);
      const right = i64x2.extmul_low_i32x4_u(x2, rightFactor);
      const rightRest = i64x2.extmul_high_i32x4_u(x2, rightFactor);
      x0 = v128.xor(i32x4.shuffle(right, rightRest, 1, 3, 5, 7), v128.xor(x1, i32x4.splat(low)));
      x1 = i32x4.shuffle(right, rightRest, 0, 2, 4, 6);
      x2 = v128.xor(i32x4.shuffle(left, leftRest, 1, 3, 5, 7), v128.xor(x3, i32x4.splat(high)));
      x3 = i32x4.shuffle(left, leftRest, 0, 2, 4, 6);
    }
    writeDraws(
      normal,
      i32x4.shuffle(x1, x0, 0, 4, 1, 5),
      i32x4.shuffle(x3, x2, 0, 4, 1, 5),
      out.from(i),
      count - i,
    );
    if (i + 4 >= count) break;
    writeDraws(
      normal,
      i32x4.shuffle(x1, x0, 2, 6, 3, 7),
      i32x4.shuffle(x3, x2, 2, 6, 3, 7),
      out.from(i + 4),
      count - i - 4,
    );
  }
}

/** Walks up from 0 through masses that start at `mass` and change by (top - fall k) / (k + 1). */
function invert(index: i32, mass: f64, top: f64, fall: f64): f64 {
  let attempt = 1;
  while (true) {
    philox(index, attempt++);
    let left = uniform(firstBits);
    for (let k = 0.0, here = mass; here > 0; k++) {
      left -= here;
      if (left <= 0) return k;
      here *= (top - fall * k) / (k + 1);
    }
  }
}

export function drawGamma(index: i32, shape: f64): f64 {
  if (!(shape > 0 && shape < Infinity)) return NaN;
  const d = shape + (shape < 1 ? 1 : 0) - 1.0 / 3;
  const c = 1 / sqrt(9 * d);
  for (let attempt = 1; ; attempt += 2) {
    philox(index, attempt);
    const z = sqrt(-2 * Math.log(uniform(firstBits))) * Math.cos(2 * Math.PI * uniform(secondBits));
    const root = 1 + c * z;
    const cube = root * root * root;
    philox(index, attempt + 1);
    const u = uniform(firstBits);
    if (root <= 0) continue;
    if (u >= 1 - 0.0331 * z * z * z * z && Math.log(u) >= (z * z) / 2 + d * (1 - cube + Math.log(cube)))
      continue;
    return d * cube * (shape < 1 ? Math.pow(uniform(secondBits), 1 / shape) : 1);
  }
}

export function drawPoisson(index: i32, rate: f64): f64 {
  if (!(rate >= 0 && rate < Infinity)) return NaN;
  if (rate < 10) return invert(index, Math.exp(-rate), rate, 0);
  const b = 0.931 + 2.53 * sqrt(rate);
  const a = -0.059 + 0.02483 * b;
  let attempt = 1;
  while (true) {
    philox(index, attempt++);
    const u = uniform(firstBits) - 0.5;
    const v = uniform(secondBits);
    const edge = 0.5 - abs(u);
    const k = floor(((2 * a) / edge + b) * u + rate + 0.43);
    if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return k;
    if (k < 0) continue;
    const height = (v * (1.1239 + 1.1328 / (b - 3.4))) / (a / (edge * edge) + b);
    const logMass =
      rate < 1e11
        ? k * Math.log(rate) - rate - logGamma(k + 1)
        : -0.5 * ((k - rate) * ((k - rate) / rate) + Math.log(rate) + 1.8378770664093453);
    if (Math.log(height) <= logMass) return k;
  }
}

export function drawBinomial(index: i32, n: f64, chance: f64): f64 {
  if (!(n >= 0 && n <= 1e11 && n === floor(n) && chance >= 0 && chance <= 1)) return NaN;
  if (chance > 0.5) return n - drawBinomial(index, n, 1 - chance);
  const odds = chance / (1 - chance);
  if (n * chance < 10) return invert(index, Math.exp(n * Math.log1p(-chance)), odds * n, odds);
  const spread = sqrt(n * chance * (1 - chance));
  const mode = floor((n + 1) * chance);
  const b = 1.15 + 2.53 * spread;
  const a = -0.0873 + 0.0248 * b + 0.01 * chance;
  let attempt = 1;
  while (true) {
    philox(index, attempt++);
    const u = uniform(firstBits) - 0.5;
    const v = uniform(secondBits);
    const edge = 0.5 - abs(u);
    const k = floor(((2 * a) / edge + b) * u + n * chance + 0.5);
    if (k < 0 || k > n) continue;
    if (edge >= 0.07 && v <= 0.92 - 4.2 / b) return k;
    const height = (v * (2.83 + 5.1 / b) * spread) / (a / (edge * edge) + b);
    const atMode = logGamma(mode + 1) + logGamma(n - mode + 1);
    if (Math.log(height) <= atMode - logGamma(k + 1) - logGamma(n - k + 1) + (k - mode) * Math.log(odds))
      return k;
  }
}

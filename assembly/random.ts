// Random numbers, weights and resampling. src/backend/random.ts documents each kernel.
import { drawBinomial, drawGamma, drawPoisson, fillPairs, setKey } from "./draws";
import { Doubles, Integers } from "./memory";

const systematic = 0;
const multinomial = 2;
const residual = 3;
const badTotal = -2;

export function fillRandom(
  law: i32,
  seed: f64,
  stream: f64,
  step: f64,
  first: i32,
  count: i32,
  a: f64,
  b: f64,
  out: Doubles,
): i32 {
  setKey(seed, stream, step, 0);
  if (law < 2) fillPairs(law === 1, first, count, out);
  else {
    for (let i = 0; i < count; i++) {
      out[i] =
        law === 2
          ? drawGamma(first + i, a)
          : law === 3
            ? drawPoisson(first + i, a)
            : drawBinomial(first + i, a, b);
    }
  }
  return 0;
}

export function mapExpOrLog(takeLog: i32, count: i32, from: Doubles, to: Doubles): i32 {
  for (let i = 0; i < count; i++) to[i] = takeLog ? Math.log(from[i]) : Math.exp(from[i]);
  return 0;
}

export function weigh(count: i32, logWeights: Doubles, weights: Doubles, summary: Doubles): i32 {
  let peak = -Infinity;
  for (let i = 0; i < count; i++) {
    if (!(logWeights[i] < Infinity)) return i;
    if (logWeights[i] > peak) peak = logWeights[i];
  }
  let sum = 0.0;
  let squares = 0.0;
  for (let i = 0; i < count; i++) {
    const weight = logWeights[i] - peak >= -340 ? Math.exp(logWeights[i] - peak) : 0;
    weights[i] = weight;
    sum += weight;
    squares += weight * weight;
  }
  summary[0] = peak + Math.log(sum);
  summary[1] = sum > 0 ? (sum * sum) / squares : 0;
  summary[2] = sum;
  return -1;
}

function sumOf(weights: Doubles, size: i32): f64 {
  let sum = 0.0;
  for (let i = 0; i < size; i++) sum += weights[i];
  return sum;
}

/** Finds the ancestor of each of `count` sorted points, in one pass over the weights. */
function pick(
  scheme: i32,
  size: i32,
  weights: Doubles,
  uniforms: Doubles,
  ancestors: Integers,
  placed: i32,
  count: i32,
): void {
  const spaced = scheme === multinomial || scheme === residual;
  let span = <f64>count;
  if (spaced) {
    span = 0;
    for (let j = 0; j <= count; j++) span -= Math.log(uniforms[j]);
  }
  const scale = sumOf(weights, size) / span;
  let last = size - 1;
  while (weights[last] === 0) last--;
  let point = 0.0;
  for (let j = 0, i = 0, running = weights[0]; j < count; j++) {
    point = spaced ? point - Math.log(uniforms[j]) : j + uniforms[scheme === systematic ? 0 : j];
    while (running <= point * scale && i < last) running += weights[++i];
    ancestors[placed + j] = i;
  }
}

export function resample(
  scheme: i32,
  size: i32,
  count: i32,
  weights: Doubles,
  uniforms: Doubles,
  ancestors: Integers,
): i32 {
  for (let i = 0; i < size; i++) if (!(weights[i] >= 0 && weights[i] < Infinity)) return i;
  const sum = sumOf(weights, size);
  if (!(sum > 1e-290 && sum < 1e290)) return badTotal;
  let placed = 0;
  let rest = weights;
  if (scheme >= residual) {
    rest = Doubles.zeros(size);
    for (let i = 0; i < size; i++) {
      const expected = weights[i] * (count / sum);
      const sure = min(count - placed, <i32>(expected * (1 + 1e-14)));
      for (let copy = 0; copy < sure; copy++) ancestors[placed++] = i;
      rest[i] = max(expected - sure, 0);
    }
  }
  if (placed < count) pick(scheme, size, rest, uniforms, ancestors, placed, count - placed);
  return -1;
}

// The vector machine that runs compiled formulas. src/backend/machine.ts documents it.
import { drawBinomial, drawGamma, drawPoisson, fillPairs, setKey } from "./draws";
import { Doubles, Integers } from "./memory";
import { digamma, logGamma } from "./special";

enum Op {
  loadFirst,
  loadSecond,
  store,
  add,
  subtract,
  multiply,
  divide,
  min,
  max,
  less,
  lessEqual,
  equal,
  select,
  abs,
  floor,
  sqrt,
  exp,
  log,
  logGamma,
  pow,
  atan2,
  sin,
  cos,
  tanh,
  log1p,
  expm1,
  digamma,
  uniform,
  normal,
  gamma,
  poisson,
  binomial,
}

const headerWords = 3;
const instructionWords = 5;

function apply(op: i32, x: f64, y: f64, particle: i32): f64 {
  switch (op) {
    case Op.min:
      return min(x, y);
    case Op.max:
      return max(x, y);
    case Op.less:
      return <f64>(x < y);
    case Op.lessEqual:
      return <f64>(x <= y);
    case Op.equal:
      return <f64>(x === y);
    case Op.abs:
      return abs(x);
    case Op.floor:
      return floor(x);
    case Op.sqrt:
      return sqrt(x);
    case Op.exp:
      return Math.exp(x);
    case Op.log:
      return Math.log(x);
    case Op.logGamma:
      return logGamma(x);
    case Op.pow:
      return isNaN(x) || isNaN(y) ? NaN : abs(x) === 1 && abs(y) === Infinity ? 1 : Math.pow(x, y);
    case Op.atan2:
      return Math.atan2(x, y);
    case Op.sin:
      return Math.sin(x);
    case Op.cos:
      return Math.cos(x);
    case Op.tanh:
      return Math.tanh(x);
    case Op.log1p:
      return Math.log1p(x);
    case Op.expm1:
      return Math.expm1(x);
    case Op.digamma:
      return digamma(x);
    case Op.gamma:
      return drawGamma(particle, x);
    case Op.poisson:
      return drawPoisson(particle, x);
    default:
      return drawBinomial(particle, x, y);
  }
}

/** Registers have an even length, so that arithmetic runs on whole pairs. */
function compute(op: i32, to: Doubles, a: Doubles, b: Doubles, c: Doubles, start: i32, size: i32): void {
  if (op === Op.add) for (let i = 0; i < size; i += 2) to.setPair(i, f64x2.add(a.pair(i), b.pair(i)));
  else if (op === Op.subtract)
    for (let i = 0; i < size; i += 2) to.setPair(i, f64x2.sub(a.pair(i), b.pair(i)));
  else if (op === Op.multiply)
    for (let i = 0; i < size; i += 2) to.setPair(i, f64x2.mul(a.pair(i), b.pair(i)));
  else if (op === Op.divide) for (let i = 0; i < size; i += 2) to.setPair(i, f64x2.div(a.pair(i), b.pair(i)));
  else if (op === Op.select) for (let i = 0; i < size; i++) to[i] = a[i] !== 0 ? b[i] : c[i];
  else if (op === Op.uniform || op === Op.normal) fillPairs(op === Op.normal, start, size, to);
  else for (let i = 0; i < size; i++) to[i] = apply(op, a[i], b[i], start + i);
}

export function runMachine(
  count: i32,
  firstCount: i32,
  accumulate: i32,
  seed: f64,
  stream: f64,
  step: f64,
  code: Integers,
  scalars: Doubles,
  first: Doubles,
  ancestors: Integers,
  second: Doubles,
  out: Doubles,
): i32 {
  const shared = code[0];
  const width = min(64, (count + 2) & ~1);
  const registers = Doubles.zeros(shared + code[1], width);
  const body = headerWords + code[2] * instructionWords;
  for (let i = 0; i < scalars.length; i++) registers[i * width] = scalars[i];
  for (let at = headerWords; at < body; at += instructionWords) {
    compute(
      code[at],
      registers.from(code[at + 1] * width),
      registers.from(code[at + 2] * width),
      registers.from(code[at + 3] * width),
      registers.from(code[at + 4] * width),
      0,
      1,
    );
  }
  for (let r = 0; r < shared; r++)
    for (let i = 1; i < width; i++) registers[r * width + i] = registers[r * width];

  for (let start = 0; start < count; start += width) {
    const size = min(width, count - start);
    for (let at = body; at < code.length; at += instructionWords) {
      const op = code[at];
      const index = code[at + 4];
      const to = registers.from(code[at + 1] * width);
      const a = registers.from(code[at + 2] * width);
      if (op === Op.loadFirst) {
        const column = first.from(index * firstCount);
        for (let i = 0; i < size; i++) to[i] = column[ancestors.given ? ancestors[start + i] : start + i];
      } else if (op === Op.loadSecond) to.copy(second.from(index * count + start), size);
      else if (op === Op.store) {
        const column = out.from(index * count + start);
        for (let i = 0; i < size; i++) column[i] = accumulate ? column[i] + a[i] : a[i];
      } else {
        if (op >= Op.uniform) setKey(seed, stream, step, index);
        compute(op, to, a, registers.from(code[at + 3] * width), registers.from(index * width), start, size);
      }
    }
  }
  return 0;
}

export function cloudMoments(
  columns: i32,
  count: i32,
  cloud: Doubles,
  weights: Doubles,
  moments: Doubles,
): i32 {
  for (let column = 0; column < columns; column++) {
    const values = cloud.from(column * count);
    let mass = 0.0;
    let sum = 0.0;
    let squares = 0.0;
    for (let i = 0; i < count; i++) {
      mass += weights[i];
      if (weights[i] > 0) sum += weights[i] * values[i];
    }
    const mean = sum / mass;
    for (let i = 0; i < count; i++)
      if (weights[i] > 0) squares += weights[i] * (values[i] - mean) * (values[i] - mean);
    moments[column] = mean;
    moments[columns + column] = squares / mass;
  }
  return 0;
}

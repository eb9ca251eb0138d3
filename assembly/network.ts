// The inner loops of neural networks. src/backend/network.ts documents each kernel.
import { Doubles } from "./memory";
import { addScaled, combine, dot, transpose } from "./simd";

enum Activation {
  none,
  relu,
  leakyRelu,
  tanh,
  sigmoid,
  softplus,
}

const leak: f64 = 0.2;

function sigmoid(x: f64): f64 {
  return 1 / (1 + Math.exp(-x));
}

function activate(activation: i32, x: f64): f64 {
  if (activation === Activation.none) return x;
  if (activation === Activation.relu) return Math.max(x, 0);
  if (activation === Activation.leakyRelu) return Math.max(x, leak * x);
  if (activation === Activation.tanh) return Math.tanh(x);
  if (activation === Activation.sigmoid) return sigmoid(x);
  return Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
}

/** f' where f = y. */
function slopeAt(activation: i32, y: f64): f64 {
  if (activation === Activation.none) return 1;
  if (activation === Activation.relu) return y > 0 ? 1 : 0;
  if (activation === Activation.leakyRelu) return y > 0 ? 1 : leak;
  if (activation === Activation.tanh) return 1 - y * y;
  return activation === Activation.sigmoid ? y * (1 - y) : -Math.expm1(-y);
}

export function denseForward(
  groups: i32,
  rows: i32,
  inputs: i32,
  outputs: i32,
  shared: i32,
  activation: i32,
  x: Doubles,
  weights: Doubles,
  bias: Doubles,
  gate: Doubles,
  y: Doubles,
): i32 {
  for (let group = 0; group < groups; group++)
    for (let row = 0; row < rows; row++) {
      const at = group * rows + row;
      const out = y.from(at * outputs);
      combine(
        out,
        x.from((shared ? row : at) * inputs),
        weights.from(group * inputs * outputs),
        inputs,
        outputs,
        outputs,
      );
      for (let j = 0; j < outputs; j++) {
        const sum = out[j] + (bias.given ? bias[group * outputs + j] : 0);
        out[j] = gate.given ? sum * slopeAt(activation, gate[at * outputs + j]) : activate(activation, sum);
      }
    }
  return 0;
}

export function denseBackward(
  groups: i32,
  rows: i32,
  inputs: i32,
  outputs: i32,
  shared: i32,
  activation: i32,
  x: Doubles,
  weights: Doubles,
  y: Doubles,
  yGradient: Doubles,
  xGradient: Doubles,
  weightsGradient: Doubles,
  biasGradient: Doubles,
): i32 {
  const delta = Doubles.zeros(rows, outputs);
  const flipped = Doubles.zeros(max(rows, outputs), inputs);
  const sums = Doubles.zeros(max(inputs, outputs));
  for (let group = 0; group < groups; group++) {
    const yAt = group * rows * outputs;
    const xAt = shared ? 0 : group * rows * inputs;
    const own = group * inputs * outputs;
    for (let i = 0; i < rows * outputs; i++) delta[i] = yGradient[yAt + i] * slopeAt(activation, y[yAt + i]);
    for (let row = 0; biasGradient.given && row < rows; row++)
      addScaled(biasGradient.from(group * outputs), 1, delta.from(row * outputs), outputs);
    if (weightsGradient.given) {
      transpose(flipped, rows, x.from(xAt), inputs, rows, inputs);
      for (let i = 0; i < inputs; i++) {
        combine(sums, flipped.from(i * rows), delta, rows, outputs, outputs);
        addScaled(weightsGradient.from(own + i * outputs), 1, sums, outputs);
      }
    }
    if (xGradient.given) {
      transpose(flipped, inputs, weights.from(own), outputs, inputs, outputs);
      for (let row = 0; row < rows; row++) {
        combine(sums, delta.from(row * outputs), flipped, outputs, inputs, inputs);
        addScaled(xGradient.from(xAt + row * inputs), 1, sums, inputs);
      }
    }
  }
  return 0;
}

export function lstmForward(
  rows: i32,
  units: i32,
  fromInput: Doubles,
  cellBefore: Doubles,
  gates: Doubles,
  cell: Doubles,
  hidden: Doubles,
): i32 {
  for (let at = 0; at < rows * units; at++) {
    const i = at + 3 * units * (at / units);
    const f = i + units;
    const g = f + units;
    const o = g + units;
    gates[i] = sigmoid(gates[i] + fromInput[i]);
    gates[f] = sigmoid(gates[f] + fromInput[f]);
    gates[g] = Math.tanh(gates[g] + fromInput[g]);
    gates[o] = sigmoid(gates[o] + fromInput[o]);
    cell[at] = gates[f] * cellBefore[at] + gates[i] * gates[g];
    hidden[at] = gates[o] * Math.tanh(cell[at]);
  }
  return 0;
}

export function lstmBackward(
  rows: i32,
  units: i32,
  cellBefore: Doubles,
  gates: Doubles,
  cell: Doubles,
  cellGradient: Doubles,
  hiddenGradient: Doubles,
  gatesGradient: Doubles,
  cellBeforeGradient: Doubles,
): i32 {
  for (let at = 0; at < rows * units; at++) {
    const i = at + 3 * units * (at / units);
    const f = i + units;
    const g = f + units;
    const o = g + units;
    const squashed = Math.tanh(cell[at]);
    const slope = cellGradient[at] + hiddenGradient[at] * gates[o] * (1 - squashed * squashed);
    gatesGradient[i] = slope * gates[g] * gates[i] * (1 - gates[i]);
    gatesGradient[f] = slope * cellBefore[at] * gates[f] * (1 - gates[f]);
    gatesGradient[g] = slope * gates[i] * (1 - gates[g] * gates[g]);
    gatesGradient[o] = hiddenGradient[at] * squashed * gates[o] * (1 - gates[o]);
    if (cellBeforeGradient.given) cellBeforeGradient[at] += slope * gates[f];
  }
  return 0;
}

export function gruForward(
  rows: i32,
  units: i32,
  fromInput: Doubles,
  fromState: Doubles,
  before: Doubles,
  gates: Doubles,
  after: Doubles,
): i32 {
  for (let at = 0; at < rows * units; at++) {
    const r = at + 2 * units * (at / units);
    const z = r + units;
    const n = z + units;
    gates[r] = sigmoid(fromInput[r] + fromState[r]);
    gates[z] = sigmoid(fromInput[z] + fromState[z]);
    gates[n] = Math.tanh(fromInput[n] + gates[r] * fromState[n]);
    after[at] = gates[n] + gates[z] * (before[at] - gates[n]);
  }
  return 0;
}

export function gruBackward(
  rows: i32,
  units: i32,
  fromState: Doubles,
  before: Doubles,
  gates: Doubles,
  afterGradient: Doubles,
  fromInputGradient: Doubles,
  fromStateGradient: Doubles,
  beforeGradient: Doubles,
): i32 {
  for (let at = 0; at < rows * units; at++) {
    const r = at + 2 * units * (at / units);
    const z = r + units;
    const n = z + units;
    const fresh = afterGradient[at] * (1 - gates[z]) * (1 - gates[n] * gates[n]);
    fromInputGradient[r] = fresh * fromState[n] * gates[r] * (1 - gates[r]);
    fromInputGradient[z] = afterGradient[at] * (before[at] - gates[n]) * gates[z] * (1 - gates[z]);
    fromInputGradient[n] = fresh;
    fromStateGradient[r] = fromInputGradient[r];
    fromStateGradient[z] = fromInputGradient[z];
    fromStateGradient[n] = fresh * gates[r];
    if (beforeGradient.given) beforeGradient[at] += afterGradient[at] * gates[z];
  }
  return 0;
}

export function adamStep(
  size: i32,
  meanDecay: f64,
  squareDecay: f64,
  epsilon: f64,
  rate: f64,
  unbias: f64,
  kept: f64,
  gradient: Doubles,
  mean: Doubles,
  square: Doubles,
  point: Doubles,
): i32 {
  for (let i = 0; i < size; i++) {
    const slope = gradient[i];
    const moved = meanDecay * mean[i] + (1 - meanDecay) * slope;
    mean[i] = Math.abs(moved) < 1e-200 ? 0 : moved;
    square[i] = squareDecay * square[i] + (1 - squareDecay) * slope * slope;
    point[i] = kept * point[i] - (rate * mean[i]) / (Math.sqrt(square[i] * unbias) + epsilon);
  }
  return 0;
}

export function sumOfSquares(size: i32, values: Doubles): f64 {
  return dot(values, values, size);
}

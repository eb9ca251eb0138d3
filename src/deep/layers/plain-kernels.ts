// The network kernels in TypeScript.
import { kernels as backEnd } from "../../backend/choose.js";
import { leak, type NetworkKernels } from "../../backend/network.js";
import { slopeAt } from "./activations.js";

const sigmoid = (x: number): number => 1 / (1 + Math.exp(-x));

function activate(code: number, x: number): number {
  if (code <= 2) return code === 0 || !(x <= 0) ? x : code === 1 ? 0 : leak * x;
  if (code === 3) return Math.tanh(x);
  return code === 4 ? sigmoid(x) : Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
}

const part = (array: Float64Array, at: number, size: number): Float64Array =>
  array.subarray(at * size, (at + 1) * size);
let scratch = new Float64Array(0);

const plain: NetworkKernels = {
  denseForward(groups, rows, inputs, outputs, shared, code, x, weights, bias, gate, y) {
    for (let g = 0; g < groups; g++) {
      const [own, w] = [part(x, shared ? 0 : g, rows * inputs), part(weights, g, inputs * outputs)];
      backEnd().multiply(rows, outputs, inputs, 0, 1, 0, own, w, part(y, g, rows * outputs));
      for (let row = 0, at = g * rows * outputs; row < rows; row++)
        for (let j = 0; j < outputs; j++, at++) {
          const sum = y[at] + (bias ? bias[g * outputs + j] : 0);
          y[at] = gate ? sum * slopeAt(code, gate[at]) : activate(code, sum);
        }
    }
    return 0;
  },
  denseBackward(groups, rows, inputs, outputs, shared, code, x, weights, y, dy, dx, dw, db) {
    if (scratch.length < rows * outputs) scratch = new Float64Array(rows * outputs);
    const delta = scratch.subarray(0, rows * outputs);
    for (let g = 0; g < groups; g++) {
      for (let row = 0, i = 0, at = g * rows * outputs; row < rows; row++)
        for (let j = 0; j < outputs; j++, at++, i++) {
          delta[i] = dy[at] * slopeAt(code, y[at]);
          if (db) db[g * outputs + j] += delta[i];
        }
      const [own, size] = [shared ? 0 : g, inputs * outputs];
      if (dx)
        backEnd().multiply(
          rows,
          inputs,
          outputs,
          2,
          1,
          1,
          delta,
          part(weights, g, size),
          part(dx, own, rows * inputs),
        );
      if (dw)
        backEnd().multiply(
          inputs,
          outputs,
          rows,
          1,
          1,
          1,
          part(x, own, rows * inputs),
          delta,
          part(dw, g, size),
        );
    }
    return 0;
  },
  lstmForward(rows, units, fromInput, before, gates, cell, hidden) {
    for (let row = 0, at = 0; row < rows; row++)
      for (let i = 4 * row * units, end = i + units; i < end; i++, at++) {
        const f = i + units,
          g = f + units,
          o = g + units;
        gates[i] = sigmoid(gates[i] + fromInput[i]);
        gates[f] = sigmoid(gates[f] + fromInput[f]);
        gates[g] = Math.tanh(gates[g] + fromInput[g]);
        gates[o] = sigmoid(gates[o] + fromInput[o]);
        cell[at] = gates[f] * before[at] + gates[i] * gates[g];
        hidden[at] = gates[o] * Math.tanh(cell[at]);
      }
    return 0;
  },
  lstmBackward(rows, units, before, gates, cell, dCell, dHidden, dGates, dBefore) {
    for (let row = 0, at = 0; row < rows; row++)
      for (let i = 4 * row * units, end = i + units; i < end; i++, at++) {
        const f = i + units,
          g = f + units,
          o = g + units;
        const squashed = Math.tanh(cell[at]);
        const d = dCell[at] + dHidden[at] * gates[o] * (1 - squashed * squashed);
        dGates[i] = d * gates[g] * gates[i] * (1 - gates[i]);
        dGates[f] = d * before[at] * gates[f] * (1 - gates[f]);
        dGates[g] = d * gates[i] * (1 - gates[g] * gates[g]);
        dGates[o] = dHidden[at] * squashed * gates[o] * (1 - gates[o]);
        if (dBefore) dBefore[at] += d * gates[f];
      }
    return 0;
  },
  gruForward(rows, units, a, b, before, gates, after) {
    for (let row = 0, at = 0; row < rows; row++)
      for (let r = 3 * row * units, end = r + units; r < end; r++, at++) {
        const z = r + units,
          n = z + units;
        gates[r] = sigmoid(a[r] + b[r]);
        gates[z] = sigmoid(a[z] + b[z]);
        gates[n] = Math.tanh(a[n] + gates[r] * b[n]);
        after[at] = gates[n] + gates[z] * (before[at] - gates[n]);
      }
    return 0;
  },
  gruBackward(rows, units, b, before, gates, dAfter, dA, dB, dBefore) {
    for (let row = 0, at = 0; row < rows; row++)
      for (let r = 3 * row * units, end = r + units; r < end; r++, at++) {
        const z = r + units,
          n = z + units;
        dA[n] = dAfter[at] * (1 - gates[z]) * (1 - gates[n] * gates[n]);
        dB[n] = dA[n] * gates[r];
        dA[r] = dB[r] = dA[n] * b[n] * gates[r] * (1 - gates[r]);
        dA[z] = dB[z] = dAfter[at] * (before[at] - gates[n]) * gates[z] * (1 - gates[z]);
        if (dBefore) dBefore[at] += dAfter[at] * gates[z];
      }
    return 0;
  },
};

export const kernels = (): NetworkKernels => plain;

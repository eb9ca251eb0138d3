// Sums and draws within each of many small clouds that lie side by side. A kernel call for each would cost more
// than the work.
import { kernels } from "../../backend/choose.js";
import type { Cloud } from "../../models/dynamics.js";

/**
 * Scales each cloud's weights to sum to 1, in `logWeights` and in `weights`, and writes the logs of the sums. A
 * cloud with no weight gets even ones. Returns how many weights were not numbers, and so were taken as zero.
 */
export function normaliseClouds(
  size: number,
  logWeights: Float64Array,
  weights: Float64Array,
  logSums: Float64Array,
): number {
  const count = logWeights.length;
  let invalid = 0;
  for (let cloud = 0, start = 0; start < count; cloud++, start += size) {
    let largest = -Infinity;
    for (let i = start; i < start + size; i++) {
      const value = logWeights[i];
      if (value <= largest) continue;
      if (value < Infinity) largest = value;
      else {
        logWeights[i] = -Infinity;
        invalid++;
      }
    }
    logSums[cloud] = largest;
    for (let i = start; i < start + size; i++)
      logWeights[i] = largest > -Infinity ? logWeights[i] - largest : 0;
  }
  if (size === 1) {
    weights.fill(1);
    return invalid;
  }
  kernels().mapExpOrLog(0, count, logWeights, weights);
  for (let cloud = 0, start = 0; start < count; cloud++, start += size) {
    let sum = 0;
    for (let i = start; i < start + size; i++) sum += weights[i];
    const logSum = Math.log(sum);
    const inverse = 1 / sum;
    for (let i = start; i < start + size; i++) {
      weights[i] *= inverse;
      logWeights[i] -= logSum;
    }
    logSums[cloud] += logSum;
  }
  return invalid;
}

/** Picks at `draws` evenly spaced points of the cloud at `start`, whose weights sum to 1. Never a zero weight. */
export function pickEvenly(
  weights: Float64Array,
  start: number,
  size: number,
  uniform: number,
  draws: number,
  out: Int32Array,
  at: number,
): void {
  let last = start + size - 1;
  while (weights[last] === 0) last--;
  // Each particle marks the first point past those before it, and a running maximum fills the rest. Unlike a merge,
  // this has no branch to mispredict.
  for (let k = 0; k < draws; k++) out[at + k] = start;
  let reach = 1 - uniform;
  for (let i = start; i < last; i++) {
    reach += weights[i] * draws;
    if (reach < draws) out[at + (reach | 0)] = i + 1;
  }
  for (let k = at + 1, picked = out[at]; k < at + draws; k++) {
    picked = Math.max(picked, out[k]);
    out[k] = picked;
  }
}

/** Each cloud's means of the states, then their variances. A value that its particles share comes out exactly. */
export function cloudMoments(from: Cloud, states: number, weights: Float64Array, out: Cloud): void {
  const size = from.count / out.count;
  for (let state = 0; state < states; state++) {
    for (let cloud = 0; cloud < out.count; cloud++) {
      const start = cloud * size;
      const column = state * from.count;
      let first = start;
      while (weights[first] === 0) first++;
      const centre = from.data[column + first];
      let shift = 0;
      let square = 0;
      for (let i = first; i < start + size; i++) {
        const gap = from.data[column + i] - centre;
        shift += weights[i] * gap;
        square += weights[i] * gap * gap;
      }
      out.data[state * out.count + cloud] = centre + shift;
      out.data[(states + state) * out.count + cloud] = Math.max(0, square - shift * shift);
    }
  }
}

/** Gives every particle its island's value of each of the states. */
export function copyToMembers(islands: Cloud, states: readonly number[], to: Cloud): void {
  const size = to.count / islands.count;
  for (const state of states) {
    for (let island = 0, at = state * to.count; island < islands.count; island++) {
      const value = islands.data[state * islands.count + island];
      for (const end = at + size; at < end; at++) to.data[at] = value;
    }
  }
}

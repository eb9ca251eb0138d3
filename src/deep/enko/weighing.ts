// What the objectives do with the particles' log-weights.
import type { Tensor } from "../../numerics/autodiff/tape.js";
import { widthOf } from "./laws.js";

/**
 * `total` [B] plus the log of each sequence's mean weight. `weights` gets them normalised. With `even`, it is the
 * mean of their logs instead.
 */
export function addLogMean(total: Tensor, logWeights: Tensor, weights: Float64Array, even: boolean): Tensor {
  const logs = logWeights.value;
  const N = logs.length / total.value.length;
  const out = total.tape.output(total.shape, [total, logWeights]);
  for (let b = 0, start = 0; start < logs.length; b++, start += N) {
    let [largest, sum] = [-Infinity, 0];
    for (let at = start; at < start + N; at++) largest = Math.max(largest, logs[at]);
    for (let at = start; at < start + N; at++) {
      weights[at] = even ? 1 : Math.exp(logs[at] - largest);
      sum += even ? logs[at] : weights[at];
    }
    for (let at = start; at < start + N; at++) weights[at] /= even ? N : sum;
    out.value[b] = total.value[b] + (even ? sum / N : largest + Math.log(sum / N));
  }
  return total.tape.record(out, (gradient) => {
    for (let b = 0; b < gradient.length; b++) {
      if (total.gradient) total.gradient[b] += gradient[b];
      for (let at = b * N; logWeights.gradient && at < (b + 1) * N; at++)
        logWeights.gradient[at] += gradient[b] * weights[at];
    }
  });
}

/**
 * Adds the score of one resampling to the gradient, and nothing to the value: what the objective gains after `soFar`,
 * times the slope of the chosen ancestors' log normalised weights. `final` is read in the backward pass.
 */
export function addResamplingScore(
  soFar: Tensor,
  final: () => Float64Array,
  logWeights: Tensor,
  weights: Float64Array,
  ancestors: Int32Array,
): void {
  const N = weights.length / soFar.value.length;
  soFar.tape.record(soFar, (gradient) => {
    const totals = final();
    for (let b = 0; b < gradient.length; b++) {
      const gain = gradient[b] * (totals[b] - soFar.value[b]);
      for (let at = b * N; logWeights.gradient && at < (b + 1) * N; at++) {
        logWeights.gradient[ancestors[at]] += gain;
        logWeights.gradient[at] -= gain * N * weights[at];
      }
    }
  });
}

export function descend(x: Tensor, ancestors: Int32Array): Tensor {
  const width = widthOf(x);
  const out = x.tape.output(x.shape, [x]);
  const [from, to] = [x.value, out.value];
  for (let row = 0; row < ancestors.length; row++)
    for (let k = 0; k < width; k++) to[row * width + k] = from[ancestors[row] * width + k];
  return x.tape.record(out, (gradient) => {
    const slope = x.gradient as Float64Array;
    for (let row = 0; row < ancestors.length; row++)
      for (let k = 0; k < width; k++) slope[ancestors[row] * width + k] += gradient[row * width + k];
  });
}

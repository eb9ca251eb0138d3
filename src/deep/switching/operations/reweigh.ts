// The particles' weights over one row. Ancestors are constants; the values that they pick carry gradients.
import type { Tensor } from "../../../numerics/autodiff/tape.js";

/** A term of each particle's log-gain. */
export interface Gain {
  term: Tensor;
  sign: 1 | -1;
}

interface Weighed {
  /** [series, particles], normalised within each series. */
  logWeights: Tensor;
  /** Each series' estimate of the row's log-likelihood. */
  logLikelihood: Tensor;
}

/** Where `isEven` is 1 the series was just resampled, and `carried` is ignored. */
export function reweigh(carried: Tensor, isEven: Uint8Array, gains: readonly Gain[]): Weighed {
  const { tape, shape } = carried;
  const [series, particles] = shape;
  const inputs = [carried, ...gains.map(({ term }) => term)];
  const [logWeights, logLikelihood] = [tape.output(shape, inputs), tape.output([series], inputs)];
  const logs = logWeights.value;
  logs.set(carried.value);
  for (let b = 0; b < series; b++)
    if (isEven[b]) logs.fill(-Math.log(particles), b * particles, (b + 1) * particles);
  for (const { term, sign } of gains) for (let i = 0; i < logs.length; i++) logs[i] += sign * term.value[i];
  for (let b = 0; b < series; b++) {
    const [first, end] = [b * particles, (b + 1) * particles];
    let largest = -Infinity;
    let sum = 0;
    for (let i = first; i < end; i++) largest = Math.max(largest, logs[i]);
    for (let i = first; i < end; i++) sum += Math.exp(logs[i] - largest);
    const logSum = Math.log(sum);
    logLikelihood.value[b] = largest + logSum;
    for (let i = first; i < end; i++) logs[i] = logs[i] - largest - logSum;
  }
  tape.record(logWeights, (gradient) => {
    for (let b = 0; b < series; b++) {
      const [first, end] = [b * particles, (b + 1) * particles];
      let total = (logLikelihood.gradient as Float64Array)[b];
      for (let i = first; i < end; i++) total -= gradient[i];
      for (let i = first; i < end; i++) {
        const slope = gradient[i] + total * Math.exp(logs[i]);
        if (carried.gradient && !isEven[b]) carried.gradient[i] += slope;
        for (const { term, sign } of gains) if (term.gradient) term.gradient[i] += sign * slope;
      }
    }
  });
  return { logWeights, logLikelihood };
}

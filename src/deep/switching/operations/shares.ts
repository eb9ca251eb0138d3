import { kernels } from "../../../backend/choose.js";
import type { Tensor } from "../../../numerics/autodiff/tape.js";

/** The softmax of each row of [count, K], with one array on the tape where general operations would leave six. */
export function sharesOf(logits: Tensor): Tensor {
  const K = logits.shape[1];
  const out = logits.tape.output(logits.shape, [logits]);
  const [x, shares] = [logits.value, out.value];
  for (let at = 0; at < x.length; at += K) {
    let largest = x[at];
    for (let i = at + 1; i < at + K; i++) if (x[i] > largest) largest = x[i];
    for (let i = at; i < at + K; i++) shares[i] = x[i] - largest;
  }
  kernels().mapExpOrLog(0, shares.length, shares, shares);
  for (let at = 0; at < x.length; at += K) {
    let sum = 0;
    for (let i = at; i < at + K; i++) sum += shares[i];
    const factor = 1 / sum;
    for (let i = at; i < at + K; i++) shares[i] *= factor;
  }
  return logits.tape.record(out, (gradient) => {
    const target = logits.gradient as Float64Array;
    for (let at = 0; at < x.length; at += K) {
      let mean = 0;
      for (let i = at; i < at + K; i++) mean += shares[i] * gradient[i];
      for (let i = at; i < at + K; i++) target[i] += shares[i] * (gradient[i] - mean);
    }
  });
}

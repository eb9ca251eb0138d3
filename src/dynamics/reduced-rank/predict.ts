import { allocate } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import { product, transposeB } from "../../numerics/dense.js";
import { warnOfEdges } from "./edges.js";
import type { ReducedRankFamily } from "./family.js";

const blockRows = 128;

/** The transition's mean and variance over the draws, at rows of (state, inputs). */
export function predictTransition(job: Job<ReducedRankFamily>, at: Rows): Moments {
  const transitions = job.family.systems().map(({ transition }) => transition);
  const [{ basis, size: n, offset }] = transitions;
  const [count, m] = [transitions.length, basis.size];
  const weights = allocate("the draws", count * n * m);
  for (const [d, transition] of transitions.entries()) weights.set(transition.weights, d * n * m);
  const [mean, variance] = [0, 1].map(() => allocate("the predictions", at.length * n));
  const points = at.read(0, at.length);
  const features = new Float64Array(blockRows * m);
  for (let first = 0; first < at.length; first += blockRows) {
    const rows = Math.min(blockRows, at.length - first);
    for (let i = 0; i < rows; i++) basis.evaluate(points.subarray((first + i) * at.width), features, i * m);
    // rows x draws x states.
    const drawn = product(features.subarray(0, rows * m), weights, rows, m, count * n, transposeB);
    for (let i = 0; i < rows; i++) {
      for (let k = 0; k < n; k++) {
        let sum = 0;
        let squares = 0;
        for (let d = 0; d < count; d++) sum += drawn[(i * count + d) * n + k];
        for (let d = 0; d < count; d++) squares += (drawn[(i * count + d) * n + k] - sum / count) ** 2;
        mean[(first + i) * n + k] = (offset?.[k] ?? 0) + sum / count;
        variance[(first + i) * n + k] = squares / count;
      }
    }
  }
  warnOfEdges(job, points, 0, at.width);
  return { mean, variance };
}

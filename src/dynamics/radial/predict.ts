import { allocate } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import { sliceMoments } from "../../gaussian/two-slice/moments.js";
import { choleskyInPlace, dot, innerProduct, solveLowerRows } from "../../numerics/dense.js";
import { countOf } from "./basis.js";
import { featuresOf, smoothModelOf, writeFeatures } from "./expansion.js";
import type { RadialFamily } from "./family.js";
import { readRidge } from "./fit.js";
import { tableOf, transitionBlock } from "./sums.js";

/** The transition at rows of (state, inputs). Its variance is that of a regression on the smoothed states: Q phi' W^-1 phi. */
export function predictTransition(job: Job<RadialFamily>, at: Rows): Moments {
  const ridge = readRidge(job.options);
  const system = job.family.system(job.values);
  const [transition] = system.expansions;
  const { basis, size: n, coefficients, noise } = transition;
  const width = featuresOf(transition);
  const slices = sliceMoments(smoothModelOf(system), job.series, { method: "unscentedEp" });
  const { regressors: W } = transitionBlock(transition, slices, tableOf(job.series)).sums;
  // The share keeps collinear inputs from being called undetermined.
  for (let j = 0; j < width; j++)
    W[j * width + j] = W[j * width + j] * (1 + 1e-12) + (j < countOf(basis) ? ridge : 0);
  const isDetermined = choleskyInPlace(W, width) < 0;
  const [mean, variance] = [0, 1].map(() => allocate("the predictions", at.length * n));
  const [points, features] = [at.read(0, at.length), new Float64Array(width)];
  for (let row = 0; row < at.length; row++) {
    const point = points.subarray(row * at.width, (row + 1) * at.width);
    writeFeatures(basis, point, point.subarray(n), features);
    for (let k = 0; k < n; k++) mean[row * n + k] = dot(coefficients, k * width, features, 0, width);
    if (isDetermined) solveLowerRows(W, width, features);
    const leverage = innerProduct(features, features);
    for (let k = 0; k < n; k++) variance[row * n + k] = isDetermined ? leverage * noise[k * n + k] : Infinity;
  }
  return { mean, variance };
}

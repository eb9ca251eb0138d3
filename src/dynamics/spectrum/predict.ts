import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { checkShape, entries, readMatrixSeries } from "../../core/matrix.js";
import type { Job } from "../../core/method.js";
import type { Moments, PredictResult } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import { checkCovariance } from "../../numerics/covariance.js";
import { dot } from "../../numerics/dense.js";
import type { SpectrumFamily } from "./family.js";
import { transitionMap } from "./maps.js";

function readSpreads(value: unknown, { length, width }: Rows): Float64Array {
  const given = readMatrixSeries("atCov", value);
  checkShape("atCov", given, width, width);
  if (given.steps !== null && given.steps !== length)
    throw new LatentiaError("SHAPE_MISMATCH", `atCov: expected one matrix or ${length}, got ${given.steps}`);
  for (let row = 0; row < (given.steps ?? 1); row++)
    checkCovariance(given.steps ? `atCov[${row}]` : "atCov", entries(given.data, width * width, row), width);
  return given.data;
}

/** The next states, without their noise, from rows of (state, inputs) that may be uncertain. */
export function predictTransition(
  { family, options }: Job<SpectrumFamily>,
  at: Rows,
  isExact: boolean,
): Moments & Pick<PredictResult, "covariance" | "crossCovariance"> {
  const [n, d] = [family.stateNames.length, at.width];
  const isUncertain = options.atCov !== undefined;
  const spreads = isUncertain ? readSpreads(options.atCov, at) : new Float64Array(d * d);
  // At a known point the two kinds of moments are one, and the linearised cost less.
  const map = transitionMap(family.system(), isExact && isUncertain);
  const [mean, variance] = [0, 1].map(() => allocate("the predictions", at.length * n));
  const [covariance, crossCovariance] = [n, d].map((width) =>
    allocate("the predictions' covariances", (isUncertain ? at.length : 1) * n * width),
  );
  const points = at.read(0, at.length);
  for (let row = 0; row < at.length; row++) {
    const S = entries(spreads, d * d, row);
    const { slope, unexplained } = map.at(points.subarray(row * d, (row + 1) * d), S);
    mean.set(map.mean, row * n);
    const first = isUncertain ? row * n : 0;
    for (let i = 0; i < n; i++) {
      const own = first + i;
      for (let c = 0; c < d; c++) crossCovariance[own * d + c] = dot(slope, i * d, S, c * d, d);
      for (let j = 0; j <= i; j++)
        covariance[own * n + j] = covariance[(first + j) * n + i] =
          unexplained[i * n + j] + dot(crossCovariance, own * d, slope, j * d, d);
      variance[row * n + i] = Math.max(0, covariance[own * n + i]);
      if (!Number.isFinite(map.mean[i] + variance[row * n + i]))
        throw new LatentiaError("NUMERICAL_FAILURE", `at, row ${row}: the prediction overflows`);
    }
  }
  return { mean, variance, ...(isUncertain && { covariance, crossCovariance }) };
}

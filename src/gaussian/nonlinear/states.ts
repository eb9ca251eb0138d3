// filter, smooth and impute for the Gaussian methods.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { wrapAngle } from "../../numerics/angles.js";
import { dot } from "../../numerics/dense.js";
import type { FactoredLaw, Linearisation } from "./linearisation.js";
import { type GaussianJob, GaussianRun, roomForMoments, type Scheme } from "./run.js";
import { Smoother } from "./smoother.js";
import type { LawVisitor } from "./sprint.js";

type States = Moments & { covariance?: Float64Array };

export function writerTo({ mean: means, variance, covariance }: States): LawVisitor {
  return ({ states: n, columns, mean, factor }, row, meanAt = 0, factorAt = 0) => {
    for (let i = 0; i < n; i++) {
      const own = factorAt + i * columns;
      means[row * n + i] = mean[meanAt + i];
      variance[row * n + i] = dot(factor, own, factor, own, columns);
      for (let j = 0; covariance && j <= i; j++) {
        const entry = dot(factor, own, factor, factorAt + j * columns, columns);
        covariance[(row * n + i) * n + j] = covariance[(row * n + j) * n + i] = entry;
      }
    }
  };
}

export function standardisedErrors(
  { family, series }: GaussianJob,
  { mean, variance }: Moments,
): Float64Array {
  return series.values.read(0, series.length).map((y, at) => {
    const error = family.angles.includes(at % family.outputs) ? wrapAngle(y - mean[at]) : y - mean[at];
    return variance[at] > 0 && variance[at] < Infinity ? error / Math.sqrt(variance[at]) : NaN;
  });
}

export function estimateStates(
  job: GaussianJob,
  scheme: Scheme,
  request: StateRequest,
  smooths: boolean,
): StateEstimate {
  if (request.components)
    throw new LatentiaError("UNSUITABLE_METHOD", 'components: only the method "kalman" gives them');
  const { length } = job.series;
  const n = job.family.stateNames.length;
  const states: States = {
    ...roomForMoments("the states", length * n),
    ...(request.covariance && { covariance: allocate("covariance", length * n * n) }),
  };
  const predictions = request.residuals ? roomForMoments("predictions", length * job.family.outputs) : null;
  const run = new GaussianRun(job, scheme, smooths);
  const smoother = smooths ? new Smoother(run.belief, length) : null;
  const write = writerTo(states);
  if (!smoother && !predictions) run.filterAll(write);
  for (let row = run.rows; row < length; row++) {
    run.next(predictions, row);
    if (smoother) smoother.note(row);
    else write(run.belief, row);
  }
  smoother?.runBack((row, law) => write(law, row));
  return {
    ...states,
    ...run.finish(),
    ...(predictions && {
      predicted: predictions.mean,
      predictedVariance: predictions.variance,
      residuals: standardisedErrors(job, predictions),
    }),
  };
}

/** The states' law has seen the row already, but noise that is correlated with a gap's still tells of it. */
function regressOnSeenNoise(law: Linearisation, y: Float64Array, angles: readonly number[]): void {
  const { size: p, columns, mean, slope, noise } = law;
  const given = y.map((_, k) => noise[k * p + k]);
  for (let k = 0; k < p; k++) {
    const variance = noise[k * p + k];
    if (Number.isNaN(y[k]) || !(variance > 1e-14 * given[k])) continue;
    const error = angles.includes(k) ? wrapAngle(y[k] - mean[k]) : y[k] - mean[k];
    for (let i = 0; i < p; i++) {
      const share = noise[i * p + k] / variance;
      if (i === k || share === 0) continue;
      mean[i] += share * error;
      for (let c = 0; c < columns; c++) slope[i * columns + c] -= share * slope[k * columns + c];
      for (let j = 0; j < p; j++) noise[i * p + j] -= share * noise[k * p + j];
    }
  }
}

/** The data, and a visitor that fills a row's gaps from its smoothed law, which must have a square factor. */
export function gapFiller(
  run: GaussianRun,
  scheme: Scheme,
): { filled: Moments; fill(row: number, law: Pick<FactoredLaw, "mean" | "factor">): void } {
  const { family, series, values } = run.job;
  const filled = roomForMoments("the filled data", series.length * family.outputs);
  filled.mean.set(series.values.read(0, series.length));
  const smoothed = scheme.belief(values, false);
  return {
    filled,
    fill(row, { mean, factor }) {
      const step = run.timeline.at(row);
      if (!step.y.some(Number.isNaN)) return;
      smoothed.assume(mean, factor);
      const law = smoothed.observe(step);
      regressOnSeenNoise(law, step.y, family.angles);
      for (const [k, y] of step.y.entries()) if (Number.isNaN(y)) run.writeOutput(law, k, row, filled, row);
    },
  };
}

export function imputeGaps(job: GaussianJob, scheme: Scheme): Moments {
  const run = new GaussianRun(job, scheme, true);
  const { filled, fill } = gapFiller(run, scheme);
  const smoother = new Smoother(run.belief, job.series.length);
  for (let row = 0; row < job.series.length; row++) {
    run.next();
    smoother.note(row);
  }
  run.finish();
  smoother.runBack(fill);
  return filled;
}

import { readBoolean } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import type { StateEstimate, StateRequest } from "../core/method.js";
import { sumOf } from "../core/sequences.js";
import { createCloud } from "../models/cloud.js";
import type { Cloud } from "../models/dynamics.js";
import { wrapAngle } from "../numerics/angles.js";
import { transposed } from "../numerics/dense.js";
import type { ParticleJob } from "./population.js";
import { Predictive } from "./predictive.js";
import type { ParticleRun } from "./run.js";
import { CloudRecorder, ReadoutRecorder, readLevels } from "./summaries.js";

/** One-step predictions, from a plain move of the weighted cloud, whatever proposal the filter itself uses. */
class Residuals {
  readonly arrays: Required<Pick<StateEstimate, "predicted" | "predictedVariance" | "residuals">>;
  private readonly predictive: Predictive;
  private readonly clouds: Cloud[];

  constructor(private readonly run: ParticleRun) {
    const { family, series } = run.job;
    const room = (): Float64Array => allocate("predictions", series.length * family.outputs);
    this.arrays = { predicted: room(), predictedVariance: room(), residuals: room() };
    this.predictive = new Predictive(family, run.dynamics, run.filter.count, run.reportRandom);
    this.clouds = [0, 1].map(() => createCloud(family.stateNames.length, run.filter.count));
  }

  /** Call before the filter takes the row. */
  record(row: number): void {
    const { dynamics, timeline, filter, reportRandom, job } = this.run;
    const [before, after] = this.clouds;
    if (row > 0) this.run.drawStates(null, before, timeline.at(row - 1));
    const step = timeline.at(row);
    if (row === 0) dynamics.initial(after, step, reportRandom);
    else dynamics.advance(before, null, after, step, reportRandom);
    const { predicted: mean, predictedVariance: variance, residuals } = this.arrays;
    this.predictive.writeMoments(after, filter.weights, step, { mean, variance }, row);
    for (let k = 0, at = row * step.y.length; k < step.y.length; k++, at++) {
      const error = job.family.angles.includes(k) ? wrapAngle(step.y[k] - mean[at]) : step.y[k] - mean[at];
      residuals[at] = variance[at] > 0 && variance[at] < Infinity ? error / Math.sqrt(variance[at]) : NaN;
    }
  }
}

/** Null unless components are asked for. */
export function readoutRecorder(
  { family, series }: ParticleJob,
  request: StateRequest,
): ReadoutRecorder | null {
  if (!request.components) return null;
  if (family.readouts) return new ReadoutRecorder(family.readouts, series.length);
  throw new LatentiaError("UNSUITABLE_METHOD", 'components: only the method "kalman" gives them');
}

/** What a forward pass gives besides the states. `afterRow` sees the filter after each row. */
export function runForward(
  run: ParticleRun,
  request: StateRequest,
  afterRow: (row: number) => void,
): Omit<StateEstimate, "mean" | "variance"> {
  const { length } = run.job.series;
  const residuals = request.residuals ? new Residuals(run) : null;
  const room = (): Float64Array => allocate("the figures of each row", length);
  const [effectiveSampleSize, logLikelihoods] = [room(), room()];
  const { levels } = run.filter;
  const islands = levels && {
    effectiveSampleSize: room(),
    localEffectiveSampleSize: room(),
    distinctAncestors: room(),
  };
  for (let row = 0; row < length; row++) {
    residuals?.record(row);
    run.next();
    effectiveSampleSize[row] = run.filter.effectiveSampleSize;
    logLikelihoods[row] = run.filter.increment;
    if (islands)
      for (const name of Object.keys(levels) as (keyof typeof levels)[]) islands[name][row] = levels[name];
    afterRow(row);
  }
  return {
    ...run.finish(),
    ...residuals?.arrays,
    effectiveSampleSize,
    logLikelihoods,
    ...(islands && { islands }),
  };
}

function lastCloud(run: ParticleRun): NonNullable<StateEstimate["cloud"]> {
  const { filter, job, timeline } = run;
  const n = job.family.stateNames.length;
  if (filter.rows === 0) return { states: new Float64Array(0), weights: new Float64Array(0) };
  const { count, data } = run.drawStates(null, createCloud(n, filter.count), timeline.at(filter.rows - 1));
  const total = sumOf(filter.weights);
  return {
    states: transposed(data, n, count),
    weights: filter.weights.map((weight) => weight / total),
  };
}

export function filterParticles(run: ParticleRun, request: StateRequest): StateEstimate {
  const { filter, job } = run;
  const { stateNames } = job.family;
  const n = stateNames.length;
  const recorder = new CloudRecorder(
    stateNames,
    job.series.length,
    request.covariance,
    readLevels(job.options.quantiles),
  );
  const { marginal } = filter.mover;
  const within = marginal ? new Float64Array(n * n) : null;
  const drawn = marginal && recorder.wantsQuantiles ? createCloud(n, filter.count) : undefined;
  const wantsCloud = readBoolean("cloud", job.options.cloud);
  const readouts = readoutRecorder(job, request);
  const rest = runForward(run, request, (row) => {
    readouts?.record(row, filter.cloud, filter.weights);
    const groups = !(marginal || request.covariance || recorder.wantsQuantiles) && filter.groups?.();
    if (groups) return recorder.record(row, groups.means, groups.weights, groups.within);
    if (within) marginal?.addCovariance(filter.cloud, filter.weights, within.fill(0));
    recorder.record(
      row,
      filter.cloud,
      filter.weights,
      within,
      drawn && run.drawStates(null, drawn, run.timeline.at(row)),
    );
  });
  return {
    ...recorder.result(),
    ...rest,
    ...(readouts && { components: readouts.components }),
    ...(wantsCloud && { cloud: lastCloud(run) }),
  };
}

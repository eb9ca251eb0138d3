// The verbs that estimate states and fill gaps.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { asPass } from "../../core/team.js";
import { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import { streams } from "../../particle/settings.js";
import { imagine } from "./forecast.js";
import { traceAncestry } from "./lineage.js";
import { Mixture } from "./mixture.js";
import { Course, FilterRun, filterSettings, type SwitchingJob } from "./run.js";
import { addOutcome, drawBack, smoothBack } from "./smoothing.js";

/** Paths over which a decoder's moments are averaged at a gap. */
const decodedDraws = 400;

function roomFor(size: number): Moments {
  return { mean: allocate("mean", size), variance: allocate("variance", size) };
}

export function switchingLogLikelihood(job: SwitchingJob): number {
  const course = new Course(job);
  return new FilterRun(course, filterSettings(job)).finish() + course.scaler.logJacobian(job.series);
}

export function filterSwitching(job: SwitchingJob, request: StateRequest): StateEstimate {
  if (request.components)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "components: a switching model has none, since its networks add to what its states explain",
    );
  const [course, settings] = [new Course(job), filterSettings(job)];
  const { length, scaler } = course;
  const [n, p] = [job.family.stateNames.length, job.family.outputs];
  const states = {
    ...roomFor(length * n),
    ...(request.covariance && { covariance: allocate("covariance", length * n * n) }),
  };
  const ahead = request.residuals ? roomFor(length * p) : null;
  const effectiveSampleSize = allocate("effectiveSampleSize", length);
  const [run, random] = [new FilterRun(course, settings), new Random(settings.seed, streams.report)];
  const [stateLaw, outputLaw] = [new Mixture(n, request.covariance), new Mixture(p, false)];
  let logLikelihood = scaler.logJacobian(job.series);
  for (let t = 0; t < length; t++) {
    if (ahead) {
      const { mean, variance } = imagine(course, run.cloud, t, random).outputs;
      outputLaw.of(run.weights, mean.value, variance.value).write(ahead, t);
    }
    run.next();
    const { mean, covariance } = run.cloud.state;
    stateLaw.of(run.weights, mean.value, covariance.value).write(states, t);
    effectiveSampleSize[t] = run.population.effectiveSampleSize(0);
    logLikelihood += run.logLikelihood;
  }
  const estimate = { ...states, logLikelihood, effectiveSampleSize };
  if (!ahead) return estimate;
  const { mean: predicted, variance: predictedVariance } = scaler.restoreMoments(ahead);
  const residuals = job.series.values
    .read(0, length)
    .map((value, i) =>
      predictedVariance[i] > 0 ? (value - predicted[i]) / Math.sqrt(predictedVariance[i]) : NaN,
    );
  return { ...estimate, predicted, predictedVariance, residuals };
}

export function smoothSwitching(job: SwitchingJob, request: StateRequest): StateEstimate {
  const estimate = asPass(0, 2, () => filterSwitching(job, request));
  const ancestry = asPass(1, 2, () => traceAncestry(new Course(job), filterSettings(job)));
  const all = new Mixture(job.family.stateNames.length, request.covariance);
  smoothBack(ancestry, (row, _, laws) => {
    all.clear();
    for (const { weight, mean, covariance } of laws) all.add(weight, mean, covariance);
    all.write(estimate, row);
  });
  return estimate;
}

export function imputeSwitching(job: SwitchingJob): Moments {
  const [course, settings] = [new Course(job), filterSettings(job)];
  const { length, scope, network } = course;
  const { decoder, outputs: p } = network;
  const values = job.series.values.read(0, length);
  const [filled, law] = [roomFor(length * p), new Mixture(p, false)];
  const hasGap = (row: number): boolean => values.subarray(row * p, (row + 1) * p).some(Number.isNaN);
  const ancestry = values.some(Number.isNaN) ? traceAncestry(course, settings) : null;
  if (ancestry && decoder) {
    const random = new Random(settings.seed, streams.smoother);
    const chosen = new Resampler("systematic", new Int32Array(decodedDraws)).draw(ancestry.weights, random);
    drawBack(ancestry, chosen, random, (row, _, emissions) => {
      if (!hasGap(row)) return;
      scope.tape.reset();
      const auxiliary = scope.tape.constant([decodedDraws, network.form.emissions], emissions);
      const { mean, variance } = decoder.moments(scope, auxiliary);
      law.of(null, mean.value, variance.value).write(filled, row);
    });
  } else if (ancestry)
    smoothBack(ancestry, (row, nodes, laws) => {
      if (!hasGap(row)) return;
      law.clear();
      for (const [i, { emission }] of nodes.entries()) addOutcome(law, emission, laws[i]);
      law.write(filled, row);
    });
  course.scaler.restoreMoments(filled);
  for (const [i, value] of values.entries())
    if (!Number.isNaN(value)) [filled.mean[i], filled.variance[i]] = [value, 0];
  return filled;
}

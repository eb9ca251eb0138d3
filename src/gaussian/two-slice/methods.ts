// "laplaceEp" and "unscentedEp": smoothing by expectation propagation over two-slice beliefs.
import { type Options, readBetween, readChoice, readFraction, readInteger } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Method, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { SimulableFamily } from "../../models/dynamics.js";
import { FormulaFamily } from "../../models/formula/family.js";
import { planOf } from "../../models/formula/maps.js";
import { Timeline } from "../../models/timeline.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { gaussianScheme, readSigmaSettings, sigmaOptions } from "../approximate.js";
import { hasMaps, mapsOf, warnOfOtherLaws, whyNoMaps } from "../nonlinear/models.js";
import { type GaussianJob, GaussianRun } from "../nonlinear/run.js";
import type { SigmaSettings } from "../nonlinear/sigma-points.js";
import { estimateStates, gapFiller } from "../nonlinear/states.js";
import { laplaceSlices } from "./laplace.js";
import { type LaplaceSettings, laplaceDefaults, type SliceMoments, type SliceProblem } from "./problem.js";
import { unscentedSlices } from "./unscented.js";

/** The method "laplaceEp", which also takes `maxIterations`, `tolerance` and `damping`. */
export interface TwoSliceOptions {
  /** "laplaceEp": the default is "gaussNewton". */
  hessian?: LaplaceSettings["hessian"];
}

function readLaplaceSettings(options: Options): LaplaceSettings {
  const damping = readFraction("damping", options.damping, laplaceDefaults.damping);
  const sweeps = readInteger("maxIterations", options.maxIterations, 1, laplaceDefaults.maxIterations);
  return {
    hessian: readChoice("hessian", options.hessian, ["gaussNewton", "exact"], laplaceDefaults.hessian),
    maxIterations: readBetween("maxIterations", sweeps, 1, 100_000),
    tolerance: readBetween("tolerance", options.tolerance, 0, 1, laplaceDefaults.tolerance),
    damping,
  };
}

function checkNoiseIsAdded(family: SimulableFamily): void {
  if (!(family instanceof FormulaFamily)) return;
  for (const part of ["initial", "transition", "observation"] as const) {
    const { hasSharedNoise, form } = planOf(family, part);
    if (hasSharedNoise && form.innerNoises === 0) continue;
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      `"laplaceEp" needs noise that is added to a mean, but the ${part} noise of this model depends on the states or passes through a nonlinear function; "unscentedEp" takes that`,
    );
  }
}

function problemOf({ family, values, series, warnings }: GaussianJob): SliceProblem {
  warnOfOtherLaws(family, false, warnings);
  return { maps: mapsOf(family, values), angles: family.angles, timeline: new Timeline(series) };
}

function byLaplace(job: GaussianJob): SliceMoments {
  const settings = readLaplaceSettings(job.options);
  checkNoiseIsAdded(job.family);
  const slices = laplaceSlices(problemOf(job), settings);
  const { converged, iterations, restarted, fallbacks } = slices.sweepReport;
  if (restarted) job.warnings.push("the exact Hessian broke down, so all slices took the Gauss-Newton one");
  else if (fallbacks > 0)
    job.warnings.push(
      `the exact Hessian was not positive definite in ${fallbacks} of the slices, which took the Gauss-Newton one`,
    );
  if (!converged)
    job.warnings.push(
      `"laplaceEp" had not converged after sweep ${iterations}; raise maxIterations, or try a damping of 0.5`,
    );
  return slices;
}

function bySigmaPoints(job: GaussianJob, sigma: SigmaSettings): SliceMoments {
  const slices = unscentedSlices(problemOf(job), sigma);
  if (slices.failedAt !== undefined)
    job.warnings.push(`row ${slices.failedAt} is impossible under the model, and was left out`);
  return slices;
}

const sigmaOf = ({ options, family }: GaussianJob): SigmaSettings =>
  readSigmaSettings(options, family.stateNames.length);

/** A smoother has no one-step predictions of its own, so they are the unscented filter's. */
export function predictionsOf(job: GaussianJob): Partial<StateEstimate> {
  const { predicted, predictedVariance, residuals } = estimateStates(
    { ...job, warnings: [] },
    gaussianScheme(job, sigmaOf(job), 1),
    { covariance: false, residuals: true, components: false },
    false,
  );
  return { predicted, predictedVariance, residuals };
}

function smoothBy(
  collapse: (job: GaussianJob) => SliceMoments,
  job: GaussianJob,
  request: StateRequest,
): StateEstimate {
  if (request.components)
    throw new LatentiaError("UNSUITABLE_METHOD", 'components: only the method "kalman" gives them');
  const { covariance, lagCovariance: lags, ...rest } = collapse(job);
  const estimate: StateEstimate = { ...rest, ...(request.residuals && predictionsOf(job)) };
  if (!request.covariance) return estimate;
  const lagCovariance = allocate("lagCovariance", covariance.length);
  lagCovariance.set(lags, covariance.length - lags.length);
  return { ...estimate, covariance, lagCovariance };
}

/** Without `sigma`, a gap gets the observation's mean at the smoothed states. */
function imputeFrom(
  { mean, covariance }: SliceMoments,
  job: GaussianJob,
  sigma: SigmaSettings | null,
): Moments {
  const n = job.family.stateNames.length;
  const scheme = gaussianScheme(job, sigma, 1);
  const { filled, fill } = gapFiller(new GaussianRun(job, scheme), scheme);
  const factor = new Float64Array(n * n);
  for (let row = 0; row < job.series.length; row++) {
    semidefiniteFactor(covariance.subarray(row * n * n, (row + 1) * n * n), n, factor);
    fill(row, { mean: mean.subarray(row * n, (row + 1) * n), factor });
  }
  return filled;
}

export const twoSliceMethods: Method<SimulableFamily>[] = [
  {
    name: "laplaceEp",
    suits: hasMaps,
    obstacle: whyNoMaps,
    isDefault: () => false,
    options: () => Object.keys(laplaceDefaults),
    smooth: (job, request) => smoothBy(byLaplace, job, request),
    impute: (job) => imputeFrom(byLaplace(job), job, null),
  },
  {
    name: "unscentedEp",
    suits: hasMaps,
    obstacle: whyNoMaps,
    isDefault: () => false,
    options: () => sigmaOptions,
    smooth: (job, request) => smoothBy(() => bySigmaPoints(job, sigmaOf(job)), job, request),
    impute: (job) => imputeFrom(bySigmaPoints(job, sigmaOf(job)), job, sigmaOf(job)),
  },
];

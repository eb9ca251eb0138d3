// `fit` of a linear model with Laplace noise: MAP-EM for plain matrices, and otherwise the greatest evidence.
import { expected } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { inMemory, requireObserved } from "../../core/series.js";
import type { LinearFamily } from "../../models/linear.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { isVariance } from "../../numerics/transforms.js";
import { searchByDifferences } from "../nonlinear/fit.js";
import { roomForMoments } from "../nonlinear/run.js";
import { standardisedErrors } from "../nonlinear/states.js";
import { RobustPass, robustForm } from "./forward.js";
import { fitByMapEm } from "./map-em.js";
import { believedOutliers, without } from "./start.js";

export const emOptions: readonly string[] = ["tolerance", "relevance", "scalePrior"];

const mostFits = 3;

function refuseEmOptions({ options }: Job): void {
  const name = emOptions.find((own) => options[own] !== undefined);
  if (name) throw expected(name, "nothing, since this model is not fitted by EM", options[name]);
}

/** EM needs matrices that hold at all steps, and a start that does not depend on them. */
function suitsEm({ family, values }: Job<LinearFamily>): boolean {
  return family.kind === "linearGaussian" && !family.span && family.system(values).stationary.length === 0;
}

/** A Laplace scale is a mean absolute error, so a value that is far enough out decides it alone. */
function warnOfRulingValue({ family, warnings }: Job, errors: Float64Array): void {
  let [sum, count, worst, largest] = [0, 0, 0, 0];
  for (const [at, error] of errors.entries()) {
    if (Number.isNaN(error)) continue;
    sum += Math.abs(error);
    count++;
    if (Math.abs(error) > largest) [worst, largest] = [at, Math.abs(error)];
  }
  if (count < 20 || largest <= sum / 2) return;
  warnings.push(
    `row ${Math.floor(worst / family.outputs)} is so far out that it makes up most of the fitted noise; make it a gap, or fix the observation variance`,
  );
}

function fitOnce(given: Job<LinearFamily>, all: readonly number[]): Estimate {
  const { family, series } = given;
  const { layout } = family;
  // The outputs' noises are independent, so their covariances are zero and not estimated.
  const crosses = all.filter((index) => {
    const { name, domain, start } = layout.groupOf(index);
    return name === "observationCov" && domain.kind === "covariance" && !isVariance(domain, index - start);
  });
  const free = all.filter((index) => !crosses.includes(index));
  const job = { ...given, values: given.values.map((value, index) => (crosses.includes(index) ? 0 : value)) };
  const observations = requireObserved(
    series,
    family.diffuseCount,
    Math.min(free.length, suitsEm(job) ? 1 : Infinity),
  );
  const learned = suitsEm(job) && free.length > 0 ? fitByMapEm(job, free) : null;
  if (!learned) refuseEmOptions(job);
  const found = learned
    ? { ...learned, standardErrors: [] }
    : searchByDifferences(
        job,
        free,
        observations,
        (values) => new RobustPass(robustForm(family.system(values)), series),
      );
  const { values, converged, iterations } = found;
  const predictions = roomForMoments("predictions", series.length * family.outputs);
  const { logLikelihood } = new RobustPass(robustForm(family.system(values)), series, { predictions });
  const errors = standardisedErrors(job, predictions);
  if (free.length > 0) warnOfRulingValue(job, errors);
  const tests = diagnose(errors, family.outputs, {
    period: family.period,
    fitted: Math.max(0, free.length - 1),
  });
  return {
    values,
    standardErrors: all.map((index) => found.standardErrors[free.indexOf(index)] ?? null),
    converged,
    logLikelihood,
    diagnostics: { ...tests, observations: Math.max(0, observations - family.diffuseCount), iterations },
    ...(learned && { extras: { trace: learned.trace } }),
  };
}

/** Outliers in the start show only at fitted values, and the next fit, which they no longer spoil, may show more. */
export function robustFit(given: Job<LinearFamily>, all: readonly number[]): Estimate {
  const outliers: number[] = [];
  for (let round = 1; ; round++) {
    const job = without({ ...given, warnings: [] }, outliers);
    const estimate = fitOnce({ ...job, series: inMemory(job.series) }, all);
    const more = round < mostFits ? believedOutliers({ ...job, values: estimate.values }) : [];
    if (more.length === 0) {
      given.warnings.push(...job.warnings);
      return estimate;
    }
    outliers.push(...more);
  }
}

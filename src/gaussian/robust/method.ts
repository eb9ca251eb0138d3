// The method "robust": the model's observation noise becomes Laplace noise of the same variance.
import type { EngineMaker } from "../../core/engine.js";
import { LatentiaError } from "../../core/errors.js";
import type { Job, Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { Series } from "../../core/series.js";
import type { SimulableFamily } from "../../models/dynamics.js";
import type { KalmanFamily } from "../../models/formula/linear-family.js";
import { LinearFamily } from "../../models/linear.js";
import { gaussianMethod } from "../approximate.js";
import { checkedForKalman, kalman } from "../kalman.js";
import { hasMaps } from "../nonlinear/models.js";
import { KalmanEngine } from "../tracking/engine.js";
import { FormulaSource, MatrixSource } from "../tracking/sources.js";
import { extendedScheme } from "./extended.js";
import { emOptions, robustFit } from "./fit.js";
import { RobustPass } from "./forward.js";
import { believedOutliers, describeOutliers, withSoundStart } from "./start.js";
import { formOf, robustForecast, robustImpute, robustStates } from "./states.js";
import { RobustStepper, withIndependentNoise } from "./stepper.js";

const isLinearModel = (family: Family): family is KalmanFamily => kalman.suits(family, "filter");

function requireNoise({ kind }: Family): void {
  if (kind !== "arima") return;
  throw new LatentiaError(
    "UNSUITABLE_METHOD",
    'the method "robust" acts on observation noise, and an ARIMA model has none; use structural({ autoregressive }), or write it with its noise as a linearGaussian or a formula',
  );
}

function checked(job: Job<KalmanFamily>, reportsGaps: boolean, future?: Series): Job<LinearFamily> {
  requireNoise(job.family);
  return checkedForKalman(job, reportsGaps, future);
}

export const robust: Method<KalmanFamily> = {
  name: "robust",
  suits: isLinearModel,
  isDefault: () => false,
  options: (verb) => (verb === "fit" ? ["maxIterations", ...emOptions] : []),
  filter(given, request) {
    const job = checked(given, request.residuals || request.components);
    // A filter may not look ahead, so it only tells.
    const outliers = believedOutliers(job);
    if (outliers.length > 0)
      job.warnings.push(
        `${describeOutliers(outliers, job.family.outputs)}, which a filter must believe; make that a gap, or use smooth`,
      );
    return robustStates(job, request, false);
  },
  smooth: (job, request) =>
    robustStates(withSoundStart(checked(job, request.residuals || request.components)), request, true),
  logLikelihood: (job) => new RobustPass(formOf(checked(job, false)), job.series).logLikelihood,
  forecast: (job, request) => robustForecast(withSoundStart(checked(job, false, request.future)), request),
  impute: (job) => robustImpute(checked(job, true)),
  fit: (job, free) => robustFit(checked(job, false), free),
};

export const robustExtended = gaussianMethod({
  name: "robust",
  options: [],
  drawsStates: false,
  suits: (family): family is SimulableFamily => !isLinearModel(family) && hasMaps(family),
  isDefault: () => false,
  scheme: extendedScheme,
});

export const robustEngine: EngineMaker<KalmanFamily> = {
  name: "robust",
  suits: isLinearModel,
  isDefault: () => false,
  options: ["lag"],
  start({ family, values, lag }) {
    requireNoise(family);
    const source =
      family instanceof LinearFamily
        ? new MatrixSource(family, values, withIndependentNoise)
        : new FormulaSource(family, values, withIndependentNoise);
    return new KalmanEngine(family, source, lag, RobustStepper);
  },
};

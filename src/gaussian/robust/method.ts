// The method "robust": the model's observation noise becomes Laplace noise of the same variance.
import type { EngineMaker } from "../../core/engine.js";
import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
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

const obstacles: ReadonlyMap<string, string> = new Map([
  [
    "arima",
    "it acts on observation noise, and an ARIMA model has none; use structural({ autoregressive }), or write it with its noise as a linearGaussian or a formula",
  ],
  [
    "auto",
    "it acts on observation noise, which most of its members lack; use structural(), or make gaps of what anomalies() finds",
  ],
]);

const hasNoise = (family: Family): family is KalmanFamily =>
  isLinearModel(family) && !obstacles.has(family.kind);

export const robust: Method<KalmanFamily> = {
  name: "robust",
  suits: hasNoise,
  obstacle: ({ kind }) => obstacles.get(kind),
  isDefault: () => false,
  options: (verb) => (verb === "fit" ? ["maxIterations", ...emOptions] : []),
  filter(given, request) {
    const job = checkedForKalman(given, request.residuals || request.components);
    // A filter may not look ahead, so it only tells.
    const outliers = believedOutliers(job);
    if (outliers.length > 0)
      job.warnings.push(
        `${describeOutliers(outliers, job.family.outputs)}, which a filter must believe; make that a gap, or use smooth`,
      );
    return robustStates(job, request, false);
  },
  smooth: (job, request) =>
    robustStates(
      withSoundStart(checkedForKalman(job, request.residuals || request.components)),
      request,
      true,
    ),
  logLikelihood: (job) => new RobustPass(formOf(checkedForKalman(job, false)), job.series).logLikelihood,
  forecast: (job, request) =>
    robustForecast(withSoundStart(checkedForKalman(job, false, request.future)), request),
  impute: (job) => robustImpute(checkedForKalman(job, true)),
  fit: (job, free) => robustFit(checkedForKalman(job, false), free),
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
  suits: hasNoise,
  isDefault: () => false,
  options: ["lag"],
  start({ family, values, lag }) {
    const source =
      family instanceof LinearFamily
        ? new MatrixSource(family, values, withIndependentNoise)
        : new FormulaSource(family, values, withIndependentNoise);
    return new KalmanEngine(family, source, lag, RobustStepper);
  },
};

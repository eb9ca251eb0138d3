// The robust filter, smoother, imputation and forecast of a linear model.
import type { ForecastRequest, Job, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { LinearFamily } from "../../models/linear.js";
import { isDiagonal } from "../../numerics/covariance.js";
import { componentsOf } from "../components.js";
import { KalmanFilter } from "../kalman-filter.js";
import { fillGaps, forecastFrom } from "../kalman-states.js";
import { roomForMoments } from "../nonlinear/run.js";
import { standardisedErrors } from "../nonlinear/states.js";
import { recordSmoothed } from "../recording.js";
import type { ScalarForm } from "../scalar-form.js";
import { StateRecorder } from "../state-recorder.js";
import { RobustPass, robustForm, type Wanted } from "./forward.js";
import { withSoundStart } from "./start.js";

export function formOf({ family, values, warnings }: Job<LinearFamily>): ScalarForm {
  const system = family.system(values);
  if (!isDiagonal(system.observationCov, system.outputs))
    warnings.push("the robust method gives each output its own noise, so it left out their covariances");
  return robustForm(system);
}

function runPass({ series, warnings }: Job, form: ScalarForm, wanted?: Wanted): RobustPass {
  const pass = new RobustPass(form, series, wanted);
  if (pass.failedAt !== undefined)
    warnings.push(`row ${pass.failedAt} is impossible under the model, and was left out`);
  return pass;
}

export function robustStates(job: Job<LinearFamily>, request: StateRequest, smooths: boolean): StateEstimate {
  const { family, series } = job;
  const form = formOf(job);
  const predictions = request.residuals
    ? roomForMoments("predictions", series.length * family.outputs)
    : null;
  const first = smooths ? runPass(job, form, { predictions, sites: true }) : null;
  const gaussian = first?.asGaussian();
  const wanted = { mean: true, variance: true, covariance: request.covariance };
  const recorder = new StateRecorder(gaussian?.form ?? form, series.length, wanted);
  const components = request.components ? componentsOf(family, recorder, series) : null;
  if (gaussian) recordSmoothed(recorder, gaussian.series);
  const { logLikelihood, failedAt, belief } = first ?? runPass(job, form, { predictions, recorder });
  if (
    belief.open &&
    new KalmanFilter({ ...form, resumed: belief }).regression?.estimate().undetermined.length
  )
    job.warnings.push("the data do not determine all of the diffuse states");
  return {
    mean: recorder.mean as Float64Array,
    variance: recorder.variance as Float64Array,
    logLikelihood,
    ...(recorder.covariance && { covariance: recorder.covariance }),
    ...(predictions && {
      predicted: predictions.mean,
      predictedVariance: predictions.variance,
      residuals: standardisedErrors(job, predictions),
    }),
    ...(components && { components: components() }),
    ...(failedAt !== undefined && { failedAt }),
  };
}

export function robustImpute(job: Job<LinearFamily>): Moments {
  const gaussian = new RobustPass(formOf(job), withSoundStart(job).series, { sites: true }).asGaussian();
  return fillGaps(gaussian.form, gaussian.series, job.series, job.warnings);
}

export function robustForecast(
  job: Job<LinearFamily>,
  request: ForecastRequest,
): ReturnType<typeof forecastFrom> {
  const form = formOf(job);
  const filter = new KalmanFilter({ ...form, resumed: runPass(job, form).belief });
  filter.step = job.series.length;
  return forecastFrom(filter, job, request);
}

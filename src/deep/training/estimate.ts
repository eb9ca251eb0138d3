// The result of `fit` from a run of training, and the verdict on whether that converged.
import type { Estimate, Job } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { TrainingReport } from "../../core/results.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { meanAndDeviation } from "../../sampling/convergence.js";
import { mostFailures } from "./descent.js";
import type { Run } from "./train.js";

/** Fewer updates than this cannot show that the loss is level. */
const leastUpdates = 100;
/** A change of less than this share of the whole fall counts as none. */
const negligible = 0.01;

/** Whether the mean loss of the last quarter is that of the third, and is no higher than that of the first. */
function isLevel(losses: Float64Array): boolean {
  if (losses.length < leastUpdates) return false;
  const size = Math.floor(losses.length / 4);
  const [first, third, last] = [0, losses.length - 2 * size, losses.length - size].map((start) =>
    meanAndDeviation(losses.subarray(start, start + size)),
  );
  const noise = (2 * Math.hypot(third[1], last[1])) / Math.sqrt(size);
  const fall = first[0] - last[0];
  return fall >= -noise && Math.abs(third[0] - last[0]) <= Math.max(noise, negligible * fall);
}

/** Adds a warning for whatever went wrong. It judges the last phase. */
export function judgeTraining(report: TrainingReport, warnings: string[]): boolean {
  const { exit, loss, validationLoss, phaseStarts, keptAt, skippedSteps, reason } = report;
  const start = phaseStarts[phaseStarts.length - 1];
  const fail = (warning: string): false => {
    warnings.push(warning);
    return false;
  };
  if (exit === "diverged")
    return fail(
      `training broke down: ${mostFailures} updates in a row were skipped (${reason}). ` +
        `The model has the weights from update ${keptAt}; try a lower learningRate`,
    );
  if (skippedSteps > 0) warnings.push(`${skippedSteps} of ${loss.length} updates were skipped (${reason})`);
  if (skippedSteps > loss.length / 10) return false;
  if (validationLoss.length > 0 && !validationLoss.some(Number.isFinite))
    return fail("the validation loss was never finite, so the model has the last weights");
  if (keptAt === start)
    return fail(
      `no update ${start > 0 ? "of the last phase " : ""}improved on the starting weights, so the model keeps them`,
    );
  if (exit === "patience" || isLevel(loss.subarray(start).filter(Number.isFinite))) return true;
  return fail("the loss had not levelled off; raise `iterations`, or fit the fitted model again");
}

export interface Assessment {
  /** The family that carries the trained weights. */
  family: Family;
  /** Its named parameters, if it has any. */
  values?: Float64Array;
  /** In the data's units (see `Scaler.logJacobian`): an estimate or a bound. NaN if the model has none. */
  logLikelihood: number;
  /** The observed values in the data. */
  observations: number;
  /** Standardised one-step residuals, rows x outputs, with NaN at gaps. Without them, the tests are null. */
  residuals?: Float64Array;
}

export function estimateOf(job: Job, { weights, report }: Run, assessment: Assessment): Estimate {
  const { family, values = job.values, logLikelihood, observations, residuals } = assessment;
  return {
    family,
    values,
    standardErrors: [],
    parameterCount: weights.length,
    logLikelihood,
    converged: judgeTraining(report, job.warnings),
    diagnostics: {
      ...diagnose(residuals ?? new Float64Array(0), family.outputs, { period: 1, fitted: 0 }),
      observations,
      iterations: report.loss.length,
    },
    extras: { training: report },
  };
}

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

/** "rose" if the last quarter of the losses is well above the first, and "level" if it is like the third. */
function courseOf(losses: Float64Array): "rose" | "level" | "moving" {
  const size = Math.floor(losses.length / 4);
  if (size < 5) return "moving";
  const [third, last] = [losses.length - 2 * size, losses.length - size].map((start) =>
    meanAndDeviation(losses.subarray(start, start + size)),
  );
  const noise = (2 * Math.hypot(third[1], last[1])) / Math.sqrt(size);
  // From the median, since the first few losses may dwarf all that follows.
  const fall = losses.slice(0, size).sort()[Math.floor(size / 2)] - last[0];
  if (fall < -Math.max(noise, last[1], negligible * Math.abs(last[0]))) return "rose";
  return Math.abs(third[0] - last[0]) <= Math.max(noise, negligible * fall) ? "level" : "moving";
}

/** Whether the last quarter of a phase that began at `start` gained next to nothing on the data held out. */
function isValidationLevel({ loss, validationLoss, validatedAt }: TrainingReport, start: number): boolean {
  const first = validatedAt.lastIndexOf(start);
  const bestBy = (share: number): number =>
    validationLoss.reduce(
      (best, score, i) =>
        i >= first && validatedAt[i] <= start + share * (loss.length - start) && score < best ? score : best,
      Infinity,
    );
  const [early, late, best] = [0.25, 0.75, 1].map(bestBy);
  // A run that was all but done in its first quarter is judged by its whole fall.
  return late - best <= Math.max(0.1 * (early - best), 0.001 * (bestBy(0) - best)) && late < Infinity;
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
      `no update ${start > 0 ? "of the last phase " : ""}improved on the starting weights, so the model keeps them` +
        (validationLoss.length > 0 ? "; if the data are few, try `validation: 0`" : ""),
    );
  if (exit === "patience") return true;
  const losses = loss.subarray(start).filter(Number.isFinite);
  const course = courseOf(losses);
  if (course === "rose" && keptAt > start + losses.length / 2)
    return fail("the loss rose in training; try a lower learningRate");
  // Validation repeats its draws, so it shows a slow fall that the batches' noise would hide. On few rows it is itself
  // erratic, so it overrules a training loss that still falls only if its best is long past.
  const isValidated = report.validatedAt.filter((at) => at > start).length >= 4;
  const isDone = isValidated
    ? isValidationLevel(report, start) && (course === "level" || keptAt - start <= losses.length / 2)
    : course === "level";
  if (isDone && losses.length >= leastUpdates) return true;
  return fail("the loss had not levelled off; raise `iterations`, or fit the fitted model again");
}

interface Assessment {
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

// The one trainer. A model's whole `fit`:
//
//   const { family } = job;
//   const settings = readTraining(job.options, { iterations: 1500, batchSize: 16, window: 40, clipNorm: 10 });
//   const data = new TrainingData(job, settings, { scaling: family.learned?.scaling });
//   const run = train(job, settings, {
//     layout: family.network.weights,
//     start: family.start(settings.seed),
//     batches: data,
//     objective: (scope, batch, random, step) => loss,
//   });
//   return estimateOf(job, run, {
//     family: family.carrying({ weights: run.weights, scaling: data.scaling }),
//     logLikelihood,
//     observations: data.observations,
//   });
import { Checkpoints } from "../../core/checkpoints.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import type { TrainingReport } from "../../core/results.js";
import { sumOf } from "../../core/sequences.js";
import { enlist, trackWork } from "../../core/team.js";
import { Descent, type SavedDescent } from "./descent.js";
import type { TrainingOptions, TrainingSettings } from "./settings.js";
import type { Task } from "./task.js";

export interface Run {
  /** The best by validation; or else the last at which the loss was finite. */
  weights: Float64Array;
  /** Their validation loss, or NaN. */
  score: number;
  report: TrainingReport;
}

function runOf<B>({ state }: Descent<B>): Run {
  const { weights, best, loss, keptAt, phaseStarts, exit, reason } = state;
  const skippedSteps = loss.filter(Number.isNaN).length;
  return {
    weights,
    score: best?.loss ?? NaN,
    report: {
      exit: exit ?? "iterations",
      loss: Float64Array.from(loss),
      validationLoss: Float64Array.from(state.validationLoss),
      validatedAt: state.validatedAt,
      phaseStarts,
      keptAt,
      skippedSteps,
      ...(skippedSteps > 0 && { reason }),
    },
  };
}

/**
 * For a fit that trains several models, or one from several starts. They share one progress count and one checkpoint,
 * and on a pool they run side by side. A fit calls this or `train` once.
 */
export function trainEach<B>(job: Job, settings: TrainingSettings, tasks: readonly Task<B>[]): Run[] {
  const { iterations } = settings;
  const { onProgress } = job.options as TrainingOptions;
  const total = tasks.length * iterations;
  const size = sumOf(tasks.map(({ layout }) => layout.size));
  checkLimit("weights", size, "weights");
  // Five copies of the weights: the present, the last good, the best, and Adam's two means.
  if (job.options.onCheckpoint !== undefined)
    checkLimit("numbers in a checkpoint", 5 * size + 3 * total, "checkpointNumbers");
  const checkpoints = Checkpoints.open(job, { parts: tasks.length, iterations, settled: { ...settings } });
  const addWork = trackWork(total);
  const runs = enlist(tasks.length, true).map(tasks.length, (part) => {
    const descent = new Descent(tasks[part], settings, checkpoints?.resumed<SavedDescent>(part));
    const { state } = descent;
    const save = (): SavedDescent => descent.save();
    addWork(descent.done);
    while (!state.exit) {
      const first = state.loss.length;
      for (let left = Math.ceil(total / 100); left > 0 && !state.exit; left--) {
        const before = descent.done;
        descent.advance();
        checkpoints?.offer(part, descent.done, save);
        addWork(descent.done - before);
      }
      const losses = state.loss.slice(first).filter(Number.isFinite);
      const validationLoss = state.validationLoss.at(-1);
      onProgress?.({
        done: part * iterations + descent.done,
        total,
        loss: sumOf(losses) / losses.length,
        ...(validationLoss !== undefined && { validationLoss }),
      });
    }
    return runOf(descent);
  });
  for (const { report } of runs)
    if (report.skippedSteps === report.loss.length)
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `fit: no update of the weights could be made: ${report.reason}`,
      );
  return runs;
}

/** Reads the job's `onProgress` and checkpoint options. */
export function train<B>(job: Job, settings: TrainingSettings, task: Task<B>): Run {
  return trainEach(job, settings, [task])[0];
}

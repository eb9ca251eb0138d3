// The one forward loop of the Gaussian methods.

import { allocate } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import type { SimulableFamily } from "../../models/dynamics.js";
import { type Step, Timeline } from "../../models/timeline.js";
import { wrapAngle } from "../../numerics/angles.js";
import type { Belief } from "./belief.js";
import { type Linearisation, varianceAt } from "./linearisation.js";
import type { LawVisitor, Sprint } from "./sprint.js";
import { notFinite, Update } from "./update.js";

export type GaussianJob = Job<SimulableFamily>;

/** A method with its options read. */
export interface Scheme {
  belief(values: Float64Array, smooths: boolean): Belief;
  sprint?(values: Float64Array): Sprint | null;
  /** In place of the Gaussian update. */
  update?: typeof Update;
  /** The number of linearisations in each update. */
  iterations: number;
}

/** The streams of one seed. Work that only reports has its own, so that asking for it changes no other result. */
export const streams = { states: 0, report: 1, observations: 2 } as const;

export function roomForMoments(what: string, size: number): Moments {
  return { mean: allocate(what, size), variance: allocate(what, size) };
}

export class GaussianRun {
  readonly belief: Belief;
  rows: number = 0;
  logLikelihood: number = 0;
  /** The observed values that have had a density. */
  counted: number = 0;
  failedAt: number | undefined;
  readonly update: Update;
  private readonly iterations: number;
  private readonly trial: { mean: Float64Array; factor: Float64Array } | null;

  constructor(
    readonly job: GaussianJob,
    private readonly scheme: Scheme,
    smooths: boolean = false,
    readonly timeline: Pick<Timeline, "at" | "length"> = new Timeline(job.series),
  ) {
    this.belief = scheme.belief(job.values, smooths);
    const { mean, factor, columns } = this.belief;
    this.update = new (scheme.update ?? Update)(job.family.outputs, job.family.angles, mean.length, columns);
    this.iterations = scheme.iterations;
    this.trial = scheme.iterations > 1 ? { mean: mean.slice(), factor: factor.slice() } : null;
  }

  /** Filters the next row, and writes its one-step prediction to row `at` of `predictions`. */
  next(predictions: Moments | null = null, at: number = this.rows): Step {
    const step = this.timeline.at(this.rows++);
    reportProgress(this.rows, this.timeline.length);
    return this.take(step, predictions, at);
  }

  /** The same for a row from elsewhere than the timeline, which it does not count. */
  take(step: Step, predictions: Moments | null = null, at: number = 0): Step {
    const { belief } = this;
    belief.advance(step);
    if (!step.observed && !predictions) return step;
    if (!step.observed && predictions && step.row < this.job.series.length) {
      this.predictGap(step, predictions, at);
      return step;
    }
    const predicted = belief.observe(step);
    for (let k = 0; predictions && k < predicted.size; k++)
      this.writeOutput(predicted, k, step.row, predictions, at);
    if (step.observed) this.condition(predicted, step);
    return step;
  }

  /** A run that reports no predictions draws nothing at a gap, so what this draws is given back. */
  predictGap(step: Step, predictions: Moments, at: number): void {
    const marks = this.belief.randoms?.map((random) => ({ random, mark: random.bookmark() })) ?? [];
    const law = this.belief.observe(step);
    for (let k = 0; k < law.size; k++) this.writeOutput(law, k, step.row, predictions, at);
    for (const { random, mark } of marks) random.seek(mark);
  }

  writeOutput(law: Linearisation, k: number, row: number, out: Moments, at: number): void {
    const mean = law.mean[k];
    const variance = varianceAt(law, k);
    if (!Number.isFinite(mean + variance)) throw notFinite(`output ${k}`, row);
    out.mean[at * law.size + k] = this.job.family.angles.includes(k) ? wrapAngle(mean) : mean;
    out.variance[at * law.size + k] = variance;
  }

  /** Further iterations are Gauss-Newton steps towards the posterior's mode. */
  private condition(predicted: Linearisation, step: Step): void {
    const { belief, update, trial } = this;
    let logDensity = update.weigh(predicted, step.y, step.row);
    for (
      let left = this.iterations - 1;
      left > 0 && trial && belief.observeAt && logDensity > -Infinity;
      left--
    ) {
      trial.mean.set(belief.mean);
      trial.factor.set(belief.factor);
      update.apply(trial.mean, trial.factor);
      logDensity = update.weigh(belief.observeAt(step, trial.mean), step.y, step.row);
    }
    this.logLikelihood += logDensity;
    if (logDensity === -Infinity) this.failedAt ??= step.row;
    else {
      this.counted += update.counted;
      if (belief.condition) belief.condition(update, predicted);
      else update.apply(belief.mean, belief.factor);
    }
  }

  /** Filters the data by the fastest way, which is for a run that does not smooth. */
  filterAll(visit?: LawVisitor, stopsOnFailure: boolean = false): void {
    const { length } = this.job.series;
    const sprint = this.scheme.sprint?.(this.job.values);
    while (this.rows < length && !(stopsOnFailure && this.failedAt !== undefined)) {
      reportProgress(this.rows, length);
      if (sprint?.advance(this, length, visit)) continue;
      const { row } = this.next();
      visit?.(this.belief, row);
    }
  }

  /** Filters to the end of the data, or to the first impossible row. */
  score(): number {
    this.filterAll(undefined, true);
    return this.logLikelihood;
  }

  /** Adds the run's warnings to the job's, and returns the fields that every state result has. */
  finish(): { logLikelihood: number; failedAt?: number } {
    const { logLikelihood, failedAt } = this;
    if (failedAt === undefined) return { logLikelihood };
    this.job.warnings.push(`row ${failedAt} is impossible under the model, and was left out`);
    return { logLikelihood, failedAt };
  }
}

// One job's searches: the solver, the starts, and the choice of optimiser.
import { readChoice, readInteger } from "../../core/checks.js";
import { unlessBadPoint } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import { mapSequences, sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved } from "../../core/series.js";
import {
  type LikelihoodProblem,
  type Maximum,
  maximiseLikelihood,
} from "../../numerics/maximum-likelihood.js";
import { chooseSolver } from "../choose.js";
import type { GpFamily } from "../family.js";
import { withOutputsTied } from "../multi-output-starts.js";
import { type Problem, problemsOf } from "../problem.js";
import type { Solver } from "../solver.js";
import { type Starts, startsFor } from "../starts.js";
import { likelihoodOf, slotsOf } from "./likelihood.js";
import { curvatureOf, maximiseByNewton } from "./newton.js";

export const optimisers = ["newton", "quasiNewton"] as const;

/** The Hessian's cost grows with the kernel's parameters, and the steps that it saves do not keep up. */
const mostNewtonParameters = 4;
/** In nanoseconds for one likelihood: above it, one start must do. */
const longestForSeveralStarts = 2e7;
/** The dense Hessian holds a square for each parameter. */
const mostDenseNewtonRows = 3000;

export class Search {
  readonly observations: number;
  readonly problemAt: (values: Float64Array) => Problem;
  readonly solver: Solver;
  readonly starts: Starts;
  private readonly maxIterations: number;
  private readonly optimiser: (typeof optimisers)[number] | undefined;
  private readonly parts: { job: Job<GpFamily>; problemAt(values: Float64Array): Problem }[];
  private readonly isCostly: boolean;

  constructor(
    readonly job: Job<GpFamily>,
    readonly free: readonly number[],
  ) {
    const { options } = job;
    this.maxIterations = readInteger("maxIterations", options.maxIterations, 0, 200 + 10 * free.length);
    if (options.optimiser !== undefined)
      this.optimiser = readChoice("optimiser", options.optimiser, optimisers);
    this.observations = requireObserved(sequencesOf(job), 0, free.length);
    this.problemAt = problemsOf(job);
    const starts = startsFor(job, free);
    this.starts = { ...starts, ...withOutputsTied(job, free, starts) };
    this.parts = mapSequences(job, (one) => ({
      job: one,
      problemAt: job.sequences ? problemsOf(one) : this.problemAt,
    }));
    const problem = this.problemAt(this.withGiven(this.starts.candidates[0]));
    const others = job.sequences ? this.parts.map(({ problemAt }) => problemAt(problem.values)) : [];
    this.solver = chooseSolver(problem, (solver) =>
      this.optimiser === "newton" && !solver.curvature
        ? "has no second derivatives"
        : (others.map((other) => solver.obstacle(other)).find(Boolean) ?? null),
    );
    this.isCostly = this.solver.cost(problem) * this.parts.length > longestForSeveralStarts;
  }

  /** The given values, with the unset ones from `values`. */
  withGiven(values: Float64Array): Float64Array {
    return this.job.values.map((given, index) => (Number.isNaN(given) ? values[index] : given));
  }

  /** A search's trial points add no warnings. */
  private quiet(options: Problem["options"]): (values: Float64Array) => Problem {
    return (values) => ({ ...this.problemAt(values), options, warnings: [] });
  }

  /** Summed over the sequences. */
  private likelihood(free: readonly number[], options: Problem["options"]): ReturnType<typeof likelihoodOf> {
    const terms = this.parts.map(({ job, problemAt }) =>
      likelihoodOf(job, free, this.solver, (values) => ({ ...problemAt(values), options, warnings: [] })),
    );
    return (values, gradient) => sumOf(terms.map((term) => term(values, gradient)));
  }

  score(values: Float64Array): number {
    return this.likelihood([], this.job.options)(values);
  }

  /** Best first. */
  rank(candidates: readonly Float64Array[]): Float64Array[] {
    return candidates
      .map((values) => ({ values, score: candidates.length > 1 ? this.score(values) : 0 }))
      .sort((a, b) => (a.score === b.score ? 0 : b.score - a.score))
      .map(({ values }) => values);
  }

  /** The data's own best starts. Each period in turn takes the peak of the periodogram that scores best. */
  fromData(): Float64Array[] {
    const { candidates, periods } = this.starts;
    let ranked = this.rank(candidates);
    for (const { index, choices } of periods) {
      // A wrong period scores badly under any other values, so those that suit a right one are tried too.
      const bases = this.isCostly ? [ranked[0]] : [ranked[0], candidates[candidates.length - 1]];
      const [best] = this.rank(bases.flatMap((base) => choices.map((period) => base.with(index, period))));
      if (best[index] !== ranked[0][index])
        ranked = this.rank(ranked.map((values) => values.with(index, best[index])));
    }
    return ranked.slice(0, this.isCostly ? 1 : 3);
  }

  private usesNewton(free: readonly number[]): boolean {
    const { family, sequences } = this.job;
    if (
      !this.solver.curvature ||
      sequences ||
      free.length === 0 ||
      family.slots.origin.some((at) => free.includes(at))
    )
      return false;
    if (this.optimiser) return this.optimiser === "newton";
    const moving = slotsOf(family.kernel).filter((index) => free.includes(index));
    return (
      moving.length + family.outputs - 1 <= mostNewtonParameters &&
      (this.solver.name !== "dense" || this.observations <= mostDenseNewtonRows)
    );
  }

  /** The best local maximum from the starts, in the parameters `free`. A step to another fit needs no errors. */
  climb(starts: readonly Float64Array[], free: readonly number[], isFinal: boolean = true): Maximum {
    const { job, solver, observations } = this;
    const settings = solver.settle?.(this.quiet(job.options)(this.rank(starts)[0])) ?? job.options;
    const problem: LikelihoodProblem = {
      layout: job.family.layout,
      free,
      starts,
      scales: this.starts.scales,
      observations,
      maxIterations: this.maxIterations,
      logLikelihood: this.likelihood(free, settings),
    };
    // On the way to another fit, starts are close, and a costly Hessian saves too few steps.
    const isWaypoint = !isFinal && this.isCostly && !this.optimiser;
    if (isWaypoint)
      return maximiseLikelihood(
        { ...problem, maxIterations: Math.min(25, this.maxIterations), gradientTolerance: 3e-4 },
        false,
      );
    if (!this.usesNewton(free)) return maximiseLikelihood(problem, isFinal);
    const found = maximiseByNewton(job, problem, curvatureOf(job, problem, solver, this.quiet(settings)));
    if (found && (found.converged || this.optimiser || !isFinal || found.iterations >= this.maxIterations))
      return found;
    // Newton's method stalls where the peak is at no noise, or the data have no variance to profile.
    const other = maximiseLikelihood(problem, isFinal);
    return found && this.score(found.values) > this.score(other.values) ? found : other;
  }

  /**
   * A period's peak is narrow, and a first step from poor variances would leave it. So the others are fitted first; after
   * that, a step must beat the peak to leave it.
   */
  maximise(starts: readonly Float64Array[], free: readonly number[] = this.free): Maximum {
    const others = free.filter((index) => !this.starts.periods.some((period) => period.index === index));
    if (others.length === free.length || others.length === 0) return this.climb(starts, free);
    const settled = starts.map((start) =>
      unlessBadPoint(() => this.climb([start], others, false).values, start),
    );
    return this.climb(settled, free);
  }

  /** From the given values, if there are any, and from the data's own unless `givenAlone`. */
  run(givenAlone: boolean): Maximum {
    const { job, free } = this;
    const given = free.filter((index) => !Number.isNaN(job.values[index]));
    if (free.length === 0 || (givenAlone && given.length === free.length)) return this.maximise([job.values]);
    const starts = this.fromData();
    if (given.length === 0) return this.maximise(starts);
    const own = starts[0].map((value, index) => (given.includes(index) ? job.values[index] : value));
    const isOwn = (start: Float64Array): boolean => start.every((value, index) => value === own[index]);
    return this.maximise([own, ...(givenAlone ? [] : starts.filter((start) => !isOwn(start)))]);
  }
}

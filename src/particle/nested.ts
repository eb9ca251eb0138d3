// Crisan and Miguez, Nested particle filters for online parameter estimation in discrete-time state-space
// Markov models, 2018. The outer filter is the same engine as the inner ones, with parameters for states.

import { type ErrorCode, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { type Estimate, innerFilter, type Method } from "../core/method.js";
import { trackWork } from "../core/team.js";
import { columnAt, gather } from "../models/cloud.js";
import { type Cloud, isSimulable, type SimulableFamily } from "../models/dynamics.js";
import { type Step, Timeline } from "../models/timeline.js";
import { diagnose } from "../numerics/diagnostics.js";
import { Random } from "../numerics/random.js";
import { Resampler } from "../numerics/resampling.js";
import { type Mover, ParticleFilter } from "./engine.js";
import { hasOneLevel, type ParticleMethod } from "./method.js";
import { ParameterParticles } from "./nested-parameters.js";
import { addLogs } from "./nudging-evidence.js";
import { NudgedMover } from "./nudging-filter.js";
import type { ParticleJob, Recipe } from "./run.js";
import { readSettings, type Settings, settingNames, streams } from "./settings.js";
import { momentsOf } from "./summaries.js";

/** The method "nested". */
export interface NestedOptions {
  /** By path, the low and high end of a parameter. It cuts the prior; with no prior, all values in it are alike. */
  bounds?: Readonly<Record<string, readonly (number | null)[]>>;
  /** By path, the standard deviation of a parameter's move at each row. The default follows its prior's spread. */
  jitterScale?: Readonly<Record<string, number>>;
}

const defaultParticles = { outer: 200, inner: 100 };
/** What a filter's objects weigh, counted in numbers. */
const filterOverhead = 250;
const collapsedSize = 5;
/** The errors that a bad parameter value can cause. Any other is the caller's to see. */
const badPointCodes: readonly ErrorCode[] = ["NOT_STATIONARY", "NOT_POSITIVE_DEFINITE", "NUMERICAL_FAILURE"];

/** Each particle is a vector of parameters, with a filter of the states. */
class NestedMover implements Mover {
  /** With nudged inner filters, it is taken before the nudges. */
  logEvidence: number = 0;
  lastError: LatentiaError | undefined;
  private filters: ParticleFilter[] = [];
  private spares: ParticleFilter[] = [];
  /** One stream serves all the inner filters, in turn. */
  private readonly random: Random;

  constructor(
    private readonly job: ParticleJob,
    private readonly recipe: Recipe,
    private readonly settings: Settings,
    private readonly parameters: ParameterParticles,
    readonly columns: number,
  ) {
    this.random = new Random(settings.seed, streams.mover);
  }

  start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.parameters.draw(to, logWeights, step, random);
    this.advance(to, logWeights, step);
  }

  move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    gather(from, ancestors, to);
    if (ancestors) this.inherit(ancestors);
    if (step.observed) this.parameters.jitter(to, random);
    this.advance(to, logWeights, step);
  }

  private inherit(ancestors: Int32Array): void {
    const { filters, spares } = this;
    for (const [i, ancestor] of ancestors.entries()) {
      spares[i] ??= new ParticleFilter(filters[ancestor].mover, this.settings, this.random);
      spares[i].copyFrom(filters[ancestor]);
    }
    [this.filters, this.spares] = [spares, filters];
  }

  /** Takes one inner filter through the row, at its particle's values. Null at a bad point. */
  private stepInner(cloud: Cloud, i: number, step: Step): ParticleFilter | null {
    const { job, settings } = this;
    const values = this.parameters.valuesAt(cloud, i);
    try {
      if (!job.family.can("initial", values)) return null;
      // A mover may make a stream of its own from the seed, and no two may share one.
      const seed = Math.floor(this.random.uniform() * Number.MAX_SAFE_INTEGER);
      const mover = this.recipe.mover({ ...job, values }, job.family.dynamics(values), { ...settings, seed });
      if (!this.filters[i]) {
        const numbers = settings.particles * (2 * mover.columns + 4) + filterOverhead;
        checkLimit("numbers in the inner filters", 2 * cloud.count * numbers, "numbers");
        this.filters[i] = new ParticleFilter(mover, settings, this.random);
      }
      this.filters[i].mover = mover;
      this.filters[i].step(step);
      return this.filters[i];
    } catch (error) {
      if (!(error instanceof LatentiaError && badPointCodes.includes(error.code))) throw error;
      this.lastError = error;
      return null;
    }
  }

  private advance(cloud: Cloud, logWeights: Float64Array, step: Step): void {
    let [carried, explained] = [-Infinity, -Infinity];
    this.lastError = undefined;
    for (let i = 0; i < cloud.count; i++) {
      if (!Number.isFinite(logWeights[i])) continue;
      carried = addLogs(carried, logWeights[i]);
      const filter = this.stepInner(cloud, i, step);
      const increment = filter ? filter.increment : -Infinity;
      const before = filter?.mover instanceof NudgedMover ? filter.mover.incrementBefore() : increment;
      explained = addLogs(explained, logWeights[i] + before);
      logWeights[i] += increment;
    }
    this.logEvidence += explained - carried;
  }
}

function countObserved(timeline: Timeline): number {
  let count = 0;
  for (let row = 0; row < timeline.length; row++)
    for (const value of timeline.at(row).y) if (!Number.isNaN(value)) count++;
  return count;
}

function filterParameters(
  filter: ParticleFilter,
  mover: NestedMover,
  timeline: Timeline,
  warnings: string[],
): void {
  let [worst, worstRow] = [Infinity, 0];
  const addWork = trackWork(timeline.length);
  for (let row = 0; row < timeline.length; row++) {
    addWork(1);
    filter.step(timeline.at(row));
    if (filter.failedAt !== undefined) {
      const cause = mover.lastError;
      throw new LatentiaError(
        cause?.code ?? "NUMERICAL_FAILURE",
        `nested: row ${row} is impossible for every parameter particle; ${cause?.message ?? "try wider bounds or more particles"}`,
        { cause },
      );
    }
    if (filter.effectiveSampleSize < worst) [worst, worstRow] = [filter.effectiveSampleSize, row];
  }
  if (worst < collapsedSize && worst < filter.count / 10) {
    warnings.push(
      `the parameter particles collapsed to ${worst.toFixed(1)} effective ones of ${filter.count} at row ${worstRow}; try more of them, or narrower priors`,
    );
  }
}

function fitNested(methods: readonly ParticleMethod[], job: ParticleJob, free: readonly number[]): Estimate {
  const { family, series } = job;
  const { method, options: given } = innerFilter(methods, job);
  const inner = readSettings(given, { ...method.recipe.defaults, particles: defaultParticles.inner });
  const outer = readSettings(job.options, { particles: defaultParticles.outer, threshold: 1 });
  checkLimit("particles x filter.particles", outer.particles * inner.particles, "particles");
  checkLimit("numbers in the inner filters", 2 * outer.particles * filterOverhead, "numbers");
  const innerJob = { ...job, options: { ...given, particles: inner.particles } };
  const mover = new NestedMover(
    innerJob,
    method.recipe,
    inner,
    new ParameterParticles(job, free),
    free.length,
  );
  const timeline = new Timeline(series);
  const observations = countObserved(timeline);
  if (observations === 0)
    throw new LatentiaError("TOO_FEW_POINTS", "fit: expected at least 1 observed value, got 0");

  const filter = new ParticleFilter(mover, outer, new Random(outer.seed, streams.filter));
  filterParameters(filter, mover, timeline, job.warnings);

  const { cloud, weights, count } = filter;
  const moments = momentsOf(cloud, free.length, weights, new Float64Array(2 * free.length));
  const values = job.values.slice();
  for (const [k, index] of free.entries()) values[index] = moments[k];
  const kept = new Resampler("systematic", new Int32Array(count)).draw(weights, filter.random);
  const draws = free.map((index, k) => {
    const column = columnAt(cloud, k);
    return [family.layout.path(index), Float64Array.from(kept, (i) => column[i])];
  });
  // The likelihood and the residuals are those at the posterior mean, as the fitted model gives them.
  const { logLikelihood, residuals = new Float64Array(0) } = (method as Required<ParticleMethod>).filter(
    { ...innerJob, values },
    {
      covariance: false,
      components: false,
      residuals: family.can("observationMoments") || family.can("observe"),
    },
  );
  return {
    values,
    standardErrors: free.map((_, k) => Math.sqrt(moments[free.length + k])),
    logLikelihood,
    converged: true,
    diagnostics: {
      ...diagnose(residuals, family.outputs, { period: 1, fitted: Math.max(0, free.length - 1) }),
      observations,
      iterations: series.length,
    },
    extras: { draws: Object.fromEntries(draws), logEvidence: mover.logEvidence },
  };
}

/** The nested filter, over those of `filters` that are particle methods. The first that suits is the default. */
export function nestedMethod(filters: readonly Method[]): Method<SimulableFamily> {
  const methods = filters.filter(hasOneLevel);
  return {
    name: "nested",
    suits: (family): family is SimulableFamily =>
      isSimulable(family) && methods.some((method) => method.suits(family, "logLikelihood")),
    isDefault: () => false,
    options: () => [...settingNames, "filter", "bounds", "jitterScale"],
    fit: (job, free) => fitNested(methods, job, free),
  };
}

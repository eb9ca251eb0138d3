// The fit of a model that is its posterior draws: of weights, tables or paths, too large to record at every iteration.
//
//   options: (verb) => (verb === "fit" ? [...learningOptionNames, "particles"] : []),
//   fit(job) {
//     const learned = learnByChains(job, { names, shapes, iterations: 500, transition: (random) => new Sweep(random) });
//     return estimateOf(learned, { family: job.family.carrying(learned.kept), values, logLikelihood, observations });
//   }
import { readInteger } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { checkLimit, limits } from "../core/limits.js";
import type { Estimate, Job } from "../core/method.js";
import type { Family } from "../core/model.js";
import type { FitExtras } from "../core/results.js";
import { sizeOf } from "../core/saved-array.js";
import { range } from "../numerics/dense.js";
import { diagnose } from "../numerics/diagnostics.js";
import type { Sampler } from "./chain.js";
import { runChains, type Summary, summarise } from "./driver.js";
import { extrasOf, judgeMixing } from "./estimate.js";
import type { KeptDraws, Shapes } from "./kept-draws.js";
import { chainOptionNames, readSamplerSettings, type SamplerOptions } from "./settings.js";

/** Fits that keep draws in the model. */
export interface LearningOptions extends Omit<SamplerOptions, "logPrior" | "proposalScale"> {
  /** The most draws that the fitted model carries, evenly spread over all chains. The default is 200. */
  keep?: number;
}

export const learningOptionNames: readonly string[] = [...chainOptionNames, "keep"];

interface Learner<Name extends string> {
  /**
   * Of the first entries of the transition's `values`: recorded at every iteration, reported, and judged for mixing.
   * Give them in the data's units, and leave out any that is held fixed, since a constant never mixes.
   */
  names: readonly string[];
  /** Of the entries after those: recorded, but neither reported nor judged. For the sampler's own warnings. */
  monitors?: readonly string[];
  /** Of one draw of each array of the transition's `current()`. */
  shapes: Shapes<Name>;
  /** The defaults of these options. Those left out are half the iterations, 4 and 200. */
  iterations: number;
  warmup?(iterations: number): number;
  chains?: number;
  keep?: number;
  /** It must depend on nothing but the job and `random`, and add no warnings: it may run on another thread. */
  transition: Sampler["transition"];
}

export interface Learned<Name extends string = string> {
  kept: KeptDraws<Name>;
  /** By name: the posterior mean, deviation and mixing of each of `names`. */
  summaries: Record<string, Summary>;
  /** By name: every draw of each of `monitors`. */
  monitors: Record<string, Float64Array>;
  converged: boolean;
  iterations: number;
  extras: FitExtras;
}

/** Reads the job's `learningOptionNames` and seed, runs the chains, and warns if they have not mixed. */
export function learnByChains<Name extends string>(job: Job, learner: Learner<Name>): Learned<Name> {
  const { names, monitors = [], shapes, transition } = learner;
  const { options } = job;
  const recorded = [...names, ...monitors];
  const iterations = readInteger("iterations", options.iterations, 4, learner.iterations);
  const settings = readSamplerSettings(
    {
      ...options,
      warmup: options.warmup ?? learner.warmup?.(iterations),
      chains: options.chains ?? learner.chains,
    },
    recorded,
    iterations,
  );
  const { seed, warmup, chains } = settings;
  const sizes = Object.fromEntries(
    Object.entries<readonly number[]>(shapes).map(([name, shape]) => [name, sizeOf(shape)]),
  );
  const size = Object.values(sizes).reduce((sum, one) => sum + one, 0);
  const usual = Math.min(learner.keep ?? 200, Math.floor(limits.keptNumbers / size));
  const keep = readInteger("keep", options.keep, chains, Math.max(chains, usual));
  const count = Math.min(iterations, Math.floor(keep / chains));
  checkLimit("numbers in the kept draws (see `keep`)", chains * count * size, "keptNumbers");

  const { draws, kept, acceptanceRate } = runChains(
    { seed, warmup, iterations, free: range(0, recorded.length), thinned: { count, sizes }, transition },
    { ...settings, job },
    Math.max(size, job.series.length),
  );
  const reported = draws.slice(0, names.length);
  for (const [name, numbers] of [
    ...Object.entries(kept),
    ...names.map((name, i) => [name, draws[i]] as const),
  ])
    if (!numbers.every(Number.isFinite))
      throw new LatentiaError("NUMERICAL_FAILURE", `fit: a draw of ${name} is not a finite number`);
  const summaries = reported.map((column) => summarise(column, chains));
  return {
    kept: { count: chains * count, shapes, arrays: kept as Record<Name, Float64Array> },
    summaries: Object.fromEntries(names.map((name, i) => [name, summaries[i]])),
    monitors: Object.fromEntries(monitors.map((name, i) => [name, draws[names.length + i]])),
    converged: judgeMixing(names, summaries, job.warnings),
    iterations,
    extras: extrasOf(names, { draws: reported, acceptanceRate }, summaries, chains),
  };
}

interface Assessment {
  /** The family that carries the kept draws. */
  family: Family;
  /** Its values. Each whose path is one of the learner's `names` is replaced by its posterior mean. */
  values: Float64Array;
  logLikelihood: number;
  /** The observed values in the data. */
  observations: number;
  /** Standardised one-step residuals, rows x outputs, with NaN at gaps. Without them, the tests are null. */
  residuals?: Float64Array;
}

/** The result of `fit`. The parameters that count as estimated are those whose paths were recorded. */
export function estimateOf(
  { summaries, converged, iterations, extras }: Learned,
  { family, values, logLikelihood, observations, residuals = new Float64Array(0) }: Assessment,
): Estimate {
  const { layout } = family;
  const estimated = range(0, layout.size).filter((index) => Object.hasOwn(summaries, layout.path(index)));
  const means = values.slice();
  for (const index of estimated) means[index] = summaries[layout.path(index)].mean;
  return {
    family,
    estimated,
    values: means,
    standardErrors: estimated.map((index) => summaries[layout.path(index)].deviation),
    logLikelihood,
    converged,
    diagnostics: {
      ...diagnose(residuals, family.outputs, { period: 1, fitted: 0 }),
      observations,
      iterations,
    },
    extras,
  };
}

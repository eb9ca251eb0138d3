// From a sampler to the result of `fit`.

import type { Options } from "../core/checks.js";
import { listed } from "../core/errors.js";
import type { Estimate, Job, Method } from "../core/method.js";
import type { FitExtras, ResidualTests } from "../core/results.js";
import { LinearFamily } from "../models/linear.js";
import { diagnose } from "../numerics/diagnostics.js";
import { boundsOf } from "../numerics/transforms.js";
import type { Sampler } from "./chain.js";
import { autocorrelationsOf } from "./convergence.js";
import { hasMixed, mixed, runChains, type Sample, type Summary, summarise } from "./driver.js";
import { isPointFailure, type Location, type Posterior } from "./posterior.js";

/** A filter with its own options. */
export interface InnerFilter<M extends Method = Method> {
  method: M;
  options: Options;
}

/** Whether the chains have mixed in every scalar. If not, it adds a warning. */
export function judgeMixing(
  paths: readonly string[],
  summaries: readonly Summary[],
  warnings: string[],
): boolean {
  const unmixed = paths.filter((_, i) => !hasMixed(summaries[i]));
  if (unmixed.length > 0) {
    const rHat = Math.max(...summaries.map((summary) => summary.rHat));
    const size = Math.min(...summaries.map((summary) => summary.effectiveSampleSize));
    warnings.push(
      `the chains have not mixed for ${listed(unmixed)}: R-hat is up to ${rHat.toFixed(3)} (expected at most ${mixed.rHat}) and the effective sample size down to ${Math.floor(size)} (expected at least ${mixed.effectiveSampleSize}); try more iterations`,
    );
  }
  return unmixed.length === 0;
}

/** What every sampler adds to a fit. */
export function extrasOf(
  paths: readonly string[],
  { draws, acceptanceRate }: Pick<Sample, "draws" | "acceptanceRate">,
  summaries: readonly Summary[],
  chains: number,
): FitExtras {
  const byPath = <T>(entries: readonly T[]): Record<string, T> =>
    Object.fromEntries(paths.map((path, i) => [path, entries[i]]));
  return {
    draws: byPath(draws),
    rHat: byPath(summaries.map(({ rHat }) => rHat)),
    effectiveSampleSize: byPath(summaries.map(({ effectiveSampleSize }) => effectiveSampleSize)),
    autocorrelations: byPath(draws.map((column) => autocorrelationsOf(column, chains))),
    acceptanceRate,
  };
}

/** Adds a warning for each way in which the chains failed, and returns whether there was none. */
function judge(
  { job, free, paths }: Posterior,
  { scales }: Location,
  summaries: readonly Summary[],
): boolean {
  const isMixed = judgeMixing(paths, summaries, job.warnings);
  // Chains that have run all the way to the end of their coordinates can look mixed there.
  const drifting = paths.filter((_, i) => {
    const [low, high] = boundsOf(job.family.layout, free[i]);
    return (
      high - low === Infinity &&
      summaries[i].deviation > (hasMixed(summaries[i]) ? 1e30 : 1e3) * scales[free[i]]
    );
  });
  if (drifting.length > 0) {
    job.warnings.push(
      `the chains drift far out in ${listed(drifting)}, so the posterior may be improper, as it can be under a flat prior; give a proper prior or finite bounds`,
    );
  }
  return isMixed && drifting.length === 0;
}

/** Runs the filter once at the posterior mean. This is the only run whose warnings reach the result. */
function assess(
  { job: outer, free }: Posterior,
  { method, options }: InnerFilter,
  values: Float64Array,
): { logLikelihood: number; tests: ResidualTests & { outputs: ResidualTests[] } } {
  const { family } = outer;
  const job: Job = { ...outer, values, options, warnings: [] };
  const attempt = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      // Residuals need the inputs of gaps too, which the likelihood does not.
      if (isPointFailure(error) || (error as { code?: string })?.code === "INVALID_DATA") return undefined;
      throw error;
    }
  };
  const run = (residuals: boolean) =>
    attempt(() => method.filter?.(job, { covariance: false, components: false, residuals }));
  const filtered = run(true) ?? run(false);
  const logLikelihood = attempt(() => method.logLikelihood?.(job)) ?? -Infinity;
  if (logLikelihood === -Infinity)
    job.warnings.push("the likelihood is zero at the posterior mean; use the draws, not the fitted model");
  outer.warnings.push(...new Set(job.warnings));
  const tests = diagnose(filtered?.residuals ?? new Float64Array(0), family.outputs, {
    period: family instanceof LinearFamily ? family.period : 1,
    fitted: Math.max(0, free.length - 1),
  });
  return { logLikelihood, tests };
}

/** Samples the posterior. `filter` gives the likelihood and the residuals at its mean. */
export function estimateBySampling(
  posterior: Posterior,
  location: Location,
  transition: Sampler["transition"],
  filter: InnerFilter,
): Estimate {
  const { settings, free, paths, observations } = posterior;
  const { seed, warmup, iterations, chains } = settings;
  const { draws, acceptanceRate } = runChains(
    { seed, warmup, iterations, free, transition },
    // Six digits, since another back end rounds otherwise.
    { ...settings, job: posterior.job, probe: location.logDensity.toPrecision(6) },
    observations,
  );
  const summaries = draws.map((column) => summarise(column, chains));
  const values = location.values.slice();
  for (const [i, index] of free.entries()) values[index] = summaries[i].mean;
  const converged = judge(posterior, location, summaries);
  const { logLikelihood, tests } = assess(posterior, filter, values);
  return {
    values,
    standardErrors: summaries.map(({ deviation }) => deviation),
    logLikelihood,
    converged,
    diagnostics: { ...tests, observations, iterations },
    extras: extrasOf(paths, { draws, acceptanceRate }, summaries, chains),
  };
}

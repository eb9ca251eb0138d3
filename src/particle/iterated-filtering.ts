// Maximum likelihood for any formula, by particle filters alone.

import { type Options, readInteger } from "../core/checks.js";
import { checkLimit } from "../core/limits.js";
import { type Estimate, innerFilter, type Job, type Method } from "../core/method.js";
import { requireObserved } from "../core/series.js";
import { FormulaFamily } from "../models/formula/family.js";
import { nodesOf } from "../models/formula/rules.js";
import { diagnose } from "../numerics/diagnostics.js";
import { meanOf } from "../numerics/statistics.js";
import { filterParticles } from "./filtering.js";
import { hasOneLevel } from "./method.js";
import { filled, impossible, PeakSearch, passesACooling } from "./peak-search.js";
import type { Recipe } from "./run.js";
import type { SmootherName } from "./smoothing.js";
import { spreadOf } from "./surface.js";

/** Particle smoothers. */
interface SmootherOptions {
  /** For a particle method's `smooth`, `impute` and posterior `simulate`. The default is "backward" where the transition has a density, else "fixedLag". */
  smoother?: SmootherName;
  /** The later rows that "fixedLag" takes in; 20 by default. */
  lag?: number;
  /** The sweeps that "conditional" averages; 200 by default. */
  sweeps?: number;
}

/** Iterated filtering itself takes only `maxIterations`, and the settings under `filter`. */
export type IteratedFilteringOptions = SmootherOptions;

/** Filters at the estimate, for its likelihood. */
const replicates = 10;

function fitByIteration(
  given: Job<FormulaFamily>,
  free: readonly number[],
  recipe: Recipe,
  options: Options,
): Estimate {
  const { family, warnings } = given;
  const maxIterations = readInteger("maxIterations", given.options.maxIterations, 0, 3 * passesACooling);
  checkLimit("parameters for iterated filtering to estimate", free.length, "iteratedParameters");
  const observations = requireObserved(given.series, 0, free.length);
  const { graph, initial, transition, observation } = family.formula;
  const read = graph.indicesRead([...initial, ...transition, ...observation].flatMap(nodesOf), "parameter");
  const moving = free.filter((index) => read.includes(index));
  const search = new PeakSearch({ ...given, options }, recipe, moving);
  const found = moving.length > 0 && maxIterations > 0 ? search.maximise(maxIterations) : null;
  const values = found ? search.space.decode(found.z) : filled(given);
  const converged = moving.length === 0 || !!found?.surface?.isSettled;
  const errors = converged && found?.surface ? search.standardErrors(found.z, found.surface) : [];
  const standardErrors = free.map((index) => errors[moving.indexOf(index)] ?? null);
  const lacking = free.filter((_, j) => standardErrors[j] === null).map((index) => family.layout.path(index));
  if (lacking.length > 0) {
    const reason = converged
      ? "the likelihood is too flat to measure, as on a boundary"
      : "no peak of the likelihood was confirmed; raise `particles` under `filter`, or `maxIterations`";
    warnings.push(`no standard error for ${lacking.join(", ")}: ${reason}`);
  }

  // The mean of the likelihoods is unbiased, and that of their logarithms is not.
  const scores = new Float64Array(replicates).map(() => search.runAt(values).logLikelihood());
  const best = Math.max(...scores);
  if (best === -Infinity) throw impossible("at the estimate");
  const noise = scores.includes(-Infinity) ? Infinity : spreadOf(scores);
  if (noise > 2)
    warnings.push(
      `the log-likelihood varies by ${noise.toPrecision(2)} from one filter to the next; raise \`particles\` under \`filter\``,
    );
  const { residuals } = filterParticles(search.runAt(values, warnings), {
    covariance: false,
    residuals: true,
    components: false,
  });
  const tests = diagnose(residuals as Float64Array, family.outputs, {
    period: 1,
    fitted: Math.max(0, free.length - 1),
  });
  return {
    values,
    standardErrors,
    converged,
    logLikelihood: best + Math.log(meanOf(scores.map((score) => Math.exp(score - best)))),
    diagnostics: { ...tests, observations, iterations: found?.iterations ?? 0 },
  };
}

export function iteratedFilteringMethods(filters: readonly Method[]): Method[] {
  const particleFilters = filters.filter(hasOneLevel);
  const iteratedFiltering: Method<FormulaFamily> = {
    name: "iteratedFiltering",
    // Only a formula can be run with other parameters for each particle.
    suits: (family) => family instanceof FormulaFamily,
    options: () => ["filter", "maxIterations"],
    fit(job, free) {
      const { method, options } = innerFilter(particleFilters, job);
      return fitByIteration(job, free, method.recipe, options);
    },
  };
  return [iteratedFiltering];
}

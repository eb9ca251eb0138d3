// Metropolis on a likelihood that a filter gives without noise.
import { isRecord } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import { type Estimate, innerFilter, type Job, type Method } from "../core/method.js";
import type { Family } from "../core/model.js";
import { estimateBySampling } from "./estimate.js";
import { Metropolis } from "./metropolis.js";
import { type LogLikelihood, Posterior } from "./posterior.js";
import { samplerOptionNames } from "./settings.js";

function fitByMcmc(given: Job, free: readonly number[], filters: readonly Method[]): Estimate {
  const filter = innerFilter(filters, given);
  const { method, options } = filter;
  const isExact = method.name === "kalman";
  // The posterior of an approximate likelihood is another posterior, so it has to be asked for.
  if (!isExact && !(isRecord(given.options.filter) && given.options.filter.method !== undefined)) {
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      `fit: method "mcmc" has no exact likelihood for this ${given.family.kind} model; use "pmmh", or name an approximate one, as in filter: { method: "${method.name}" }`,
    );
  }
  const posterior = new Posterior(
    given,
    free,
    isExact ? Math.min(20_000, Math.max(5000, 1500 * free.length)) : 1500,
  );
  const logLikelihood: LogLikelihood = (values) =>
    method.logLikelihood?.({ ...posterior.job, values, options, warnings: [] }) ?? -Infinity;
  const location = posterior.locate(logLikelihood);
  const target = posterior.target(location, logLikelihood, false);
  return estimateBySampling(posterior, location, (random) => new Metropolis(target, random), filter);
}

/** Each of `filters` gives the same likelihood whenever it is called with the same values and seed. */
export function mcmc(filters: readonly Method[]): Method {
  return {
    name: "mcmc",
    suits: (family): family is Family =>
      filters.some((filter) => filter.logLikelihood && filter.suits(family, "logLikelihood")),
    isDefault: () => false,
    options: () => [...samplerOptionNames, "filter"],
    fit: (job, free) => fitByMcmc(job, free, filters),
  };
}

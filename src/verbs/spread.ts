import { readInteger, readSeed } from "../core/checks.js";
import { allocate } from "../core/limits.js";
import type { Model } from "../core/model.js";
import { type Data, readSeries } from "../core/series.js";
import { meanAndDeviation } from "../sampling/convergence.js";
import { type CommonOptions, prepare } from "./prepare.js";

/** The options of `logLikelihoodSpread`. */
export interface SpreadOptions extends CommonOptions {
  /** The default is 20. They take the seeds from `seed` on. */
  runs?: number;
}

/** How an estimate of the log-likelihood varies over seeds. PMMH wants a filter whose deviation is 1 to 2. */
export function logLikelihoodSpread(
  model: Model,
  data: Data,
  options?: SpreadOptions,
): { mean: number; deviation: number } {
  const job = prepare("logLikelihood", model, options, ["runs"]);
  const series = readSeries(data, job.family);
  const first = readSeed(job.options.seed);
  const estimates = allocate("the runs", readInteger("runs", job.options.runs, 2, 20));
  for (let run = 0; run < estimates.length; run++) {
    estimates[run] = job.method.logLikelihood({
      ...job,
      series,
      options: { ...job.options, seed: first + run },
    });
    if (estimates[run] === -Infinity) return { mean: -Infinity, deviation: Infinity };
  }
  const [mean, deviation] = meanAndDeviation(estimates);
  return { mean, deviation };
}

import { readBoolean, readChoice } from "../core/checks.js";
import { expected } from "../core/errors.js";
import type { Estimate, Job } from "../core/method.js";
import type { FitExtras } from "../core/results.js";
import { joined, mapSequences, sumOf } from "../core/sequences.js";
import { diagnose } from "../numerics/diagnostics.js";
import type { Maximum } from "../numerics/maximum-likelihood.js";
import type { GpFamily } from "./family.js";
import { provenanceOf } from "./prediction.js";
import { problemsOf } from "./problem.js";
import type { Solver } from "./solver.js";
import type { StateTimeFitOptions } from "./state-time/fit.js";
import { scan } from "./training/scan.js";
import { type optimisers, Search } from "./training/search.js";
import { fromCutoff, onResiduals } from "./training/stages.js";
import { standardised } from "./verbs.js";

const origins = ["data", "given", "residuals"] as const;

/** Fits of Gaussian processes. */
export interface GpFitOptions extends StateTimeFitOptions {
  /** The default is "newton" where the solver has second derivatives and the kernel has few parameters. */
  optimiser?: (typeof optimisers)[number];
  /** "data", the default, tries the given values and some from the data. "residuals" fits a sum term by term first. */
  start?: (typeof origins)[number];
  /** Whether training on residuals ends with a fit of all terms together; the default is true. */
  refit?: boolean;
  /** Starts from the power below this frequency, in cycles for each unit of time. On residuals, one for each term. */
  cutoff?: number | readonly (number | null)[];
  /** Keeps the length scale that a cut-off gives. */
  holdLengthscale?: boolean;
  /** The path of a parameter along which to profile the likelihood. */
  scan?: string;
  /** The values of `scan` to try. */
  scanAt?: ArrayLike<number>;
}

export const fitOptionNames: readonly string[] = [
  "maxIterations",
  "optimiser",
  "start",
  "refit",
  "cutoff",
  "holdLengthscale",
  "scan",
  "scanAt",
];

function maximumOf(search: Search): Maximum & FitExtras {
  const { options } = search.job;
  const start = readChoice("start", options.start, origins, "data");
  const has = (name: string): boolean => options[name] !== undefined;
  const refuse = (name: string, isMisplaced: boolean, reason: string): void => {
    if (has(name) && isMisplaced) throw expected(name, `nothing ${reason}`, options[name]);
  };
  refuse("refit", start !== "residuals", 'without start: "residuals"');
  refuse("holdLengthscale", !has("cutoff"), "without `cutoff`");
  refuse("cutoff", start === "given", 'beside start: "given"');
  refuse("scanAt", !has("scan"), "without `scan`");
  refuse("scan", start !== "data" || has("cutoff"), "beside `start` or `cutoff`");
  refuse(
    "start",
    start === "residuals" && search.job.sequences !== undefined,
    "but data or given, with several sequences",
  );
  refuse(
    "optimiser",
    options.optimiser === "newton" && search.job.sequences !== undefined,
    "but quasiNewton, with several sequences",
  );
  if (has("scan")) return scan(search);
  if (start !== "residuals")
    return has("cutoff") ? fromCutoff(search, options.cutoff, options) : search.run(start === "given");
  const refits = readBoolean("refit", options.refit, true);
  const staged = onResiduals(search);
  return refits ? search.maximise([staged.values]) : staged;
}

/** The log-likelihood of all the sequences, and their one-step errors end to end. */
function finalScore(
  job: Job<GpFamily>,
  solver: Solver,
  values: Float64Array,
): { logLikelihood: number; residuals: Float64Array } {
  const parts = mapSequences(job, (one) => {
    const problem = problemsOf(one.series === job.series ? one : { ...one, warnings: [] })(values);
    const forward = problem.isSeries ? solver.filter?.(problem) : undefined;
    return {
      logLikelihood: solver.logLikelihood(problem),
      residuals: forward ? standardised(problem, forward.predicted) : new Float64Array(0),
    };
  });
  return {
    logLikelihood: sumOf(parts.map(({ logLikelihood }) => logLikelihood)),
    residuals: joined(parts.map(({ residuals }) => residuals)),
  };
}

export function gpFit(job: Job<GpFamily>, free: readonly number[]): Estimate {
  const search = new Search(job, free);
  const { solver, observations } = search;
  const { values, standardErrors, converged, iterations, ...extras } = maximumOf(search);
  const problem = search.problemAt(values);
  const { logLikelihood, residuals } = finalScore(job, solver, values);
  return {
    values,
    standardErrors,
    converged,
    logLikelihood,
    diagnostics: {
      ...diagnose(residuals, job.family.outputs, { period: 1, fitted: Math.max(0, free.length - 1) }),
      observations,
      iterations,
    },
    extras: { ...provenanceOf(solver, problem), ...extras },
  };
}

import type { Options } from "./checks.js";
import type { Family } from "./model.js";
import type { Diagnostics, Moments, StateResult } from "./results.js";
import type { Rows } from "./rows.js";
import type { Series } from "./series.js";

/** What a verb hands to a method, all checked but the method's own options. */
export interface Job<F extends Family = Family> {
  family: F;
  values: Float64Array;
  series: Series;
  options: Options;
  /** The method adds to these. */
  warnings: string[];
}

export interface StateRequest {
  covariance: boolean;
  residuals: boolean;
  components: boolean;
}

export type StateEstimate = Omit<
  StateResult,
  "length" | "width" | "method" | "warnings" | "time" | "stateNames"
>;

export interface ForecastRequest {
  horizon: number;
  level: number;
  inputs: Rows | null;
}

export interface Paths {
  states: Float64Array;
  values: Float64Array;
}

export interface Estimate {
  values: Float64Array;
  /** One for each free parameter. */
  standardErrors: (number | null)[];
  logLikelihood: number;
  converged: boolean;
  diagnostics: Diagnostics;
}

/** The verbs as methods implement them. */
export interface Verbs<F extends Family> {
  filter(job: Job<F>, request: StateRequest): StateEstimate;
  smooth(job: Job<F>, request: StateRequest): StateEstimate;
  logLikelihood(job: Job<F>): number;
  forecast(job: Job<F>, request: ForecastRequest): Moments & { lower: Float64Array; upper: Float64Array };
  impute(job: Job<F>): Moments;
  /** Paths given the job's data; with `posterior` false, from the model alone, for as many rows. */
  simulate(job: Job<F>, request: { draws: number; seed: number; posterior: boolean }): Paths;
  /** `free` lists the indices of the parameters to estimate. */
  fit(job: Job<F>, free: readonly number[]): Estimate;
}

export type Verb = keyof Verbs<Family>;

/** A way to run some of the verbs on some models. verbs/methods.ts lists them, best first. */
export interface Method<F extends Family = Family> extends Partial<Verbs<F>> {
  name: string;
  suits(family: Family): family is F;
  /** The names of the method's own options for a verb. */
  options(verb: Verb): readonly string[];
}

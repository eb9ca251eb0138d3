import { isRecord, type Options, readOptions } from "./checks.js";
import { describe, LatentiaError } from "./errors.js";
import type { Family } from "./model.js";
import type { Diagnostics, FitExtras, Moments, StateResult } from "./results.js";

import type { Series } from "./series.js";

/** What a verb hands to a method, all checked but the method's own options. */
export interface Job<F extends Family = Family> {
  family: F;
  values: Float64Array;
  series: Series;
  /** For a method that takes several: all of them, of which `series` has the most values. */
  sequences?: readonly Series[];
  /** In a job for one of them: its place. */
  sequence?: number;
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
  /** The rows ahead: all gaps, with their inputs and times. */
  future: Series;
  level: number;
}

export interface Paths {
  states: Float64Array;
  values: Float64Array;
}

export interface Estimate {
  /** From a fit that chooses the model's form too. `values` are then this family's, and all were estimated. */
  family?: Family;
  /** Beside a `family` with the same parameters as before: those that were estimated. */
  estimated?: readonly number[];
  values: Float64Array;
  /** One for each free parameter. */
  standardErrors: (number | null)[];
  /** For `aic` and `bic`, where a penalty has set some free parameters to zero. */
  parameterCount?: number;
  logLikelihood: number;
  converged: boolean;
  diagnostics: Diagnostics;
  extras?: FitExtras;
}

/** The verbs as methods implement them. */
export interface Verbs<F extends Family> {
  filter(job: Job<F>, request: StateRequest): StateEstimate;
  smooth(job: Job<F>, request: StateRequest): StateEstimate;
  logLikelihood(job: Job<F>): number;
  forecast(job: Job<F>, request: ForecastRequest): Moments & { lower: Float64Array; upper: Float64Array };
  impute(job: Job<F>): Moments;
  /** `at` has the times and inputs to predict at, and any `observed` values. `width` is by default the outputs. */
  predict(job: Job<F>, request: { at: Series }): Moments & { width?: number };
  /** Paths given the job's data; with `posterior` false, from the model alone, for as many rows. */
  simulate(job: Job<F>, request: { draws: number; seed: number; posterior: boolean }): Paths;
  /** `free` lists the indices of the parameters to estimate. The job's series is in memory. */
  fit(job: Job<F>, free: readonly number[]): Estimate;
}

export type Verb = keyof Verbs<Family>;

/** A way to run some of the verbs on some models. verbs/methods.ts lists them, best first. */
export interface Method<F extends Family = Family> extends Partial<Verbs<F>> {
  name: string;
  suits(family: Family, verb: Verb): family is F;
  /** False where the method suits the model but should run only when it is named. */
  isDefault?(family: F, verb: Verb): boolean;
  /** True if `fit` and `logLikelihood` take `{ sequences }`. */
  takesSequences?: boolean;
  /** The names of the method's own options for a verb. */
  options(verb: Verb): readonly string[];
  /** For `anomalies`, where noise is not Gaussian: each row's law given the others, and how rare `observed` is under it. */
  judge?(job: Job<F>, observed: Float64Array): Moments & { pValue: Float64Array };
  /** For each verb that no method has for this one's models: why not, and what to use instead. */
  lacks?: Readonly<Partial<Record<Task, string>>>;
  /** What a caller who names it for a model that it does not suit is told: why not, and what to use instead. */
  obstacle?(family: Family): string | undefined;
}

/** The verbs, and those built on them, which a model may lack. */
export type Task = Verb | "track" | "anomalies";

const usualLacks: Partial<Record<Task, string>> = {
  predict: "has no function to read at new points; use forecast() for later rows, or impute() for gaps",
  track: "has no filter that takes a row at a time; use forecast() on the latest rows",
  anomalies: "has no filter to predict each value; make a doubtful value a gap, and use impute() to judge it",
};

/** The error for a task that none of a model's methods can do, or that the one named cannot. */
export function refusal(
  task: Task,
  family: Family,
  methods: readonly Method[],
  suitable: readonly { name: string }[],
  name?: unknown,
): LatentiaError {
  const model = `this ${family.kind} model`;
  const lack = methods.find(({ lacks }) => lacks?.[task])?.lacks?.[task] ?? usualLacks[task];
  if (suitable.length === 0 && lack)
    return new LatentiaError("UNSUITABLE_METHOD", `${task}: ${model} ${lack}`);
  const which = name === undefined ? "no default method suits" : `method ${describe(name)} does not suit`;
  const why = methods.find((method) => method.name === name)?.obstacle?.(family);
  const those = suitable.length > 0 ? `; those that do: ${suitable.map(({ name }) => name).join(", ")}` : "";
  return new LatentiaError(
    "UNSUITABLE_METHOD",
    `${task}: ${which} ${model}${why ? ` (${why})` : ""}${those}`,
  );
}

/**
 * The candidate that `given` names. With none named, it is the best default that takes the settings given, so that a
 * better default in a later release breaks no caller.
 */
export function chooseAmong<C extends { name: string }>(
  suitable: readonly C[],
  given: unknown,
  optionsOf: (candidate: C) => readonly string[],
  isDefault: (candidate: C) => boolean,
): C | undefined {
  const settings = isRecord(given) ? given : {};
  if (settings.method !== undefined) return suitable.find(({ name }) => name === settings.method);
  const wanted = Object.keys(settings).filter(
    (key) => settings[key] !== undefined && suitable.some((candidate) => optionsOf(candidate).includes(key)),
  );
  const takesAll = (candidate: C): boolean => wanted.every((key) => optionsOf(candidate).includes(key));
  return (
    suitable.find((candidate) => takesAll(candidate) && isDefault(candidate)) ?? suitable.find(isDefault)
  );
}

/** A method that does not suit is refused with those that do. */
export function chooseMethod<M extends Method>(
  methods: readonly M[],
  verb: Verb,
  family: Family,
  given: unknown,
): M {
  const suitable = methods.filter((method) => method[verb] && method.suits(family, verb));
  const chosen = chooseAmong(
    suitable,
    given,
    (method) => method.options(verb),
    (method) => method.isDefault?.(family, verb) ?? true,
  );
  if (chosen) return chosen;
  throw refusal(verb, family, methods, suitable, isRecord(given) ? given.method : undefined);
}

/** For a method that runs on another: reads the option `filter`, which names that one and holds its settings. */
export function innerFilter<M extends Method>(
  methods: readonly M[],
  { family, options }: Job,
): { method: M; options: Options } {
  const given = options.filter;
  const method = chooseMethod(methods, "logLikelihood", family, given);
  return {
    method,
    options: {
      ...readOptions("filter", given, ["method", ...method.options("logLikelihood")]),
      seed: options.seed,
    },
  };
}

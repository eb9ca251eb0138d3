// What a tracker needs of a filter. verbs/tracking/engines.ts lists the engines.
import type { Options } from "./checks.js";
import { expected } from "./errors.js";
import type { ForecastRequest } from "./method.js";
import type { Family } from "./model.js";
import type { Moments } from "./results.js";

/** One checked row. The tracker reuses the object and its arrays, so an engine copies what it keeps. */
export interface Row {
  /** From 0, skipped steps included. */
  row: number;
  /** The time since the row before: 1 without times, and at the first row the option `interval`, or 1. */
  dt: number;
  /** NaN without times. */
  time: number;
  /** NaN only at a skipped step, whose inputs nobody gave. An engine that needs them then throws. */
  inputs: Float64Array;
  /** NaN at gaps. */
  y: Float64Array;
  /** Whether any of `y` is present. */
  observed: boolean;
}

/** What an engine says of one row. It writes every field, into arrays that have their lengths already. */
export interface Outcome {
  /** Of the filtered state. */
  mean: number[];
  variance: number[];
  /** Of the row's observations, given the rows before. */
  predicted: number[];
  predictedVariance: number[];
  /** The row's share of the log-likelihood; 0 for a gap. */
  logDensity: number;
  /** The sum of the squared standardised errors, each given those before it in the row, and their number. */
  squares: number;
  count: number;
  /** The last of those errors, with its sign. It is the score when `count` is 1. */
  error: number;
  /** From an engine whose predictions are not Gaussian. Left undefined, it follows from the score. */
  pValue?: number;
}

export interface Engine {
  /** Works out the next row, but does not move on: it may throw, or be called again with other values. */
  propose(row: Row, out: Outcome): void;
  /** Moves on to the state of the last `propose`. It never throws. */
  commit(): void;
  /** Changes nothing. `rows` have been committed, the last at `time`; `future.time` is set if that is not NaN. */
  forecast(
    request: ForecastRequest,
    past: { rows: number; time: number },
  ): Moments & { lower: Float64Array; upper: Float64Array };
  /** The last `lag + 1` states, or as many as there are, given all rows so far. Absent if `lag` is not an option. */
  smooth?(): Moments;
  /** Plain JSON that any back end reads; see `packed`. */
  save(): Options;
  /** Checks what `save` wrote after so many rows, and takes it as the state. */
  restore(saved: Options, rows: number): void;
}

interface EngineJob<F extends Family = Family> {
  family: F;
  values: Float64Array;
  /** Their names are checked. They are saved with the tracker, and so must be plain JSON. */
  options: Options;
  /** The option `lag`, checked; 0 without it. */
  lag: number;
}

/** A way to track some models. */
export interface EngineMaker<F extends Family = Family> {
  /** The method's name, as `filter` has it. */
  name: string;
  suits(family: Family): family is F;
  /** False where it should run only when it is named. */
  isDefault?(family: F): boolean;
  /** The names of its own options, with `lag` if it smooths. */
  options: readonly string[];
  start(job: EngineJob<F>): Engine;
}

/** A family from another entry point brings its own engines. */
export interface TrackedFamily extends Family {
  readonly engines?: readonly EngineMaker[];
}

const spelled: ReadonlyMap<unknown, number> = new Map([
  ["NaN", NaN],
  ["Infinity", Infinity],
  ["-Infinity", -Infinity],
]);

/** Numbers as JSON can hold them: those that are not finite become strings. */
export function packed(numbers: ArrayLike<number>): (number | string)[] {
  return Array.from(numbers, (value) => (Number.isFinite(value) ? value : String(value)));
}

/** Reads back `length` packed numbers. With `finite`, it refuses those that are not. */
export function unpacked(name: string, saved: unknown, length: number, finite: boolean = true): Float64Array {
  if (!Array.isArray(saved) || saved.length !== length) throw expected(name, `${length} numbers`, saved);
  return Float64Array.from(saved, (entry: unknown, i) => {
    const value = typeof entry === "number" ? entry : spelled.get(entry);
    if (value !== undefined && (!finite || Number.isFinite(value))) return value;
    throw expected(`${name}[${i}]`, finite ? "a finite number" : "a number", entry);
  });
}

export function blankOutcome(states: number, outputs: number): Outcome {
  const blank = (length: number): number[] => Array.from({ length }, () => NaN);
  return {
    mean: blank(states),
    variance: blank(states),
    predicted: blank(outputs),
    predictedVariance: blank(outputs),
    logDensity: NaN,
    squares: NaN,
    count: 0,
    error: NaN,
  };
}

/** Into `to`, or else into a new row. */
export function copyRow(from: Row, to?: Row): Row {
  const { row, dt, time, inputs, y, observed } = from;
  if (!to) return { row, dt, time, inputs: inputs.slice(), y: y.slice(), observed };
  to.row = row;
  to.dt = dt;
  to.time = time;
  to.observed = observed;
  for (let k = 0; k < y.length; k++) to.y[k] = y[k];
  for (let k = 0; k < inputs.length; k++) to.inputs[k] = inputs[k];
  return to;
}

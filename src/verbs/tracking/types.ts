import type { Model, SavedModel } from "../../core/model.js";
import type { ForecastResult, Moments, Table } from "../../core/results.js";
import type { ForecastOptions } from "../forecast.js";
import type { CommonOptions } from "../prepare.js";

/** The options of `track`. */
export interface TrackOptions extends CommonOptions {
  /** A row whose `pValue` is below this is reported, and then treated as a gap. The default, 0, gates none. */
  gate?: number;
  /** How many rows before the last `smooth` reaches. Left out, the tracker keeps no rows, and cannot smooth. */
  lag?: number;
  /** The time from one step to the next. Left out, it is that between the first two times. */
  interval?: number | "weekday" | "month" | "quarter" | "year";
}

/** One value, or one for each output. `null`, `undefined` and NaN are gaps. */
export type Observation = number | null | undefined | ArrayLike<number | null | undefined>;

/** The options of a tracker's `update`. */
export interface UpdateOptions {
  /** Give it with every update, or with none. */
  time?: number | Date;
  /** In the order of the model's `inputNames`, or by name. */
  inputs?: number | ArrayLike<number> | Readonly<Record<string, number>>;
}

/** It belongs to the caller. */
export interface TrackerUpdate {
  /** Of the filtered state. */
  mean: number[];
  /** Of each entry of `mean`. */
  variance: number[];
  /** Of this row's observations, given the rows before. */
  predicted: number[];
  /** Of each entry of `predicted`. */
  predictedVariance: number[];
  /** Of all rows so far, less those that were gated. */
  logLikelihood: number;
  /** The standardised error; of several values, their Mahalanobis distance. 0 if there is nothing to judge. */
  score: number;
  /** The chance of a score as far from zero, under the model. */
  pValue: number;
  /** Whether the row was left out as an outlier. */
  gated: boolean;
}

export interface SavedTracker {
  format: number;
  kind: "tracker";
  model: SavedModel;
  [field: string]: unknown;
}

/** A filter that takes one row at a time, in constant memory. */
export interface Tracker {
  readonly model: Model;
  readonly method: string;
  /** The steps so far, skipped ones included. */
  readonly length: number;
  /** That of the last update, if it had one (epoch milliseconds for a date). */
  readonly time: number | undefined;
  /** Of all rows so far, less those that were gated. */
  readonly logLikelihood: number;
  /** If it throws, the tracker is as it was. */
  update(y: Observation, options?: UpdateOptions): TrackerUpdate;
  /** From where the tracker stands. It changes nothing. */
  forecast(options: Pick<ForecastOptions, "horizon" | "at" | "level" | "inputs">): ForecastResult;
  /** The states at the last `lag + 1` steps, oldest first, given all rows so far. */
  smooth(): Table & Moments & { stateNames: string[] };
  /** What `loadTracker` reads back. It includes the model. */
  toJSON(): SavedTracker;
}

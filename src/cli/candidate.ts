import type { Grid } from "../core/calendar.js";
import type { Model } from "../core/model.js";

/** A model before it is fitted, and what to call it. */
export interface Candidate {
  model: Model;
  title: string;
  /** The shortest season, if the model has one. */
  period?: number;
  /** Parameters that were given, and that a fit leaves alone. */
  fixed?: string[];
}

/** What a named model needs to know of the series. */
export interface SeriesFacts {
  /** Empty when there is no season. */
  periods: number[];
  /** False if they are only what the calendar suggests. */
  arePeriodsGiven: boolean;
  grid: Grid;
  columns: number;
  columnNames: string[];
  /** The number of rows before the first gap in any column. */
  completeRows: number;
  regressors: string[];
  /** Whether the times are dates, and the usual step between them. */
  dates: boolean;
  step: number;
  /** The file of `--sites`. */
  sites?: string;
}

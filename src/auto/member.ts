// One of the forecasters that `auto` picks or combines. A member sees a single series, NaN at gaps, that is
// already transformed and free of regressors. It never changes the array, which may be a view of a longer one.

import type { Options } from "../core/checks.js";
import type { Model } from "../core/model.js";
import type { Moments } from "../core/results.js";

/** Plain JSON, of a size that does not grow with the series. */
type SavedMember = Options & { kind: string };

/** A fitted forecaster. Its parameters are fixed. */
export interface Member {
  /** A few words for the summary: "ETS(A,Ad,M)", "ARIMA(0,1,1)(0,1,1)[12]". */
  readonly title: string;
  /**
   * The mean and variance of the `horizon` values after any series, in time linear in its length. The series may
   * be a part or an extension of the one fitted, or start at another point of the season. Where it is too short
   * or otherwise unsuitable, the means are NaN.
   */
  forecast(values: Float64Array, horizon: number): Moments;
  /** The same model with all its parameters set, for the Kalman methods; null if it is not linear. */
  linear(): Model | null;
  save(): SavedMember;
}

/** Fits a member, or gives null if the series does not suit it. Periods are whole, ascending and above 1. */
export type FitMember = (values: Float64Array, periods: readonly number[]) => Member | null;

/** Reads back what `save` gave. It may come from a damaged file: check it, and throw a LatentiaError. */
export type LoadMember = (saved: Options) => Member;

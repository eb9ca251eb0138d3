// Outliers and shifts under a linear-Gaussian model, which is fitted again as they are found.
import { LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import { openModel } from "../core/model.js";
import type { FitResult } from "../core/results.js";
import { readSeries } from "../core/series.js";
import { AuxiliaryResiduals } from "../gaussian/auxiliary-residuals.js";
import { type Fault, FaultSearch } from "../gaussian/fault-search.js";
import { checkedForKalman } from "../gaussian/kalman.js";
import type { KalmanFamily } from "../models/formula/linear-family.js";
import type { Excerpt } from "./record.js";

export interface Findings {
  /** Candidates below the number of entries are outliers, and the rest shifts. */
  faults: Fault[];
  threshold: number;
  isCut: boolean;
  method: string;
  warnings: string[];
}

/** Fits the model to the data with other values. */
export type Refit = (values: Float64Array) => FitResult;

export const mostRefits = 6;
/** A shift this far below the threshold is still tried by a fit of its own. */
const trialMargin = 1;

function searchUnder(model: Model, data: Excerpt, threshold: number | undefined): FaultSearch {
  const { family, values } = openModel(model);
  const series = readSeries(data, family);
  const job = checkedForKalman(
    { family: family as KalmanFamily, values, series, options: {}, warnings: [] },
    false,
  );
  return new FaultSearch(new AuxiliaryResiduals(job.family.system(values), series), threshold);
}

/** The values with gaps for their outliers, and their shifts undone. */
export function amended(values: Float64Array, width: number, faults: readonly Fault[]): Float64Array {
  const entries = values.length;
  const shifts = new Float64Array(entries);
  for (const { candidate, size } of faults) if (candidate >= entries) shifts[candidate - entries] += size;
  for (let at = width; at < entries; at++) shifts[at] += shifts[at - width];
  const out = values.map((value, at) => value - shifts[at]);
  for (const { candidate } of faults) if (candidate < entries) out[candidate] = NaN;
  return out;
}

/** Null if too little is left to fit. */
export function tryRefit(refit: Refit, values: Float64Array): FitResult | null {
  try {
    return refit(values);
  } catch (error) {
    if (error instanceof LatentiaError && error.code === "TOO_FEW_POINTS") return null;
    throw error;
  }
}

const candidatesOf = (faults: readonly Fault[]): number[] => faults.map(({ candidate }) => candidate);

export const keyOf = (faults: readonly Fault[]): string => candidatesOf(faults).sort().join();

export function linearAnomalies(
  given: Model,
  data: Excerpt,
  threshold: number | undefined,
  refit: Refit | null,
): Findings {
  let fitted = refit?.(data.values);
  let search = searchUnder(fitted?.model ?? given, data, threshold);
  let found = search.find();

  const fitWithout = (faults: readonly Fault[]): FitResult | null =>
    refit && tryRefit(refit, amended(data.values, given.outputs, faults));

  /** A fit takes a shift for a wandering level, which hides it. The likelihood ratio of two fits does not. */
  const fitWithHiddenShift = (rival: FitResult): FitResult | null => {
    const faults = search.withNextShift(candidatesOf(found.faults));
    if (!faults || Math.abs(faults[faults.length - 1].score) < search.threshold - trialMargin) return null;
    const rough = fitWithout(faults);
    const better =
      rough && fitWithout(searchUnder(rough.model, data, threshold).measure(candidatesOf(faults)));
    return better && 2 * (better.logLikelihood - rival.logLikelihood) > search.threshold ** 2 ? better : null;
  };

  // The faults that the present fit allowed for.
  let allowed = "";
  for (let round = 0; fitted && round < mostRefits; round++) {
    const key = keyOf(found.faults);
    const isSettled = key === allowed;
    const next: FitResult | null = isSettled ? fitWithHiddenShift(fitted) : fitWithout(found.faults);
    if (!next) break;
    fitted = next;
    search = searchUnder(next.model, data, threshold);
    found = search.find();
    if (isSettled && keyOf(found.faults) === key) break;
    allowed = key;
  }
  const warnings = fitted?.warnings ?? [];
  if (search.freedom < 3) warnings.push("there are too few values to judge any of them");
  return { ...found, threshold: search.threshold, method: "kalman", warnings };
}

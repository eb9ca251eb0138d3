// The scores of the M4 competition, and the seasonal naive forecast against which they are read.
import { normalQuantile } from "./special.js";

/** Means over the values scored. Each is `null` where nothing defines it. */
export interface Scores {
  /** The number of observed values that were forecast. */
  count: number;
  /** The mean absolute error. */
  mae: number | null;
  /** The same, over the mean absolute seasonal change in the data before the origin. */
  mase: number | null;
  /** In percent, from 0 to 200. */
  smape: number | null;
  /** The share of values inside their intervals. */
  coverage: number | null;
  /** The interval's width, plus 2 / (1 - level) times any miss. */
  intervalScore: number | null;
  /** The same, scaled as `mase` is. */
  msis: number | null;
}

export interface Band {
  mean: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
}

/** Adds up the scores of forecasts, one value at a time. */
export class Scorer {
  private readonly sums = { count: 0, mae: 0, smape: 0, coverage: 0, intervalScore: 0 };
  private readonly scaled = { count: 0, mase: 0, msis: 0 };

  constructor(private readonly level: number) {}

  /** A gap is passed over, and a `scale` of zero leaves the value out of the scaled scores. */
  add(actual: number, mean: number, lower: number, upper: number, scale: number): void {
    if (Number.isNaN(actual)) return;
    const { sums, scaled } = this;
    const error = Math.abs(actual - mean);
    const miss = Math.max(lower - actual, actual - upper, 0);
    const intervalScore = upper - lower + (2 * miss) / (1 - this.level);
    sums.count++;
    sums.mae += error;
    if (error > 0) sums.smape += (200 * error) / (Math.abs(actual) + Math.abs(mean));
    // An interval of no width may miss a constant by rounding.
    if (miss <= 1e-14 * Math.abs(actual)) sums.coverage++;
    sums.intervalScore += intervalScore;
    if (!(scale > 0)) return;
    scaled.count++;
    scaled.mase += error / scale;
    scaled.msis += intervalScore / scale;
  }

  scores(): Scores {
    const { sums, scaled } = this;
    const over = (sum: number, count: number): number | null => (count > 0 ? sum / count : null);
    return {
      count: sums.count,
      mae: over(sums.mae, sums.count),
      mase: over(scaled.mase, scaled.count),
      smape: over(sums.smape, sums.count),
      coverage: over(sums.coverage, sums.count),
      intervalScore: over(sums.intervalScore, sums.count),
      msis: over(scaled.msis, scaled.count),
    };
  }
}

/**
 * The mean absolute change over a period, and the root mean square change. Across gaps, a value is compared with
 * the last one at its place in the season. If no place has two values, the period is taken as 1.
 */
export function seasonalChange(past: Float64Array, period: number): { scale: number; deviation: number } {
  let [count, absolute, squares] = [0, 0, 0];
  for (let place = 0; place < Math.min(period, past.length); place++) {
    for (let row = place, last = -1; row < past.length; row += period) {
      if (Number.isNaN(past[row])) continue;
      if (last >= 0) {
        // A random walk's change grows with the root of the time.
        const change = Math.abs(past[row] - past[last]) / Math.sqrt((row - last) / period);
        count++;
        absolute += change;
        squares += change * change;
      }
      last = row;
    }
  }
  if (count > 0) return { scale: absolute / count, deviation: Math.sqrt(squares / count) };
  return period > 1 ? seasonalChange(past, 1) : { scale: 0, deviation: 0 };
}

/** Repeats the last value seen at each place in the season, with the intervals of a seasonal random walk. */
export function seasonalNaive(past: Float64Array, period: number, horizon: number, level: number): Band {
  const halfWidth = -normalQuantile((1 - level) / 2) * seasonalChange(past, period).deviation;
  const latest = past.findLastIndex((value) => !Number.isNaN(value));
  const [mean, lower, upper] = [0, 1, 2].map(() => new Float64Array(horizon));
  for (let step = 0; step < horizon; step++) {
    let source = past.length + (step % period) - period;
    while (source >= 0 && Number.isNaN(past[source])) source -= period;
    if (source < 0) source = latest;
    const reach = halfWidth * Math.sqrt(Math.ceil((past.length + step - source) / period));
    mean[step] = past[source];
    lower[step] = mean[step] - reach;
    upper[step] = mean[step] + reach;
  }
  return { mean, lower, upper };
}

// How often to difference a series, and the classical decomposition behind that. NaN marks a gap throughout.

import { countObserved } from "../numerics/gaps.js";
import { meanOf, meanSquare, varianceOf } from "../numerics/statistics.js";

/** The 5% point of the test below. */
const kpssLimit = 0.463;
/** Hyndman and Athanasopoulos's line for a seasonal difference. */
const strongSeason = 0.64;
/** Seasons on either side that shape the local pattern. */
const seasonReach = 5;

function difference(values: Float64Array, lag: number): Float64Array {
  const out = new Float64Array(Math.max(0, values.length - lag));
  for (let t = 0; t < out.length; t++) out[t] = values[t + lag] - values[t];
  return out;
}

/** A variance that rounding alone could give these values. Above zero. */
export function roundingVariance(values: Float64Array): number {
  return Math.max(1e-26 * meanSquare(values), 1e-300);
}

/** The last `length` rows up to the last observation, less any gaps at their start; and the rows after that. */
export function recentPart(values: Float64Array, length: number): { recent: Float64Array; skipped: number } {
  let end = values.length;
  while (end > 0 && Number.isNaN(values[end - 1])) end--;
  let start = Math.max(0, end - length);
  while (start < end && Number.isNaN(values[start])) start++;
  return { recent: values.subarray(start, end), skipped: values.length - end };
}

/** The mean over one period centred on each row; NaN where that overhangs an end. */
function centredMeans(values: Float64Array, period: number): Float64Array {
  const half = period >> 1;
  const edge = period % 2 === 0 ? 0.5 : 0;
  const [sums, counts] = [new Float64Array(values.length + 1), new Float64Array(values.length + 1)];
  const centre = meanOf(values);
  for (let t = 0; t < values.length; t++) {
    const isGap = Number.isNaN(values[t]);
    sums[t + 1] = sums[t] + (isGap ? 0 : values[t] - centre);
    counts[t + 1] = counts[t] + (isGap ? 0 : 1);
  }
  const within = (totals: Float64Array, t: number): number =>
    (1 - edge) * (totals[t + half + 1] - totals[t - half]) + edge * (totals[t + half] - totals[t - half + 1]);
  const out = new Float64Array(values.length).fill(NaN);
  for (let t = half; t < values.length - half; t++) out[t] = centre + within(sums, t) / within(counts, t);
  return out;
}

/** The values less a repeating pattern, or divided by it. */
export function withoutSeason(values: Float64Array, pattern: Float64Array, asRatio: boolean): Float64Array {
  const out = new Float64Array(values.length);
  for (let t = 0; t < out.length; t++)
    out[t] = asRatio ? values[t] / pattern[t % pattern.length] : values[t] - pattern[t % pattern.length];
  return out;
}

/** The mean departure from a moving average at each point of the season, counted from the first row. */
export function seasonalPattern(values: Float64Array, period: number, asRatio: boolean): Float64Array {
  const neutral = asRatio ? 1 : 0;
  const pattern = new Float64Array(period).fill(neutral);
  // A window with a gap lets some of the season into the average, unless that has been taken out first.
  const rounds = countObserved(values) < values.length ? 4 : 1;
  for (let round = 0; round < rounds; round++) {
    const trend = centredMeans(round === 0 ? values : withoutSeason(values, pattern, asRatio), period);
    for (let phase = 0; phase < period; phase++) {
      let sum = 0;
      let count = 0;
      for (let t = phase; t < values.length; t += period) {
        const departure = asRatio ? values[t] / trend[t] : values[t] - trend[t];
        if (Number.isNaN(departure)) continue;
        sum += departure;
        count++;
      }
      pattern[phase] = count > 0 ? sum / count : neutral;
    }
    const mean = meanOf(pattern);
    for (let i = 0; i < period; i++) pattern[i] = asRatio ? pattern[i] / mean : pattern[i] - mean;
  }
  return pattern;
}

/** The share of the detrended series' variance that a slowly changing season explains, from 0 to 1. */
export function seasonalStrength(values: Float64Array, period: number): number {
  const trend = centredMeans(withoutSeason(values, seasonalPattern(values, period, false), false), period);
  const detrended = values.map((value, t) => value - trend[t]);
  const weights = new Float64Array(seasonReach + 1).map((_, k) => (1 - (k / (seasonReach + 1)) ** 3) ** 3);
  const remainder = detrended.map((value, t) => {
    let sum = 0;
    let total = 0;
    for (let k = -Math.min(seasonReach, Math.floor(t / period)); k <= seasonReach; k++) {
      const at = t + k * period;
      if (at >= values.length || Number.isNaN(detrended[at])) continue;
      sum += weights[Math.abs(k)] * detrended[at];
      total += weights[Math.abs(k)];
    }
    return value - sum / total;
  });
  const whole = varianceOf(detrended);
  return whole > roundingVariance(values) ? Math.max(0, 1 - meanSquare(remainder) / whole) : 0;
}

/** Kwiatkowski, Phillips, Schmidt and Shin's statistic, large if the level wanders. Gaps are closed up. */
export function kpss(values: Float64Array): number {
  const mean = meanOf(values);
  const errors = values.filter((value) => !Number.isNaN(value)).map((value) => value - mean);
  const n = errors.length;
  const lags = Math.floor((3 * Math.sqrt(n)) / 13);
  let longRun = 0;
  for (let lag = 0; lag <= lags; lag++) {
    const weight = lag === 0 ? 1 : 2 * (1 - lag / (lags + 1));
    for (let t = lag; t < n; t++) longRun += weight * errors[t] * errors[t - lag];
  }
  let squares = 0;
  for (let t = 0, partial = 0; t < n; t++) {
    partial += errors[t];
    squares += partial * partial;
  }
  return longRun > 0 ? squares / (n * longRun) : 0;
}

interface Differences {
  ordinary: number;
  seasonal: number;
  differenced: Float64Array;
}

/** At most two differences in all. A period of 1 is no season. */
export function chooseDifferences(values: Float64Array, period: number): Differences {
  const rounding = roundingVariance(values);
  // Scattered gaps can leave a difference with next to nothing to fit.
  const keepsEnough = (from: Float64Array, lag: number): boolean =>
    countObserved(difference(from, lag)) >= Math.max(3, countObserved(from) / 4);
  const isSeasonal =
    period > 1 &&
    values.length > 2 * period &&
    keepsEnough(values, period) &&
    seasonalStrength(values, period) > strongSeason;
  const seasonal = isSeasonal ? 1 : 0;
  let differenced = isSeasonal ? difference(values, period) : values;
  let ordinary = 0;
  while (
    ordinary + seasonal < 2 &&
    keepsEnough(differenced, 1) &&
    varianceOf(differenced) > rounding &&
    kpss(differenced) > kpssLimit
  ) {
    differenced = difference(differenced, 1);
    ordinary++;
  }
  return { ordinary, seasonal, differenced };
}

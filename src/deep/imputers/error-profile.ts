// The variance of a filled value, by its column and its distance from the observed ones.
import { type Panel, reachOf } from "./panel.js";

/** Distances 1, 2, 4 and so on. */
const knots = 12;
const mostRows = 4096;
/** The number of errors that the coarser estimate counts for, when a finer one is shrunk towards it. */
const shrinkage = 20;

/** For each column: between two observed values, then beside one. */
export const profileShape = (outputs: number): number[] => [outputs, 2, knots];

const curveOf = (column: number, reach: number): number => (2 * column + (reach < 0 ? 1 : 0)) * knots;
const knotOf = (reach: number): number => Math.min(knots - 1, Math.round(Math.log2(Math.abs(reach))));

/** A power law between the knots and beyond the last. With nothing observed it is the column's own variance, 1. */
export function varianceAt(profile: Float64Array, column: number, reach: number): number {
  if (reach === -Infinity) return 1;
  const place = Math.max(0, Math.log2(Math.abs(reach)));
  const knot = Math.min(knots - 2, Math.floor(place));
  const at = curveOf(column, reach) + knot;
  const [low, high] = [profile[at], profile[at + 1]];
  return low > 0 ? low * (high / low) ** (place - knot) : high * (place - knot);
}

/** Makes a curve rise, and fills its NaNs. Past the last measured knot it goes on as it did, at most as distance^2. */
function complete(curve: Float64Array): void {
  const last = curve.findLastIndex((value) => value >= 0);
  // Two unrelated values of variance 1 differ by this much.
  let highest = curve.find((value) => value >= 0) ?? 2;
  for (let j = 0; j <= Math.max(0, last); j++) curve[j] = highest = Math.max(highest, curve[j] || 0);
  const from = Math.max(0, last - 2);
  const growth =
    last > 0 && curve[from] > 0 ? Math.min(4, (highest / curve[from]) ** (1 / (last - from))) : 1;
  for (let j = Math.max(0, last) + 1; j < knots; j++) curve[j] = curve[j - 1] * growth;
}

/** The mean squared error of straight lines. They have nothing to learn, so every observed entry can test them. */
export function interpolationProfile(panel: Panel): Float64Array {
  const { values, width, length, bounds, before, after } = panel;
  const sums = new Float64Array(2 * width * knots);
  const counts = new Float64Array(sums.length);
  const chance = Math.min(1, mostRows / length);
  const tally = (k: number, t: number, a: number, b: number, rows: number): void => {
    const reach = reachOf(t, a, b);
    // Few pairs lie as far apart as the series is long, and they all say the same.
    if (Math.abs(reach) > Math.max(1, rows / 3)) return;
    sums[curveOf(k, reach) + knotOf(reach)] +=
      (values[t * width + k] - panel.lineAt(t * width + k, a, b)) ** 2;
    counts[curveOf(k, reach) + knotOf(reach)]++;
  };
  for (let i = 1; i < bounds.length; i++) {
    const [begin, end] = [bounds[i - 1], bounds[i]];
    for (let t = begin; t < end; t++) {
      // Steps of the golden ratio thin the rows without falling in with a season.
      if ((t * 0.6180339887498949) % 1 >= chance) continue;
      for (let k = 0; k < width; k++) {
        if (Number.isNaN(values[t * width + k])) continue;
        for (let distance = 1; distance < Math.min(end - begin, 2 ** knots); distance *= 2) {
          const a = t - distance >= begin ? before[(t - distance) * width + k] : -1;
          const b = t + distance < end ? after[(t + distance) * width + k] : -1;
          if (a >= 0) tally(k, t, a, -1, end - begin);
          if (b >= 0) tally(k, t, -1, b, end - begin);
          if (a >= 0 && b >= 0) tally(k, t, a, b, end - begin);
        }
      }
    }
  }
  const profile = sums.map((sum, at) => (counts[at] >= 3 ? sum / counts[at] : NaN));
  for (let start = 0; start < profile.length; start += knots)
    complete(profile.subarray(start, start + knots));
  return profile;
}

/** Scales a profile to the errors that a model makes on entries that it was not trained on. */
export class Calibration {
  private readonly sums: Float64Array;
  private readonly counts: Float64Array;

  constructor(private readonly profile: Float64Array) {
    this.sums = new Float64Array(profile.length);
    this.counts = new Float64Array(profile.length);
  }

  add(column: number, reach: number, error: number): void {
    const variance = varianceAt(this.profile, column, reach);
    if (reach === -Infinity || !(variance > 0)) return;
    const at = curveOf(column, reach) + knotOf(reach);
    this.sums[at] += error ** 2 / variance;
    this.counts[at]++;
  }

  /** A knot's ratio is shrunk to that of all columns, that to the ratio of the knots beside it, and that to 1. */
  result(): Float64Array {
    const { profile, sums, counts } = this;
    const pooled = [sums, counts].map((tallies) => {
      const out = new Float64Array(2 * knots);
      for (let at = 0; at < tallies.length; at++) out[at % out.length] += tallies[at];
      return out;
    });
    const shrunk = (sum: number, count: number, to: number): number =>
      (sum + shrinkage * to) / (count + shrinkage);
    const shared = pooled[0].map((sum, at) => {
      const nearby = pooled.map(
        (tallies) => (at % knots > 0 ? tallies[at - 1] : 0) + (at % knots < knots - 1 ? tallies[at + 1] : 0),
      );
      return shrunk(sum, pooled[1][at], shrunk(nearby[0], nearby[1], 1));
    });
    return profile.map((variance, at) => variance * shrunk(sums[at], counts[at], shared[at % shared.length]));
  }
}

// The values that fix a diffuse start have nothing before them to be compared with, so the filter believes them, and
// its bounded steps never undo a wild one. They are compared here with the values that follow.
import type { Job } from "../../core/method.js";
import { computedRows, rowsOf } from "../../core/rows.js";
import { type Series, seriesOf } from "../../core/series.js";
import type { LinearFamily } from "../../models/linear.js";
import { fillGaps } from "../kalman-states.js";
import { roomForMoments } from "../nonlinear/run.js";
import type { ScalarForm } from "../scalar-form.js";
import { RobustPass, robustForm } from "./forward.js";

/** In Laplace scales: noise goes further once in 400 values. */
const outlying = 6;
const mostRounds = 100;

/** The rows that hold several values for each diffuse state. */
function headOf({ length, values, inputs }: Series, diffuse: number): Series {
  let rows = 0;
  for (let wanted = 5 * diffuse + 10; rows < length && wanted > 0; rows++)
    if (!values.read(rows, rows + 1).every(Number.isNaN)) wanted--;
  const copy = rowsOf(values.read(0, rows).slice(), values.width);
  return seriesOf(copy, inputs && rowsOf(inputs.read(0, rows).slice(), inputs.width));
}

/** Each value's distance from the most probable path, in Laplace scales. Reweighting finds that path, a convex problem. */
function distancesFromMode(form: ScalarForm, head: Series): Float64Array {
  const y = head.values.read(0, head.length);
  const usualNoise = form.observationVariance;
  const scales = y.map((_, at) => Math.sqrt(usualNoise[at % usualNoise.length] / 2));
  const blank = seriesOf(rowsOf(y.slice().fill(NaN), head.values.width), head.inputs);
  const distances = new Float64Array(y.length);
  for (let round = 0, change = Infinity; round < mostRounds && change > 0.01; round++) {
    const observationVariance = scales.map((b, at) => b * b * Math.max(1, distances[at]));
    const weighted = { ...form, system: { ...form.system, usualNoise }, observationVariance };
    const { mean } = fillGaps(weighted, head, blank, []);
    change = 0;
    for (let at = 0; at < y.length; at++) {
      const distance = scales[at] > 0 ? Math.abs(y[at] - mean[at]) / scales[at] || 0 : 0;
      change = Math.max(change, Math.abs(distance - distances[at]) / Math.max(1, distance));
      distances[at] = distance;
    }
  }
  return distances;
}

/** The places, in the flat data, of the outliers that the start would believe. */
export function believedOutliers({ family, values, series }: Job<LinearFamily>): number[] {
  if (family.diffuseCount === 0) return [];
  const form = robustForm(family.system(values));
  const head = headOf(series, family.diffuseCount);
  const y = head.values.read(0, head.length);
  const believed = (): number[] => {
    const predictions = roomForMoments("predictions", y.length);
    new RobustPass(form, head, { predictions });
    return [...y.keys()].filter((at) => !Number.isNaN(y[at]) && predictions.variance[at] === Infinity);
  };
  const distances = distancesFromMode(form, head);
  const found: number[] = [];
  for (let start = believed(); ; ) {
    const worst = start.reduce((best, at) => (distances[at] > distances[best] ? at : best), start[0]);
    if (!(distances[worst] > outlying)) return found.sort((a, b) => a - b);
    const value = y[worst];
    [y[worst], distances[worst]] = [NaN, 0];
    const next = believed();
    // A value that no later one can stand in for must stay.
    if (next.length < start.length) y[worst] = value;
    else {
      found.push(worst);
      start = next;
    }
  }
}

export function describeOutliers(places: readonly number[], outputs: number): string {
  const rows = [...new Set(places.map((at) => Math.floor(at / outputs)))];
  return `the values that fix the model's start hold an outlier, in row ${rows.join(" and in row ")}`;
}

/** The job with gaps in the given places, and a warning of that. */
export function without(job: Job<LinearFamily>, places: readonly number[]): Job<LinearFamily> {
  if (places.length === 0) return job;
  const { length, width, read } = job.series.values;
  job.warnings.push(`${describeOutliers(places, width)}; that counts as a gap`);
  const values = computedRows(length, width, (out, start, end) => {
    out.set(read(start, end));
    for (const at of places) if (at >= start * width && at < end * width) out[at - start * width] = NaN;
  });
  return { ...job, series: { ...job.series, values } };
}

export const withSoundStart = (job: Job<LinearFamily>): Job<LinearFamily> =>
  without(job, believedOutliers(job));

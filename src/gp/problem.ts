// A verb's data as the solvers take them.
import type { Options } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import type { Job } from "../core/method.js";
import type { Series } from "../core/series.js";
import type { Points } from "./covariance.js";
import type { GpFamily } from "./family.js";
import type { Term } from "./kernels/term.js";
import type { MeanShape } from "./mean.js";

/** Times that are `step` apart, or whole multiples of that. */
export interface Lattice {
  step: number;
  /** Each row's place, ascending from 0 with no repeat. */
  places: Int32Array;
}

/** Regression with a zero mean. No solver changes its arrays, which may be the caller's. */
export interface Problem {
  kernel: Term;
  values: Float64Array;
  outputs: number;
  points: Points;
  /** Whether the points are times: one coordinate, ascending, perhaps with repeats. */
  isSeries: boolean;
  /** Null if they are no times, or lie on none. Found once, when first asked for. */
  lattice(): Lattice | null;
  /** Rows x outputs, less the mean. NaN at gaps. */
  y: Float64Array;
  /** An entry's noise variance is that of its output, plus its own if there are any. */
  noise: Float64Array;
  ownNoise: Float64Array | null;
  options: Options;
  warnings: string[];
}

export function noiseAt({ noise, ownNoise }: Problem, entry: number): number {
  return noise[entry % noise.length] + (ownNoise ? ownNoise[entry] : 0);
}

export function findLattice(time: Float64Array): Lattice | null {
  const last = time.length - 1;
  if (last < 1) return { step: 1, places: new Int32Array(time.length) };
  let least = Infinity;
  for (let i = 0; i < last; i++) least = Math.min(least, time[i + 1] - time[i]);
  const span = time[last] - time[0];
  if (!(span / least < 1000 + 50 * time.length)) return null;
  const places = new Int32Array(time.length);
  for (let i = 0; i < last; i++) places[i + 1] = places[i] + Math.round((time[i + 1] - time[i]) / least);
  const step = span / places[last];
  // Times may be off by their own rounding, and by what adding up steps collects.
  const slack = 1e-9 * step + 4 * Number.EPSILON * Math.max(Math.abs(time[0]), Math.abs(time[last]));
  return places.every((place, i) => Math.abs(time[i] - time[0] - place * step) <= slack)
    ? { step, places }
    : null;
}

/** Time, then any inputs that are no regressors. Without either, rows are counted from `firstRow`. */
export function pointsOf(family: { anyInputs: boolean }, series: Series, firstRow: number = 0): Points {
  const { length: count, time } = series;
  const inputs = family.anyInputs ? series.inputs : null;
  if (!inputs)
    return { count, dimensions: 1, data: time ?? allocate("time", count).map((_, row) => firstRow + row) };
  const [lead, table] = [time ? 1 : 0, inputs.read(0, count)];
  const data = allocate("the coordinates", count * (lead + inputs.width));
  if (time) data.set(time);
  for (let at = 0; at < table.length; at++) {
    const row = Math.floor(at / inputs.width);
    if (Number.isNaN(table[at]))
      throw new LatentiaError("INVALID_DATA", `inputs, row ${row}: expected a coordinate, got a gap`);
    data[(lead + (at % inputs.width)) * count + row] = table[at];
  }
  return { count, dimensions: lead + inputs.width, data };
}

/** Visits each parameter of the mean with its output and what it multiplies at a row. */
export function meanTerms(
  { slots, inputNames }: MeanShape,
  values: Float64Array,
  points: Points,
  series: Series,
): { index: number; output: number; at(row: number): number }[] {
  const k = inputNames.length;
  const table = k > 0 ? series.inputs?.read(0, series.length) : undefined;
  return [
    ...slots.mean.map((index, output) => ({ index, output, at: () => 1 })),
    ...slots.slope.map((index, output) => ({
      index,
      output,
      at: (row: number) => points.data[row] - values[slots.origin[0]],
    })),
    ...slots.coefficients.map((index, i) => ({
      index,
      output: Math.floor(i / k),
      at: (row: number) => table?.[row * k + (i % k)] ?? NaN,
    })),
  ];
}

/** Adds `sign` times the mean to rows x outputs, in place. An entry that is a gap needs no regressors. */
export function addMean(
  family: MeanShape,
  values: Float64Array,
  points: Points,
  series: Series,
  to: Float64Array,
  sign: number = 1,
): Float64Array {
  for (const { index, output, at } of meanTerms(family, values, points, series)) {
    for (let row = 0, entry = output; row < points.count; row++, entry += family.outputs) {
      if (Number.isNaN(to[entry])) continue;
      to[entry] += sign * values[index] * at(row);
      if (Number.isNaN(to[entry]))
        throw new LatentiaError(
          "INVALID_DATA",
          `inputs, row ${row}: expected a value for each regressor, got a gap`,
        );
    }
  }
  return to;
}

function ownNoiseOf({ noise, length }: Series, y: Float64Array, outputs: number): Float64Array | null {
  return (
    noise?.read(0, length).map((variance, entry) => {
      if (variance >= 0) return variance;
      if (Number.isNaN(variance) && Number.isNaN(y[entry])) return 0;
      throw expected(
        `noiseVariance, row ${Math.floor(entry / outputs)}`,
        "a variance of at least 0",
        variance,
        "INVALID_DATA",
      );
    }) ?? null
  );
}

/** The job's problem at any values. What does not depend on them is worked out once. */
export function problemsOf({
  family,
  series,
  options,
  warnings,
}: Job<GpFamily>): (values: Float64Array) => Problem {
  const { kernel, outputs, slots } = family;
  const points = pointsOf(family, series);
  const isSeries = !(family.anyInputs && series.inputs);
  const data = series.values.read(0, series.length);
  const ownNoise = ownNoiseOf(series, data, outputs);
  let found: Lattice | null | undefined;
  const lattice = (): Lattice | null => {
    if (found === undefined) found = isSeries ? findLattice(points.data) : null;
    return found;
  };
  const hasMean = slots.mean.length + slots.coefficients.length > 0;
  return (values) => ({
    kernel,
    values,
    outputs,
    points,
    isSeries,
    lattice,
    y: hasMean ? addMean(family, values, points, series, data.slice(), -1) : data,
    noise: Float64Array.from(slots.noiseVariance, (index) => values[index]),
    ownNoise,
    options,
    warnings,
  });
}

// Moments and quantiles of weighted clouds, row by row.
import { kernels } from "../backend/choose.js";
import { expected, LatentiaError } from "../core/errors.js";
import { allocate, checkLimit } from "../core/limits.js";
import { readVector } from "../core/matrix.js";
import type { StateEstimate } from "../core/method.js";
import type { Moments } from "../core/results.js";
import { sumOf } from "../core/sequences.js";
import { columnAt, SpareClouds } from "../models/cloud.js";
import type { Cloud, Readouts } from "../models/dynamics.js";

/**
 * The least value with more than `level` of the weight at or below it, by selection in linear time.
 * It reorders both arrays alike.
 */
function selectQuantile(values: Float64Array, weights: Float64Array, size: number, target: number): number {
  let [low, high, left] = [0, size, target];
  const swap = (a: number, b: number): void => {
    const [value, weight] = [values[a], weights[a]];
    values[a] = values[b];
    weights[a] = weights[b];
    values[b] = value;
    weights[b] = weight;
  };
  for (;;) {
    const pivot = values[(low + high) >>> 1];
    let [below, above, lighter, equal] = [low, high, 0, 0];
    for (let i = low; i < above; ) {
      if (values[i] < pivot) {
        lighter += weights[i];
        swap(i++, below++);
      } else if (values[i] > pivot) swap(i, --above);
      else equal += weights[i++];
    }
    if (left < lighter) high = below;
    else if (left < lighter + equal || above === high) return pivot;
    else [low, left] = [above, left - lighter - equal];
  }
}

/** Weighted quantiles of one column after another, with buffers that are kept. */
export class Quantiles {
  private values: Float64Array = new Float64Array(0);
  private weights: Float64Array = new Float64Array(0);

  constructor(readonly levels: Float64Array) {}

  /** Writes one for each level from `out[at]` on. Null weights are equal. */
  write(column: Float64Array, weights: Float64Array | null, out: Float64Array, at: number): void {
    if (this.values.length < column.length)
      [this.values, this.weights] = [new Float64Array(column.length), new Float64Array(column.length)];
    let [size, total] = [0, 0];
    for (let i = 0; i < column.length; i++) {
      const weight = weights ? weights[i] : 1;
      if (weight === 0) continue;
      this.values[size] = column[i];
      this.weights[size++] = weight;
      total += weight;
    }
    for (let q = 0; q < this.levels.length; q++)
      out[at + q] = selectQuantile(this.values, this.weights, size, this.levels[q] * total);
  }
}

export function readLevels(value: unknown): Float64Array | null {
  if (value === undefined) return null;
  const levels = readVector("quantiles", value);
  const bad = levels.findIndex((level) => !(level > 0 && level < 1));
  if (bad >= 0) throw expected(`quantiles[${bad}]`, "a level between 0 and 1", levels[bad]);
  return levels;
}

/** The weighted means of the first `columns` columns, then their variances. */
export function momentsOf(
  { count, data }: Cloud,
  columns: number,
  weights: Float64Array,
  out: Float64Array,
): Float64Array {
  kernels().cloudMoments(
    columns,
    count,
    data.length === columns * count ? data : data.subarray(0, columns * count),
    weights,
    out,
  );
  return out;
}

export function notANumber(what: string, row: number): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `row ${row}: ${what} is not a finite number for some particle; check for a negative scale, or a root or logarithm out of its domain`,
  );
}

/** Collects the states' moments over the rows, and on request their covariances and quantiles. */
export class CloudRecorder {
  private readonly arrays: Moments & Pick<StateEstimate, "covariance" | "quantiles">;
  private readonly moments: Float64Array;
  private readonly quantiles: Quantiles | null;

  constructor(
    private readonly names: readonly string[],
    length: number,
    covariance: boolean,
    levels: Float64Array | null,
  ) {
    const n = names.length;
    this.arrays = {
      mean: allocate("mean", length * n),
      variance: allocate("variance", length * n),
      ...(covariance && { covariance: allocate("covariance", length * n * n) }),
      ...(levels && { quantiles: allocate("quantiles", length * n * levels.length) }),
    };
    this.moments = new Float64Array(2 * n);
    this.quantiles = levels && new Quantiles(levels);
  }

  get wantsQuantiles(): boolean {
    return this.quantiles !== null;
  }

  /** `within` (n x n) is covariance that the particles carry, beyond their spread. `drawn` then holds draws. */
  record(
    row: number,
    cloud: Cloud,
    weights: Float64Array,
    within: Float64Array | null = null,
    drawn: Cloud = cloud,
  ): void {
    const n = this.names.length;
    const { mean, variance, covariance, quantiles } = this.arrays;
    const moments = momentsOf(cloud, n, weights, this.moments);
    for (let j = 0; j < n; j++) {
      mean[row * n + j] = moments[j];
      variance[row * n + j] = moments[n + j] + (within ? within[j * n + j] : 0);
      if (!Number.isFinite(moments[j] + variance[row * n + j]))
        throw notANumber(`state ${this.names[j]}`, row);
      if (quantiles)
        this.quantiles?.write(
          columnAt(drawn, j),
          weights,
          quantiles,
          (row * n + j) * this.quantiles.levels.length,
        );
    }
    if (!covariance) return;
    const { count, data } = cloud;
    const total = sumOf(weights);
    for (let j = 0; j < n; j++) {
      covariance[(row * n + j) * n + j] = variance[row * n + j];
      for (let k = 0; k < j; k++) {
        let sum = 0;
        for (let i = 0; i < count; i++)
          if (weights[i] > 0)
            sum += weights[i] * (data[j * count + i] - moments[j]) * (data[k * count + i] - moments[k]);
        covariance[(row * n + j) * n + k] = covariance[(row * n + k) * n + j] =
          sum / total + (within ? within[j * n + k] : 0);
      }
    }
  }

  result(): Moments & Pick<StateEstimate, "covariance" | "quantiles"> {
    return this.arrays;
  }
}

/** Collects the moments of a family's functions of its states, as a result's `components`. */
export class ReadoutRecorder {
  readonly components: Record<string, Moments>;
  private readonly values: SpareClouds;
  private readonly moments: Float64Array;

  constructor(
    private readonly readouts: Readouts,
    length: number,
  ) {
    const { names } = readouts;
    checkLimit("numbers in the components", names.length * length, "numbers");
    this.components = Object.fromEntries(
      names.map((name) => [name, { mean: new Float64Array(length), variance: new Float64Array(length) }]),
    );
    this.values = new SpareClouds(names.length);
    this.moments = new Float64Array(2 * names.length);
  }

  record(row: number, cloud: Cloud, weights: Float64Array): void {
    const { names, write } = this.readouts;
    const values = this.values.get(cloud.count);
    write(cloud, values.data);
    const moments = momentsOf(values, names.length, weights, this.moments);
    for (const [j, name] of names.entries()) {
      const { mean, variance } = this.components[name];
      [mean[row], variance[row]] = [moments[j], moments[names.length + j]];
      if (Number.isNaN(mean[row] + variance[row])) throw notANumber(name, row);
    }
  }
}

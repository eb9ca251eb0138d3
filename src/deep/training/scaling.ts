// Standardisation. A trained model works on data of mean 0 and deviation 1, so that units do not matter.
//
//   const scaler = new Scaler(family.trained().scaling, job.series);
//   const { values, mask, inputs } = scaler.standardise(job.series);   // and `future`, for its inputs
//   return scaler.restoreMoments({ mean, variance });                  // or scaler.restore(paths)
import { type Options, readChoice, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { readVector } from "../../core/matrix.js";
import type { Moments } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import type { Series } from "../../core/series.js";

/** standardised = (value - centre) / scale, for each column. */
export interface Affine {
  centre: Float64Array;
  scale: Float64Array;
}

export interface Scaling {
  /** By "series", each series' values are standardised by their own moments. Inputs always go by column. */
  by: "column" | "series";
  values: Affine;
  inputs: Affine;
}

const readAll = (rows: Rows): Float64Array => rows.read(0, rows.length);

/**
 * A column with no values has a centre of NaN, and one that is constant to rounding has a scale of 0. The sums are of
 * values over the largest, so that no square overflows or vanishes.
 */
function momentsOf(blocks: readonly Float64Array[], width: number): Affine {
  const [centre, scale] = [new Float64Array(width), new Float64Array(width)];
  for (let k = 0; k < width; k++) {
    let [largest, count, mean, squares] = [0, 0, 0, 0];
    for (const block of blocks)
      for (let i = k; i < block.length; i += width)
        if (Math.abs(block[i]) > largest) largest = Math.abs(block[i]);
    for (const block of blocks)
      for (let i = k; i < block.length; i += width) {
        if (Number.isNaN(block[i])) continue;
        const value = block[i] / (largest || 1);
        const change = value - mean;
        mean += change / ++count;
        squares += change * (value - mean);
      }
    const deviation = Math.sqrt(squares / count);
    centre[k] = count > 0 ? mean * largest : NaN;
    scale[k] = deviation > 4 * Number.EPSILON ? deviation * largest : 0;
  }
  return { centre, scale };
}

function pooled(name: string, tables: readonly (Rows | null)[]): Affine {
  const width = tables[0]?.width ?? 0;
  const { centre, scale } = momentsOf(
    tables.flatMap((rows) => (rows ? [readAll(rows)] : [])),
    width,
  );
  const empty = centre.findIndex(Number.isNaN);
  if (empty >= 0)
    throw new LatentiaError("TOO_FEW_POINTS", `fit: column ${empty} of the ${name} has nothing but gaps`);
  return { centre, scale: scale.map((own, k) => own || Math.abs(centre[k]) || 1) };
}

/** The moments of all the sequences together. A constant column is scaled by its size. */
export function scalingOf(sequences: readonly Series[], by: Scaling["by"] = "column"): Scaling {
  const of = (name: "values" | "inputs"): Affine =>
    pooled(
      name,
      sequences.map((series) => series[name]),
    );
  return { by, values: of("values"), inputs: of("inputs") };
}

/** Leaves the data as they are. */
export function unitScaling(outputs: number, inputs: number): Scaling {
  const unit = (width: number): Affine => ({
    centre: new Float64Array(width),
    scale: new Float64Array(width).fill(1),
  });
  return { by: "column", values: unit(outputs), inputs: unit(inputs) };
}

export function saveScaling({ by, values, inputs }: Scaling): Options {
  const save = ({ centre, scale }: Affine): Options => ({ centre: [...centre], scale: [...scale] });
  return { by, values: save(values), inputs: save(inputs) };
}

export function readScaling(saved: unknown, outputs: number, inputs: number): Scaling {
  const given = readOptions("scaling", saved, ["by", "values", "inputs"]);
  const read = (part: string, width: number): Affine => {
    const name = `scaling.${part}`;
    const own = readOptions(name, given[part], ["centre", "scale"]);
    const scale = readVector(`${name}.scale`, own.scale, width);
    if (scale.some((entry) => entry <= 0)) throw expected(`${name}.scale`, "positive numbers", own.scale);
    return { centre: readVector(`${name}.centre`, own.centre, width), scale };
  };
  return {
    by: readChoice("scaling.by", given.by, ["column", "series"] as const, "column"),
    values: read("values", outputs),
    inputs: read("inputs", inputs),
  };
}

/** Gaps stay NaN. */
export function standardiseInto(out: Float64Array, at: number, rows: Rows, { centre, scale }: Affine): void {
  const [from, { width }] = [readAll(rows), rows];
  for (let i = 0; i < from.length; i += width)
    for (let k = 0; k < width; k++) out[at + i + k] = (from[i + k] - centre[k]) / scale[k];
}

export interface Standardised {
  length: number;
  /** length x outputs, with 0 at gaps. */
  values: Float64Array;
  /** 1 where a value is present, and 0 at gaps. */
  mask: Float64Array;
  /** length x inputs, which may be none. A gap is 0, the mean. */
  inputs: Float64Array;
}

/** Takes one series to a model's units, and results back. */
export class Scaler {
  readonly values: Affine;

  constructor(
    private readonly scaling: Scaling,
    series: Series,
  ) {
    const usual = scaling.values;
    this.values = usual;
    if (scaling.by === "column") return;
    const { centre, scale } = momentsOf([readAll(series.values)], series.values.width);
    for (let k = 0; k < centre.length; k++) {
      scale[k] ||= Math.abs(centre[k]) || usual.scale[k];
      if (Number.isNaN(centre[k])) centre[k] = usual.centre[k];
    }
    this.values = { centre, scale };
  }

  standardise(series: Series): Standardised {
    const { length } = series;
    const values = allocate("the data", length * series.values.width);
    const inputs = allocate("the inputs", length * (series.inputs?.width ?? 0));
    standardiseInto(values, 0, series.values, this.values);
    if (series.inputs) standardiseInto(inputs, 0, series.inputs, this.scaling.inputs);
    const mask = values.map((value) => (Number.isNaN(value) ? 0 : 1));
    for (const array of [values, inputs]) for (let i = 0; i < array.length; i++) array[i] ||= 0;
    return { length, values, mask, inputs };
  }

  /** In place, on any array whose last axis is the outputs. */
  restore(values: Float64Array): Float64Array {
    const { centre, scale } = this.values;
    for (let i = 0; i < values.length; i++)
      values[i] = centre[i % scale.length] + scale[i % scale.length] * values[i];
    return values;
  }

  /** In place. */
  restoreMoments({ mean, variance }: Moments): Moments {
    const { scale } = this.values;
    for (let i = 0; i < variance.length; i++) variance[i] *= scale[i % scale.length] ** 2;
    return { mean: this.restore(mean), variance };
  }

  /** Add it to a log-density of the series' standardised values, for that of the values themselves. */
  logJacobian(series: Series): number {
    const logs = this.values.scale.map(Math.log);
    return readAll(series.values).reduce(
      (sum, value, i) => (Number.isNaN(value) ? sum : sum - logs[i % logs.length]),
      0,
    );
  }
}

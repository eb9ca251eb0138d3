import { type Grid, regularGrid } from "./calendar.js";
import { isList, isRecord, readOptions } from "./checks.js";
import { expected, LatentiaError } from "./errors.js";
import { allocate, checkLimit } from "./limits.js";
import { computedRows, countPresent, held, type Rows, readRows, rowsOf } from "./rows.js";
import { sortTimes } from "./sorting.js";

type Entry = number | null | undefined;
/** Numbers, or rows of them. A typed array holds its rows end to end. `null`, `undefined` and NaN are gaps. */
export type Values = ArrayLike<Entry> | readonly (ArrayLike<Entry> | null | undefined)[];
/** Rows of inputs, or a column for each of the model's named inputs. */
export type Inputs = Values | Readonly<Record<string, ArrayLike<Entry>>>;
export type Times = ArrayLike<number> | readonly Date[];
/** One series: its values alone, or with their times and inputs. */
export type Data =
  | Values
  | {
      /** A number or a row for each step. */
      values: Values;
      /** For each row: a number in any unit, or a date. */
      time?: Times;
      /** Regressors or controls; for a Gaussian process without `time`, its coordinates. */
      inputs?: Inputs;
      /** For a Gaussian process: each value's own noise, beyond the model's. */
      noiseVariance?: Values;
      /** For a sparse spectrum model: the true states, from which it learns. */
      states?: Values;
    };

/** What a model needs of its data. */
export interface DataShape {
  outputs: number;
  inputNames: readonly string[];
  /** True for a model that takes each row at its own time, with no grid. */
  anyTimes?: boolean;
  /** True for a model whose inputs, if there are any, are coordinates: as many as the data bring. */
  anyInputs?: boolean;
  /** True for a model that takes a noise variance with each value. */
  takesNoise?: boolean;
  /** For a model that learns from true states, where the data bring them: their number. */
  labelledStates?: number;
}

/** Checked data, one row for each step of its time grid. */
export interface Series {
  length: number;
  values: Rows;
  inputs: Rows | null;
  /** Null without times. It is found only when asked for, since that copies the times. */
  grid: (() => Grid) | null;
  /** The rows' times, ascending, for a model that takes any. */
  time: Float64Array | null;
  /** The step of each of the caller's rows, when they were out of order and none was skipped. */
  order: Int32Array | null;
  /** Shaped as `values`. */
  noise?: Rows;
  /** The true states, for a model that learns from them. */
  states?: Rows;
}

/** A simulation's result is data too. */
const dataKeys = [
  "values",
  "time",
  "inputs",
  "algorithm",
  "approximation",
  "states",
  "stateNames",
  "draws",
  "length",
  "width",
  "method",
  "warnings",
];

export function seriesOf(values: Rows, inputs: Rows | null): Series {
  return { length: values.length, values, inputs, grid: null, time: null, order: null };
}

/** The same series, for work that reads it many times. */
export function inMemory(series: Series): Series {
  return { ...series, values: held(series.values), inputs: series.inputs && held(series.inputs) };
}

/** The number of observed values. A fit needs one for each diffuse state and each parameter, and one at least. */
export function requireObserved(
  data: Series | readonly Series[],
  diffuse: number,
  parameters: number,
): number {
  const count = [data].flat().reduce((sum, { values }) => sum + countPresent(values), 0);
  const [present, least] = [count, diffuse + Math.max(1, parameters)];
  if (present >= least) return present;
  const share = diffuse > 0 ? ` (${diffuse} for the start and ${least - diffuse} for the parameters)` : "";
  throw new LatentiaError(
    "TOO_FEW_POINTS",
    `fit: expected at least ${least} observed value${least > 1 ? "s" : ""}${share}, got ${present}`,
  );
}

/** A series of nothing but gaps. */
export function gapsOf(length: number, shape: DataShape, inputs: Rows | null): Series {
  return seriesOf(
    computedRows(length, shape.outputs, (out) => out.fill(NaN)),
    inputs,
  );
}

function checkLength(name: string, length: number, wanted: number): void {
  if (length !== wanted)
    throw new LatentiaError("SHAPE_MISMATCH", `${name}: expected ${wanted} rows, got ${length}`);
}

/** The inputs for `length` rows; null for a model that has none. */
function readInputs(name: string, value: unknown, names: readonly string[], length: number): Rows | null {
  if (names.length === 0) {
    if (value !== undefined)
      throw expected(name, "none, since the model has no inputs", value, "SHAPE_MISMATCH");
    return null;
  }
  if (value === undefined)
    throw expected(name, `${length} rows of ${names.join(", ")}`, value, "SHAPE_MISMATCH");
  if (!isRecord(value)) {
    const rows = readRows(name, value, names.length);
    checkLength(name, rows.length, length);
    return rows;
  }
  readOptions(name, value, names);
  const columns = names.map((column) => {
    const rows = readRows(`${name}.${column}`, Object.hasOwn(value, column) ? value[column] : undefined, 1);
    checkLength(`${name}.${column}`, rows.length, length);
    return rows;
  });
  return computedRows(length, names.length, (out, start, end) => {
    for (const [k, column] of columns.entries()) {
      const block = column.read(start, end);
      for (let i = 0; i < block.length; i++) out[i * names.length + k] = block[i];
    }
  });
}

/** The same, for a model that may take coordinates. */
export function inputsFor(name: string, value: unknown, shape: DataShape, length: number): Rows | null {
  if (!shape.anyInputs || value === undefined) return readInputs(name, value, shape.inputNames, length);
  const first = Array.isArray(value) ? value[0] : undefined;
  const width = isList(first)
    ? first.length
    : ArrayBuffer.isView(value) && isList(value)
      ? Math.floor(value.length / length)
      : 1;
  const names = isRecord(value) ? Object.keys(value) : null;
  checkLimit(`columns of ${name}`, names?.length ?? width, "inputs");
  return readInputs(name, value, names ?? Array.from({ length: width || 1 }, (_, k) => `${k}`), length);
}

function timeAt(time: ArrayLike<unknown>, row: number): number {
  const entry = time[row];
  const value = entry instanceof Date ? entry.getTime() : entry;
  if (typeof value === "number" && Number.isFinite(value)) return value;
  throw expected(`time, row ${row}`, "a finite number or a Date", entry, "INVALID_DATA");
}

/** Doubles are checked where they lie, and so must not be changed. */
export function readTimes(time: ArrayLike<unknown>): Float64Array {
  if (time instanceof Float64Array) {
    for (let row = 0; row < time.length; row++) if (!(Math.abs(time[row]) < Infinity)) timeAt(time, row);
    return time;
  }
  const out = allocate("time", time.length);
  for (let row = 0; row < out.length; row++) out[row] = timeAt(time, row);
  return out;
}

function isEvenlySpaced(time: ArrayLike<unknown>): boolean {
  if (time.length < 2) return false;
  let previous = timeAt(time, 0);
  const step = timeAt(time, 1) - previous;
  for (let row = 1; row < time.length; row++) {
    const next = timeAt(time, row);
    if (!(Math.abs(next - previous - step) < 1e-7 * step)) return false;
    previous = next;
  }
  return true;
}

function onGrid(rows: Rows, steps: Int32Array, length: number): Rows {
  const { width } = rows;
  const from = rows.read(0, rows.length);
  const to = allocate("the data on its time grid", length * width).fill(NaN);
  for (let row = 0; row < steps.length; row++) {
    for (let k = 0; k < width; k++) to[steps[row] * width + k] = from[row * width + k];
  }
  return rowsOf(to, width);
}

function rearranged({ values, inputs, noise, states }: Series, steps: Int32Array, length: number): Series {
  return {
    ...seriesOf(onGrid(values, steps, length), inputs && onGrid(inputs, steps, length)),
    noise: noise && onGrid(noise, steps, length),
    ...(states && { states: onGrid(states, steps, length) }),
  };
}

/** Gives rows their times: on a regular grid, where a step that has no row becomes a gap, or as they are. */
export function withTimes(series: Series, time: unknown, anyTimes: boolean = false): Series {
  if (time === undefined) return series;
  if (!isList(time)) throw expected("time", "an array of numbers or Dates", time, "INVALID_DATA");
  checkLength("time", time.length, series.length);
  let found: Grid | undefined;
  const grid = (): Grid => {
    found ??= regularGrid(readTimes(time), time[0] instanceof Date);
    return found;
  };
  if (anyTimes) {
    const { sorted, order } = sortTimes(readTimes(time));
    return { ...(order ? rearranged(series, order, order.length) : series), grid, time: sorted, order };
  }
  const steps = isEvenlySpaced(time) ? null : grid().steps;
  if (!steps) return { ...series, grid };
  const { length } = grid();
  return {
    ...rearranged(series, steps, length),
    grid,
    order: length === series.length ? steps : null,
  };
}

export function readSeries(data: unknown, shape: DataShape): Series {
  if (isRecord(data) && data.sequences !== undefined)
    throw new LatentiaError(
      "INVALID_DATA",
      "data: expected one series; only fit() and logLikelihood() take `sequences`",
    );
  const known = shape.takesNoise ? [...dataKeys, "noiseVariance"] : dataKeys;
  const parts = isRecord(data) ? readOptions("data", data, known) : { values: data };
  const values = readRows(isRecord(data) ? "values" : "data", parts.values, shape.outputs);
  const series = seriesOf(values, inputsFor("inputs", parts.inputs, shape, values.length));
  if (parts.noiseVariance !== undefined) {
    series.noise = readRows("noiseVariance", parts.noiseVariance, shape.outputs);
    checkLength("noiseVariance", series.noise.length, values.length);
  }
  if (shape.labelledStates && parts.states !== undefined) {
    series.states = readRows("states", parts.states, shape.labelledStates);
    checkLength("states", series.states.length, values.length);
  }
  return withTimes(series, parts.time, shape.anyTimes);
}

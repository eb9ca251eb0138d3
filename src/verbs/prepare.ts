// What every verb does before and after its method runs.
import { allocateOutput } from "../backend/choose.js";
import { isRecord, type Options, readOptions, readSeed } from "../core/checks.js";
import { chooseMethod, type Job, type Method, type Verb } from "../core/method.js";
import { BoundModel, openModel } from "../core/model.js";
import { checkSet } from "../core/parameters.js";
import type { Table } from "../core/results.js";
import type { Series } from "../core/series.js";
import { newWarnings } from "../core/team.js";
import { type MethodOptions, methodsFor } from "./methods.js";
import { refuseNaN } from "./overflow.js";

/** The options that every verb takes. Each method takes its own settings, and refuses the rest. */
export interface CommonOptions extends MethodOptions {
  /** Left out, the best method that the model allows. */
  method?: string;
  /** The default is 0. */
  seed?: number;
  /** For a method that runs on another: that one, with its settings. */
  filter?: Omit<CommonOptions, "seed">;
}

export interface Prepared<V extends Verb> extends Omit<Job, "series"> {
  method: Method & Required<Pick<Method, V>>;
}

/** Checks the model and the names of the options, and picks the method. */
export function prepare<V extends Verb>(
  verb: V,
  model: unknown,
  given: unknown,
  ownOptions: readonly string[],
): Prepared<V> {
  const { family, values } = openModel(model);
  const method = chooseMethod(methodsFor(family), verb, family, given);
  const options: Options = readOptions(`options of ${verb}`, given, [
    "method",
    "seed",
    ...ownOptions,
    ...method.options(verb),
  ]);
  readSeed(options.seed);
  if (verb !== "fit") checkSet(family.layout, values);
  return { method: method as Prepared<V>["method"], family, values, options, warnings: newWarnings() };
}

function plain(value: unknown): unknown {
  if (value instanceof Float64Array || value instanceof Int32Array) return Array.from(value);
  if (Array.isArray(value)) return value.map(plain);
  if (!isRecord(value) || value instanceof BoundModel) return value;
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, plain(entry)]));
}

function toJSON(this: object): unknown {
  return plain(this);
}

/** Lets `JSON.stringify` write a result's typed arrays as arrays. */
export function withJson<T extends object>(result: T): T {
  return Object.defineProperty(result, "toJSON", { value: toJSON });
}

/** Row i of `to` becomes row `order[i]` of `from`. */
function pickRows(from: Float64Array, order: Int32Array, to: Float64Array): Float64Array {
  const width = to.length / order.length;
  // These reads miss the cache, and the shorter the loop, the more of them are under way at once.
  if (width === 1) for (let row = 0; row < order.length; row++) to[row] = from[order[row]];
  else {
    for (let row = 0; row < order.length; row++)
      for (let k = 0; k < width; k++) to[row * width + k] = from[order[row] * width + k];
  }
  return to;
}

/** Puts the rows of each array back in the order in which the caller gave them. */
function reorder(result: object, order: Int32Array, blocks: number): void {
  for (const [key, value] of Object.entries(result)) {
    // Its rows are particles.
    if (key === "cloud") continue;
    if (isRecord(value)) reorder(value, order, blocks);
    if (!(value instanceof Float64Array)) continue;
    const sorted = allocateOutput("the result", value.length / blocks);
    for (let b = 0; b < blocks; b++) {
      const block = value.subarray(b * sorted.length, (b + 1) * sorted.length);
      sorted.set(block);
      pickRows(sorted, order, block);
    }
  }
}

/** The times of the series' steps, or with `order` those of the caller's rows. */
export function timesOf(series: Series, order?: Int32Array | null): Pick<Table, "time"> {
  const { time, length } = series;
  if (time)
    return { time: order ? pickRows(time, order, allocateOutput("time", length)) : time.slice(0, length) };
  const grid = series.grid?.();
  return grid ? { time: new Float64Array(length).map((_, row) => grid.timeAt(order?.[row] ?? row)) } : {};
}

/** Finishes a result that has a row for each row of the series, in each of `blocks` draws. */
export function tableOf<T extends object>(
  arrays: T,
  width: number,
  { method, warnings }: Pick<Job, "warnings"> & { method: Pick<Method, "name"> },
  series: Series,
  blocks: number = 1,
): T & Table {
  refuseNaN(method.name, arrays);
  const { length, order } = series;
  if (order) reorder(arrays, order, blocks);
  return withJson({
    method: method.name,
    ...arrays,
    length,
    width,
    ...timesOf(series, order),
    warnings,
  });
}

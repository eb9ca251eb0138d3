// For verbs that call other verbs on parts of the data, or on amended data.
import { isList, isRecord, type Options } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { BoundModel, type Family, type Model, openModel } from "../core/model.js";
import type { Rows } from "../core/rows.js";
import { inMemory, readSeries, type Series } from "../core/series.js";
import type { FitOptions } from "./fit.js";
import { timesOf } from "./prepare.js";

export interface Excerpt {
  values: Float64Array;
  time?: Float64Array | Date[];
  inputs?: Float64Array;
  noiseVariance?: Float64Array;
  states?: Float64Array;
}

/** The option `fit`, with the verb's seed unless it has its own. */
export function readFitOptions({ fit = {}, seed }: Options): FitOptions | false {
  if (fit === false) return false;
  if (!isRecord(fit)) throw expected("fit", "the options of fit(), or false", fit);
  return { seed: seed as number | undefined, ...fit };
}

/** The model less the values that a fit would replace, if its kind finds its own starting values. */
export function withoutEstimates(model: Model, { estimate, fixed }: FitOptions): Model {
  const { family, values } = openModel(model);
  // Training goes on from the weights, which may have seen the rows that a backtest holds back.
  if (family.untrained) return new BoundModel(family.untrained(), values);
  if (!["structural", "arima", "dynamicFactor", "vectorAutoregression"].includes(family.kind)) return model;
  const { layout } = family;
  const held = new Set(layout.select("fixed", fixed));
  const free =
    estimate === undefined
      ? layout.indices((group) => !group.onRequest)
      : layout.select("estimate", estimate);
  const cleared = values.slice();
  for (const index of free) if (!held.has(index)) cleared[index] = NaN;
  return new BoundModel(family, cleared);
}

/** Checked data in order of time, of which any stretch can be given to a verb. */
export class DataRecord {
  readonly series: Series;
  readonly values: Float64Array;
  readonly time: Float64Array | undefined;
  private readonly hasDates: boolean;

  constructor(data: unknown, family: Family) {
    this.series = inMemory(readSeries(data, family));
    const { length, values } = this.series;
    this.values = values.read(0, length);
    this.time = timesOf(this.series).time;
    this.hasDates = isRecord(data) && isList(data.time) && data.time[0] instanceof Date;
  }

  excerpt(start: number = 0, end: number = this.series.length): Excerpt {
    const { values, inputs, noise, states } = this.series;
    const copy = (rows: Rows): Float64Array => rows.read(start, end).slice();
    const time = this.time?.slice(start, end);
    return {
      values: copy(values),
      ...(time && { time: this.hasDates ? Array.from(time, (at) => new Date(at)) : time }),
      ...(inputs && { inputs: copy(inputs) }),
      ...(noise && { noiseVariance: copy(noise) }),
      ...(states && { states: copy(states) }),
    };
  }
}

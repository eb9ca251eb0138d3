import { isList, isRecord, readInteger, readOptions } from "../core/checks.js";
import { expected, LatentiaError, messageOf } from "../core/errors.js";
import { allocate, checkLimit } from "../core/limits.js";
import { BoundModel, type Model, openModel, type SavedModel, savedFormat } from "../core/model.js";
import { checkSet } from "../core/parameters.js";
import type { Moments } from "../core/results.js";
import { readRows } from "../core/rows.js";
import { bankForm } from "../gaussian/bank/form.js";
import { firstNonFinite, Lanes } from "../gaussian/bank/lanes.js";
import { forecastsOf, statesOf } from "../gaussian/bank/readout.js";
import { restoreLanes, saveLanes } from "../gaussian/bank/saved.js";
import { normalTails } from "../gaussian/bank/tails.js";
import { shownMoments } from "../gaussian/shown-states.js";
import { normalBands } from "../numerics/bands.js";
import { range } from "../numerics/dense.js";
import { chiSquareTail } from "../numerics/special.js";
import { readLevel } from "./forecast.js";
import { checkFormat, loadModel } from "./load.js";
import { withJson } from "./prepare.js";

type Entry = number | null | undefined;
/** A row for each series: nested, or flat and row-major. */
type Rows = ArrayLike<Entry> | readonly (ArrayLike<Entry> | Entry)[];

/** What a bank says of one step. */
export interface BankUpdate {
  /** For each series, the standardised error; of several values, their Mahalanobis distance. 0 if there is nothing to judge. */
  readonly score: Float64Array;
  /** The chance of a score as far from zero, under the model. Worked out when first read. */
  readonly pValue: Float64Array;
}

export interface SavedBank {
  format: number;
  kind: "bank";
  model: SavedModel;
  [field: string]: unknown;
}

/** Trackers of many series on one model. Where `series` lists some of them, results have a row for each of those. */
export interface Bank {
  readonly model: Model;
  /** The number of series. */
  readonly count: number;
  /** Moves every series on by one step. If it throws, no series has changed. */
  update(values: Rows, options?: { inputs?: Rows }): BankUpdate;
  /** Series x states. A variance is infinite while the data leave that state undetermined. */
  states(options?: { series?: ArrayLike<number> }): Moments & { logLikelihood: Float64Array };
  /** Series x horizon x outputs, and `inputs` likewise. An undetermined forecast has an infinite interval. */
  forecast(options: {
    horizon: number;
    level?: number;
    series?: ArrayLike<number>;
    inputs?: Rows;
  }): Moments & { lower: Float64Array; upper: Float64Array; level: number };
  /** Makes one series forget all its rows. */
  reset(series: number): void;
  /** What `loadBank` reads back. */
  toJSON(): SavedBank;
}

function readTable(name: string, given: unknown, length: number, width: number): Float64Array {
  // The step itself finds what is not finite, so the usual case needs no pass of its own.
  if (given instanceof Float64Array && given.length === length * width) return given;
  const rows = readRows(name, given, width);
  if (rows.length === length) return rows.read(0, length);
  throw new LatentiaError("SHAPE_MISMATCH", `${name}: expected ${length} rows, got ${rows.length}`);
}

class Scores implements BankUpdate {
  readonly #judged: Float64Array | null;
  #pValue: Float64Array | undefined;

  constructor(
    readonly score: Float64Array,
    judged: Float64Array | null,
  ) {
    this.#judged = judged;
  }

  get pValue(): Float64Array {
    const judged = this.#judged;
    this.#pValue ??= judged
      ? this.score.map((score, i) => (judged[i] > 0 ? chiSquareTail(score * score, judged[i]) : 1))
      : normalTails(this.score);
    return this.#pValue;
  }

  toJSON(): unknown {
    return { score: Array.from(this.score), pValue: Array.from(this.pValue) };
  }
}

class LaneBank implements Bank {
  readonly count: number;
  readonly #lanes: Lanes;

  constructor(
    readonly model: Model,
    lanes: Lanes,
  ) {
    this.count = lanes.count;
    this.#lanes = lanes;
    Object.freeze(this);
  }

  update(given: Rows, options?: { inputs?: Rows }): BankUpdate {
    const { count } = this;
    const lanes = this.#lanes;
    const { outputs: p, inputs: k } = lanes.form.system;
    const values = readTable("values", given, count, p);
    const inputs = this.#inputs(readOptions("options of update", options, ["inputs"]).inputs, count);
    const row = p + k === 1 ? values : allocate("an update", count * (p + k));
    for (let i = 0; i < count && row !== values; i++) {
      for (let j = 0; j < p; j++) row[j * count + i] = values[i * p + j];
      for (let j = 0; j < k; j++) row[(p + j) * count + i] = inputs[i * k + j];
    }
    lanes.update(row, (series) => {
      for (let j = 0; j < p + k; j++) {
        const value = row[j * count + series];
        if (Number.isFinite(value) || (j < p && Number.isNaN(value))) continue;
        throw expected(
          `${j < p ? "values" : "inputs"}, series ${series}`,
          "a finite number",
          value,
          "INVALID_DATA",
        );
      }
    });
    const { score, judged } = lanes.columns;
    return new Scores(lanes.column(score).slice(), judged === null ? null : lanes.column(judged).slice());
  }

  states(options?: object): ReturnType<Bank["states"]> {
    const { series } = readOptions("options of states", options, ["series"]);
    const { family } = openModel(this.model);
    const all = statesOf(this.#lanes, this.#chosen(series));
    return withJson(shownMoments(family, this.#lanes.form.system.states, all));
  }

  forecast(options: object): ReturnType<Bank["forecast"]> {
    const given = readOptions("options of forecast", options, ["horizon", "level", "series", "inputs"]);
    const horizon = readInteger("horizon", given.horizon, 1);
    checkLimit("horizon", horizon, "horizon");
    const level = readLevel(given.level);
    const chosen = this.#chosen(given.series);
    const inputs = this.#inputs(given.inputs, chosen.length * horizon);
    const bad = firstNonFinite(inputs, 0, inputs.length);
    if (bad >= 0) throw expected(`inputs, entry ${bad}`, "a finite number", inputs[bad], "INVALID_DATA");
    return withJson({ ...normalBands(forecastsOf(this.#lanes, chosen, horizon, inputs), level), level });
  }

  reset(series: number): void {
    this.#lanes.reset(this.#index("series", series));
  }

  toJSON(): SavedBank {
    const { model, count } = this;
    return { format: savedFormat, kind: "bank", model: model.toJSON(), count, ...saveLanes(this.#lanes) };
  }

  #inputs(given: unknown, length: number): Float64Array {
    const { inputs } = this.#lanes.form.system;
    if (inputs > 0) return readTable("inputs", given, length, inputs);
    if (given !== undefined) throw expected("inputs", "nothing, since the model has no inputs", given);
    return new Float64Array(0);
  }

  #index(name: string, given: unknown): number {
    const series = readInteger(name, given, 0);
    if (series >= this.count) throw expected(name, `a series from 0 to ${this.count - 1}`, series);
    return series;
  }

  #chosen(given: unknown): number[] {
    if (given === undefined) return range(0, this.count);
    if (!isList(given)) throw expected("series", "an array of series' numbers", given);
    return Array.from(given, (series, i) => this.#index(`series[${i}]`, series));
  }
}

function lanesFor(model: unknown, given: unknown): Lanes {
  if (!(model instanceof BoundModel))
    throw expected("model", "a model, as structural(), fit().model or loadModel() returns", model);
  const count = readInteger("count", given, 1);
  checkLimit("count", count, "bankSeries");
  const { family, values } = openModel(model);
  checkSet(family.layout, values);
  return new Lanes(bankForm(family, values), count, family.kind === "arima");
}

/** Follows `count` series on one linear-Gaussian model, all updated in one call. */
export function trackMany(
  model: Model,
  options: {
    /** The number of series. */
    count: number;
  },
): Bank {
  return new LaneBank(model, lanesFor(model, readOptions("options of trackMany", options, ["count"]).count));
}

/** Reads back what `JSON.stringify(bank)` wrote, as text or parsed. */
export function loadBank(saved: string | object): Bank {
  if (typeof saved === "string")
    checkLimit("characters in a saved bank", saved.length, "modelFileCharacters");
  try {
    const parsed: unknown = typeof saved === "string" ? JSON.parse(saved.replace(/^\uFEFF/, "")) : saved;
    if (!isRecord(parsed)) throw expected("its contents", "an object", parsed);
    checkFormat("format", parsed.format);
    if (parsed.kind !== "bank") throw expected("kind", '"bank"', parsed.kind);
    // A short file must not claim a vast bank.
    if (!Array.isArray(parsed.state) || parsed.state.length < readInteger("count", parsed.count, 1))
      throw expected("state", "an array with numbers for each series", parsed.state);
    const model = loadModel(parsed.model as object);
    const lanes = lanesFor(model, parsed.count);
    restoreLanes(lanes, parsed);
    return new LaneBank(model, lanes);
  } catch (cause) {
    const isDamage =
      cause instanceof LatentiaError ? cause.code !== "LIMIT_EXCEEDED" : cause instanceof SyntaxError;
    if (!isDamage) throw cause;
    throw new LatentiaError("INVALID_MODEL_FILE", `the saved bank cannot be read: ${messageOf(cause)}`, {
      cause,
    });
  }
}

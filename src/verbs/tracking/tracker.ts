// The part of a tracker that all engines share: checks, time, gating, the running likelihood, saving.
import {
  isRecord,
  type Options,
  readInteger,
  readNumber,
  readOptions,
  readRecord,
  readSeed,
} from "../../core/checks.js";
import { blankOutcome, type Engine, type Outcome, packed, type Row, unpacked } from "../../core/engine.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { type Family, type Model, openModel, savedFormat } from "../../core/model.js";
import { checkSet } from "../../core/parameters.js";
import type { ForecastResult } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { normalTail } from "../../numerics/normal-tail.js";
import { chiSquareTail } from "../../numerics/special.js";
import { futureAt, futureRows, readLevel } from "../forecast.js";
import { tableOf, withJson } from "../prepare.js";
import {
  type Interval,
  intervalBetween,
  readInterval,
  readTime,
  stepsBetween,
  timeAfter,
  wholeSteps,
} from "./clock.js";
import { chooseEngine } from "./engines.js";
import { readObservation, readRowInputs } from "./row.js";
import type { Observation, SavedTracker, Tracker, TrackerUpdate, UpdateOptions } from "./types.js";

/** Literals are several times as fast as `slice`, which would take most of a small model's update. */
function copied(from: number[]): number[] {
  if (from.length === 1) return [from[0]];
  return from.length === 2 ? [from[0], from[1]] : from.slice();
}

function checkUpdateOptions(given: unknown): void {
  let isSound = isRecord(given);
  if (isSound) for (const key in given as Options) isSound &&= key === "time" || key === "inputs";
  if (!isSound) readOptions("options of update", given, ["time", "inputs"]);
}

export class LiveTracker implements Tracker {
  readonly model: Model;
  readonly method: string;
  readonly #family: Family;
  readonly #options: Options;
  readonly #engine: Engine;
  readonly #gate: number;
  readonly #row: Row;
  readonly #outcome: Outcome;
  #interval: Interval | undefined;
  #rows: number = 0;
  #time: number = NaN;
  /** The log-likelihood, and what rounding has dropped from it: a tracker may add up billions of terms. */
  #sum: number = 0;
  #dropped: number = 0;

  constructor(model: Model, given: unknown) {
    const { family, values } = openModel(model);
    const maker = chooseEngine(family, given);
    const options = readOptions("options of track", given, [
      "method",
      "seed",
      "gate",
      "interval",
      ...maker.options,
    ]);
    readSeed(options.seed);
    checkSet(family.layout, values);
    this.#gate = readNumber("gate", options.gate, 0);
    if (this.#gate < 0 || this.#gate >= 1)
      throw expected("gate", "a probability below 1, such as 0.001", this.#gate);
    this.#interval = readInterval(options.interval);
    const lag = readInteger("lag", options.lag, 0, 0);
    checkLimit("lag", lag, "lag");
    this.#engine = maker.start({ family, values, options, lag });
    this.model = model;
    this.method = maker.name;
    this.#family = family;
    this.#options = JSON.parse(JSON.stringify({ ...options, method: maker.name }));
    const { outputs, stateNames, inputNames } = family;
    const [y, inputs] = [new Float64Array(outputs), new Float64Array(inputNames.length)];
    this.#row = { row: 0, dt: 1, time: NaN, inputs, y, observed: false };
    this.#outcome = blankOutcome(stateNames.length, outputs);
  }

  /** Static, so that a tracker shows users no way to set its state. */
  static restore(tracker: LiveTracker, saved: Options): void {
    tracker.#rows = readInteger("length", saved.length, 0);
    tracker.#time = readNumber("time", saved.time, NaN);
    tracker.#interval = readInterval(saved.interval) ?? tracker.#interval;
    const [sum, dropped] = unpacked("logLikelihood", saved.logLikelihood, 2, false);
    if (!(sum + dropped < Infinity))
      throw expected("logLikelihood", "a number below Infinity", sum + dropped);
    [tracker.#sum, tracker.#dropped] = [sum, dropped];
    tracker.#engine.restore(readRecord("state", saved.state), tracker.#rows);
  }

  get length(): number {
    return this.#rows;
  }

  get time(): number | undefined {
    return Number.isNaN(this.#time) ? undefined : this.#time;
  }

  get logLikelihood(): number {
    return this.#sum + this.#dropped;
  }

  update(y: Observation, options?: UpdateOptions): TrackerUpdate {
    const row = this.#row;
    if (options !== undefined) checkUpdateOptions(options);
    row.observed = readObservation(y, row.y);
    if (row.inputs.length > 0 || options?.inputs !== undefined)
      readRowInputs(options?.inputs, this.#family, row.inputs);
    row.row = this.#rows;
    if (options?.time !== undefined) return this.#takeAt(options.time);
    if (!Number.isNaN(this.#time))
      throw expected("time", "a time, as the updates before had", undefined, "INVALID_DATA");
    row.time = NaN;
    row.dt = 1;
    return this.#take();
  }

  forecast(given: unknown): ForecastResult {
    const options = readOptions("options of forecast", given, ["horizon", "at", "level", "inputs"]);
    const level = readLevel(options.level);
    const future = this.#futureOf(options);
    const bands = this.#engine.forecast({ future, level }, { rows: this.#rows, time: this.#time });
    const method = { name: this.method };
    return tableOf({ ...bands, level }, this.#family.outputs, { method, warnings: [] }, future);
  }

  smooth(): ReturnType<Tracker["smooth"]> {
    const moments = this.#engine.smooth?.();
    if (!moments)
      throw new LatentiaError("UNSUITABLE_METHOD", "smooth: expected a tracker with a `lag` of 1 or more");
    const stateNames = [...this.#family.stateNames];
    const width = stateNames.length;
    const length = moments.mean.length / width;
    return withJson({ method: this.method, ...moments, stateNames, length, width, warnings: [] });
  }

  toJSON(): SavedTracker {
    return {
      format: savedFormat,
      kind: "tracker",
      model: this.model.toJSON(),
      options: structuredClone(this.#options),
      length: this.#rows,
      ...(this.time !== undefined && { time: this.time }),
      ...(this.#interval !== undefined && { interval: this.#interval }),
      logLikelihood: packed([this.#sum, this.#dropped]),
      state: this.#engine.save(),
    };
  }

  #takeAt(given: unknown): TrackerUpdate {
    const row = this.#row;
    const last = this.#time;
    const time = readTime(given);
    const { anyTimes } = this.#family;
    row.time = time;
    row.dt = anyTimes && typeof this.#interval === "number" ? this.#interval : 1;
    if (this.#rows === 0) return this.#take();
    if (Number.isNaN(last))
      throw expected("time", "none, as the updates before had none", given, "INVALID_DATA");
    if (time < last || (time === last && !anyTimes))
      throw expected("time", `a time after the last, ${last}`, time, "IRREGULAR_TIME");
    if (anyTimes) {
      row.dt = time - last;
      const result = this.#take();
      if (this.#options.interval === undefined) this.#noteSpacing(last, time, given instanceof Date);
      return result;
    }
    const interval = this.#interval ?? intervalBetween(last, time, given instanceof Date);
    const steps = stepsBetween(last, time, interval);
    const result = steps === 1 ? this.#take() : this.#takeAfter(steps - 1, interval);
    this.#interval = interval;
    return result;
  }

  /** Where any times will do, the step serves only `horizon`, and is forgotten once they prove uneven. */
  #noteSpacing(last: number, time: number, isDate: boolean): void {
    if (this.#rows === 2 && time > last) this.#interval = intervalBetween(last, time, isDate);
    else if (this.#interval !== undefined && !(wholeSteps(last, time, this.#interval) >= 1))
      this.#interval = undefined;
  }

  #takeAfter(skipped: number, interval: Interval): TrackerUpdate {
    checkLimit("steps skipped by one update", skipped, "skippedSteps");
    const engine = this.#engine;
    const row = this.#row;
    const before = engine.save();
    const gap = { ...row, y: row.y.map(() => NaN), inputs: row.inputs.map(() => NaN), observed: false };
    try {
      for (let step = 0; step < skipped; step++) {
        gap.row = row.row++;
        gap.time = timeAfter(this.#time, step + 1, interval);
        engine.propose(gap, this.#outcome);
        engine.commit();
      }
      return this.#take();
    } catch (error) {
      engine.restore(before, this.#rows);
      throw error;
    }
  }

  #take(): TrackerUpdate {
    const row = this.#row;
    const out = this.#outcome;
    this.#engine.propose(row, out);
    const { count, squares } = out;
    const score = count === 1 ? out.error : count === 0 ? 0 : Math.sqrt(squares);
    const pValue =
      out.pValue ?? (count === 1 ? normalTail(score) : count === 0 ? 1 : chiSquareTail(squares, count));
    const gated = pValue < this.#gate;
    if (gated) {
      row.y.fill(NaN);
      row.observed = false;
      this.#engine.propose(row, out);
    }
    this.#engine.commit();
    this.#rows = row.row + 1;
    this.#time = row.time;
    const term = out.logDensity;
    const sum = this.#sum + term;
    const added = sum - this.#sum;
    if (sum > -Infinity) this.#dropped += this.#sum - (sum - added) + (term - added);
    this.#sum = sum;
    return {
      mean: copied(out.mean),
      variance: copied(out.variance),
      predicted: copied(out.predicted),
      predictedVariance: copied(out.predictedVariance),
      logLikelihood: sum + this.#dropped,
      score,
      pValue,
      gated,
    };
  }

  #futureOf(options: Options): Series {
    const last = this.time;
    if (options.at !== undefined) {
      const known = last === undefined ? [] : [last];
      const time = last === undefined && this.#rows > 0 ? null : Float64Array.from(known);
      return futureAt(options, this.#family, { time });
    }
    const future = futureRows(readInteger("horizon", options.horizon, 1), this.#family, options.inputs);
    if (last === undefined) return future;
    const interval = this.#interval;
    if (interval !== undefined)
      return {
        ...future,
        time: new Float64Array(future.length).map((_, i) => timeAfter(last, i + 1, interval)),
      };
    if (!this.#family.anyTimes) return future;
    throw new LatentiaError(
      "IRREGULAR_TIME",
      "horizon: the times so far have no one step; give the times to forecast as `at`, or track with `interval`",
    );
  }
}

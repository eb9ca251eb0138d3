// The tracker's engine for every model that is linear and Gaussian, row by row.
import type { Options } from "../../core/checks.js";
import {
  blankOutcome,
  copyRow,
  type Engine,
  type EngineMaker,
  type Outcome,
  type Row,
} from "../../core/engine.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { Moments } from "../../core/results.js";
import type { KalmanFamily } from "../../models/formula/linear-family.js";
import { isLinear } from "../../models/formula/linearity.js";
import { LinearFamily } from "../../models/linear.js";
import { normalBands } from "../../numerics/bands.js";
import { shownMoments } from "../shown-states.js";
import { readBelief, readRow, saveBelief, saveRow } from "./saved.js";
import { FormulaSource, MatrixSource, type RowSource } from "./sources.js";
import { Stepper } from "./stepper.js";
import { Window } from "./window.js";

export class KalmanEngine implements Engine {
  private stepper: Stepper;
  private window: Window | null;
  /** The row of the last proposal, kept only for the window. */
  private proposed: Row | undefined;
  /** Where results show only some states: which, and room for all. */
  private readonly partial: { shown: readonly number[]; whole: Outcome } | null;
  /** Absent without a lag, when there is nothing to smooth. */
  readonly smooth?: () => Moments;

  constructor(
    private readonly family: Family,
    private readonly source: RowSource,
    private readonly lag: number,
    private readonly Filter: typeof Stepper = Stepper,
  ) {
    const shown = family instanceof LinearFamily && family.shown;
    this.partial = shown ? { shown, whole: blankOutcome(source.size, family.outputs) } : null;
    this.stepper = new this.Filter(source, family.outputs);
    this.window = this.windowAfter(undefined);
    if (lag > 0)
      this.smooth = () =>
        shownMoments(family, source.size, (this.window as Window).smooth(source.reportsSignal ?? false));
  }

  propose(row: Row, out: Outcome): void {
    if (this.partial) this.proposeWhole(row, out, this.partial);
    else this.stepper.propose(row, out);
    if (this.window) this.proposed = copyRow(row, this.proposed);
  }

  private proposeWhole(row: Row, out: Outcome, { shown, whole }: NonNullable<KalmanEngine["partial"]>): void {
    this.stepper.propose(row, whole);
    Object.assign(out, whole, {
      mean: shown.map((i) => whole.mean[i]),
      variance: shown.map((i) => whole.variance[i]),
    });
  }

  commit(): void {
    this.stepper.commit();
    this.window?.push(this.proposed as Row);
  }

  forecast(
    { future, level }: ForecastRequest,
    past: { rows: number; time: number },
  ): ReturnType<Engine["forecast"]> {
    const { outputs: p, stateNames, inputNames, anyTimes } = this.family;
    const [mean, variance] = [0, 1].map(() => allocate("predictions", future.length * p));
    const stepper = this.stepper.copy();
    const out = blankOutcome(stateNames.length, p);
    const y = new Float64Array(p).fill(NaN);
    const row: Row = {
      row: 0,
      dt: 1,
      time: NaN,
      inputs: new Float64Array(inputNames.length),
      y,
      observed: false,
    };
    const inputs = future.inputs?.read(0, future.length);
    if (future.inputs && inputNames.length === 0)
      throw expected("future inputs", "none, since the model has no inputs", inputs, "SHAPE_MISMATCH");
    const times = anyTimes ? future.time : null;
    for (let h = 0; h < future.length; h++) {
      row.row = past.rows + h;
      if (times) {
        row.time = times[h];
        row.dt =
          row.row === 0 ? (times[1] ?? times[0] + 1) - times[0] : times[h] - (times[h - 1] ?? past.time);
      }
      if (inputs) row.inputs.set(inputs.subarray(h * inputNames.length, (h + 1) * inputNames.length));
      stepper.propose(row, out);
      stepper.commit();
      if (out.predictedVariance.includes(Infinity)) {
        throw new LatentiaError(
          "TOO_FEW_POINTS",
          `forecast: the ${past.rows} rows so far do not determine the model's start, which needs values in every part of each season`,
        );
      }
      mean.set(out.predicted, h * p);
      variance.set(out.predictedVariance, h * p);
    }
    return normalBands({ mean, variance }, level);
  }

  save(): Options {
    const { belief } = this.stepper;
    if (!belief) return {};
    const trailing = this.window?.trailing.belief;
    return {
      ...this.source.save?.(),
      belief: saveBelief(belief),
      ...(this.window && { recent: this.window.rows.map(saveRow) }),
      ...(trailing && { trailing: saveBelief(trailing) }),
    };
  }

  restore(saved: Options, rows: number): void {
    const { source, family, lag } = this;
    if (rows > 0) source.restore?.(saved);
    this.stepper = new this.Filter(
      source,
      family.outputs,
      rows > 0 ? readBelief(saved.belief, source.size) : null,
    );
    const kept = Math.min(rows, lag + 1);
    this.window = this.windowAfter(rows > kept ? (saved.trailing ?? null) : undefined);
    if (!this.window || rows === 0) return;
    const { recent } = saved;
    if (!Array.isArray(recent) || recent.length !== kept) throw expected("recent", `${kept} rows`, recent);
    for (let t = 0; t < kept; t++)
      this.window.push(readRow(recent[t], rows - kept + t, family.outputs, family.inputNames.length));
  }

  private windowAfter(saved: unknown): Window | null {
    const { source, family, lag } = this;
    if (lag === 0) return null;
    const belief = saved === undefined ? null : readBelief(saved, source.size);
    const states = this.partial ? source.size : family.stateNames.length;
    return new Window(lag + 1, new this.Filter(source, family.outputs, belief), states);
  }
}

/** Trackers of one model share its matrices. */
const sources = new WeakMap<Float64Array, MatrixSource>();

function sourceOf(family: KalmanFamily, values: Float64Array): RowSource {
  if (!(family instanceof LinearFamily)) return new FormulaSource(family, values);
  const source = sources.get(values) ?? new MatrixSource(family, values);
  sources.set(values, source);
  return source;
}

export const kalmanEngine: EngineMaker<KalmanFamily> = {
  name: "kalman",
  suits: (family): family is KalmanFamily => family instanceof LinearFamily || isLinear(family),
  options: ["lag"],
  start: ({ family, values, lag }) => new KalmanEngine(family, sourceOf(family, values), lag),
};

// The encoder reads only whole rows, so a row with gaps becomes a cloud of completions. They are drawn from the
// predictor, and moved towards the values of that row and of later ones by an ensemble Kalman update.
import { reportProgress } from "../../core/team.js";
import { range } from "../../numerics/dense.js";
import type { Standardised } from "../training/scaling.js";
import { repeated, requireFinite, type Sampler } from "./sampler.js";

/** Beyond the model's lags: the later rows that may still move a gap. */
const smoothingReach = 10;

interface GapVisitor {
  /** For every row: the cloud of its outputs given the rows before, without their noise. */
  predicted?(row: number, cloud: Float64Array): void;
  /** For a row with gaps: its completions given the rows up to it, and given the later ones too. */
  filtered?(row: number, cloud: Float64Array): void;
  smoothed?(row: number, cloud: Float64Array): void;
}

/** Columns of a cloud that an update may move. */
interface Unknowns {
  cloud: Float64Array;
  columns: readonly number[];
}

export class GapFiller {
  /** The recent rows with gaps, oldest first. */
  private readonly open: Map<number, Unknowns> = new Map();
  private readonly p: number;
  private readonly lags: number;
  /** For each draw: the observed column less its mean, and its error. */
  private readonly centred: Float64Array;
  private readonly errors: Float64Array;

  constructor(
    private readonly sampler: Sampler,
    private readonly data: Standardised,
  ) {
    ({ outputs: this.p, lags: this.lags } = sampler.network.form);
    this.centred = new Float64Array(sampler.count);
    this.errors = new Float64Array(sampler.count);
  }

  /** Goes through the rows from `first`, before which there must be no gap within the lags. */
  run(visitor: GapVisitor, first: number = 0): void {
    const { sampler, data, open, p, lags } = this;
    const q = sampler.network.inputNames.length;
    const reach = lags + (visitor.smoothed ? smoothingReach : 0);
    for (let row = first, lastGap = -Infinity; row < data.length; row++) {
      const gaps = this.gapsOf(row);
      const followsGap = row - lastGap <= lags;
      if (gaps.length > 0 || followsGap || visitor.predicted) {
        const inputs = data.inputs.subarray(row * q, (row + 1) * q);
        const cloud = sampler.decode(sampler.advance(this.historyOf(row), inputs));
        visitor.predicted?.(row, cloud);
        if (gaps.length > 0 || followsGap) this.condition(row, cloud, followsGap ? [...open.values()] : []);
        if (gaps.length > 0) {
          const completed = repeated(this.rowOf(row), sampler.count);
          sampler.addNoise(cloud);
          for (let at = 0; at < cloud.length; at += p)
            for (const k of gaps) completed[at + k] = cloud[at + k];
          open.set(row, { cloud: requireFinite(completed), columns: gaps });
          visitor.filtered?.(row, completed);
          lastGap = row;
        }
        reportProgress(row + 1, data.length);
      }
      const settled = open.get(row - reach);
      if (settled) visitor.smoothed?.(row - reach, requireFinite(settled.cloud));
      open.delete(row - reach);
    }
    for (const [row, { cloud }] of open) visitor.smoothed?.(row, requireFinite(cloud));
  }

  /** The clouds of factors from which the data go on. Rows before the last whole stretch cannot matter. */
  lastHistory(): Float64Array[] {
    const { data, lags } = this;
    let [row, whole] = [data.length, 0];
    while (row > 0 && whole < lags) whole = this.gapsOf(--row).length > 0 ? 0 : whole + 1;
    this.run({}, row + whole);
    return this.historyOf(data.length);
  }

  private historyOf(row: number): Float64Array[] {
    return range(Math.max(0, row - this.lags), row).map((t) =>
      this.sampler.drawFactors(this.open.get(t)?.cloud ?? this.rowOf(t)),
    );
  }

  private rowOf(row: number): Float64Array {
    return this.data.values.subarray(row * this.p, (row + 1) * this.p);
  }

  private gapsOf(row: number): number[] {
    return range(0, this.p).filter((k) => !this.data.mask[row * this.p + k]);
  }

  /**
   * One value at a time, with perturbed observations: each unknown moves by its regression on the value's error.
   * The ensemble filter cannot serve: it moves one cloud of fixed width, and here each open row has its own columns.
   */
  private condition(row: number, predicted: Float64Array, earlier: readonly Unknowns[]): void {
    const { sampler, data, p, centred, errors } = this;
    const { count, noise, random } = sampler;
    const unknowns = [{ cloud: predicted, columns: range(0, p) }, ...earlier];
    for (let k = 0; k < p; k++) {
      if (!data.mask[row * p + k]) continue;
      let [mean, squares] = [0, (count - 1) * noise[k] ** 2];
      for (let i = 0; i < count; i++) mean += predicted[i * p + k] / count;
      random.fillNormal(errors);
      for (let i = 0; i < count; i++) {
        centred[i] = predicted[i * p + k] - mean;
        squares += centred[i] ** 2;
        errors[i] = data.values[row * p + k] - predicted[i * p + k] - noise[k] * errors[i];
      }
      // A column that was constant in training tells nothing.
      if (noise[k] === 0) continue;
      for (const { cloud, columns } of unknowns)
        for (const j of columns) {
          let gain = 0;
          for (let i = 0; i < count; i++) gain += cloud[i * p + j] * centred[i];
          gain /= squares;
          for (let i = 0; i < count; i++) cloud[i * p + j] += gain * errors[i];
        }
    }
  }
}

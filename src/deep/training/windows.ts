// Minibatches of windows, standardised, from one series or from sequences of any lengths.
import { LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import { sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved, type Series } from "../../core/series.js";
import type { Random } from "../../numerics/random.js";
import { Scaler, type Scaling, scalingOf, standardiseInto } from "./scaling.js";
import type { TrainingSettings } from "./settings.js";
import { type Span, splitSpans } from "./split.js";
import type { Batches } from "./task.js";

/** Arrays are length x size x width, or size x length x width with `order: "batch"`. The next batch reuses them. */
export interface Batch {
  /** Windows. A validation's last batch may have fewer than `batchSize`. */
  size: number;
  /** Rows of each. A window of a shorter sequence ends in gaps. */
  length: number;
  /** Standardised, with 0 at gaps. */
  values: Float64Array;
  /** 1 where a value is present, and 0 at gaps. */
  mask: Float64Array;
  /** The mask, less the rows of training data with which a validation window may start. Score these. */
  scored: Float64Array;
  /** The sum of `scored`. */
  count: number;
  /** Standardised. A gap is 0, the mean. */
  inputs: Float64Array;
  /** For each window: its sequence, its first row there, and its rows before any padding. */
  sequences: Int32Array;
  starts: Int32Array;
  lengths: Int32Array;
}

export interface WindowForm {
  /** That of a model which has been trained before. Without it, it comes from the data, as `by` says. */
  scaling?: Scaling;
  by?: Scaling["by"];
  /** The first axis of a batch. The default is "time". */
  order?: "time" | "batch";
  /** With it, batches are `window` rows long even if no sequence is. */
  isWindowFixed?: boolean;
  /** The fewest rows from which the model can learn. Shorter sequences are left out. The default is 2. */
  leastRows?: number;
}

/** A validation scores at most so many batches, or so many windows if that is more. */
const validationSize = { batches: 4, windows: 128 };
/** A window of nothing but gaps is drawn again, up to so many times. */
const mostDraws = 20;

export class TrainingData implements Batches<Batch> {
  readonly scaling: Scaling;
  /** The observed values, held out or not. */
  readonly observations: number;
  /** The rows of a batch. */
  readonly window: number;
  /** The rows that training draws from. */
  readonly trainingRows: number;
  readonly heldOut: Batches<Batch>["heldOut"];
  private readonly outputs: number;
  private readonly inputWidth: number;
  private readonly isTimeFirst: boolean;
  /** All sequences end to end, standardised, with NaN at gaps, and the row at which each starts. */
  private readonly values: Float64Array;
  private readonly inputs: Float64Array;
  private readonly firstRows: number[] = [];
  private readonly spans: Span[];
  /** The rows of the spans up to and including each. */
  private readonly ends: number[] = [];
  private readonly batch: Batch;

  constructor(job: Job, settings: TrainingSettings, form: WindowForm = {}) {
    const sequences = sequencesOf(job);
    const { leastRows = 2 } = form;
    const rows = sumOf(sequences.map(({ length }) => length));
    this.observations = requireObserved(sequences, 0, leastRows);
    this.outputs = job.series.values.width;
    this.inputWidth = job.series.inputs?.width ?? 0;
    this.isTimeFirst = form.order !== "batch";
    this.scaling = form.scaling ?? scalingOf(sequences, form.by);
    this.values = allocate("the data", rows * this.outputs);
    this.inputs = allocate("the inputs", rows * this.inputWidth);
    this.pack(sequences);
    if (this.inputs.some(Number.isNaN)) job.warnings.push("the inputs have gaps, which count as their means");
    if (settings.window < leastRows)
      throw new LatentiaError(
        "INVALID_ARGUMENT",
        `window: expected at least ${leastRows}, got ${settings.window}`,
      );

    const { training, held } = splitSpans(job, settings, leastRows, (span) => this.hasValue(span));
    this.spans = training;
    let [total, longest] = [0, 0];
    for (const { start, end } of training) {
      total += end - start;
      longest = Math.max(longest, end - start);
      this.ends.push(total);
    }
    this.trainingRows = total;
    this.window = form.isWindowFixed ? settings.window : Math.min(settings.window, longest);
    checkLimit(
      "numbers in a batch (see `batchSize` and `window`)",
      settings.batchSize * (this.window * (3 * this.outputs + this.inputWidth) + 3),
      "tapeNumbers",
    );
    this.batch = this.blank(settings.batchSize);
    this.heldOut = held.length > 0 ? this.validationBatches(held) : null;
  }

  /** Each window is of a sequence chosen in proportion to its rows, at a place chosen evenly. */
  draw(random: Random): Batch {
    const { batch, window } = this;
    batch.count = 0;
    for (let b = 0; b < batch.size; b++) {
      for (let draws = 0; draws < mostDraws; draws++) {
        const { sequence, start, end } = this.spanAt(random.uniform() * this.trainingRows);
        const first = start + Math.floor(random.uniform() * (Math.max(0, end - start - window) + 1));
        if (this.cut(batch, b, sequence, first, Math.min(end, first + window), first) > 0) break;
      }
    }
    return batch;
  }

  private pack(sequences: readonly Series[]): void {
    let row = 0;
    for (const series of sequences) {
      this.firstRows.push(row);
      standardiseInto(
        this.values,
        row * this.outputs,
        series.values,
        new Scaler(this.scaling, series).values,
      );
      if (series.inputs)
        standardiseInto(this.inputs, row * this.inputWidth, series.inputs, this.scaling.inputs);
      row += series.length;
    }
  }

  private hasValue({ sequence, start, end }: Span): boolean {
    const { values, outputs } = this;
    const first = this.firstRows[sequence];
    for (let i = (first + start) * outputs; i < (first + end) * outputs; i++)
      if (!Number.isNaN(values[i])) return true;
    return false;
  }

  private spanAt(row: number): Span {
    let [low, high] = [0, this.ends.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.ends[middle] > row) high = middle;
      else low = middle + 1;
    }
    return this.spans[low];
  }

  private blank(size: number): Batch {
    const length = this.window;
    const [values, mask, scored] = [0, 1, 2].map(() => new Float64Array(size * length * this.outputs));
    const [sequences, starts, lengths] = [0, 1, 2].map(() => new Int32Array(size));
    const inputs = new Float64Array(size * length * this.inputWidth);
    return { size, length, values, mask, scored, count: 0, inputs, sequences, starts, lengths };
  }

  /** Writes rows `start` to `end` as window `b`, scored from row `from`. Returns the values scored. */
  private cut(batch: Batch, b: number, sequence: number, start: number, end: number, from: number): number {
    const { outputs, inputWidth } = this;
    const { size, length, values, mask, scored, inputs } = batch;
    let count = 0;
    for (let t = 0; t < length; t++) {
      const row = this.firstRows[sequence] + start + t;
      const to = this.isTimeFirst ? t * size + b : b * length + t;
      const isInside = start + t < end;
      for (let k = 0, at = to * outputs; k < outputs; k++, at++) {
        const value = isInside ? this.values[row * outputs + k] : NaN;
        values[at] = value || 0;
        mask[at] = Number.isNaN(value) ? 0 : 1;
        scored[at] = start + t >= from ? mask[at] : 0;
        count += scored[at];
      }
      for (let k = 0; k < inputWidth; k++)
        inputs[to * inputWidth + k] = isInside ? this.inputs[row * inputWidth + k] || 0 : 0;
    }
    batch.sequences[b] = sequence;
    batch.starts[b] = start;
    batch.lengths[b] = end - start;
    batch.count += count;
    return count;
  }

  /** Tiles each span from its end. The earliest tile reaches back for its full length, but scores the span alone. */
  private validationBatches(held: readonly Span[]): Batches<Batch>["heldOut"] {
    const { window, batch: full } = this;
    const all: Span[] = [];
    for (const { sequence, start, end } of held)
      for (let last = end; last > start; last -= window) {
        const tile = { sequence, start: Math.max(start, last - window), end: last };
        if (this.hasValue(tile)) all.push(tile);
      }
    const count = Math.min(all.length, Math.max(validationSize.windows, validationSize.batches * full.size));
    const tiles = Array.from({ length: count }, (_, i) => all[Math.floor((i * all.length) / count)]);
    const rest = this.blank(count % full.size);
    const batchAt = (first: number): Batch => {
      const batch = first + full.size <= count ? full : rest;
      batch.count = 0;
      for (let b = 0; b < batch.size; b++) {
        const { sequence, start, end } = tiles[first + b];
        this.cut(batch, b, sequence, Math.max(0, end - window), end, start);
      }
      return batch;
    };
    return function* () {
      for (let first = 0; first < count; first += full.size) {
        const batch = batchAt(first);
        yield { batch, weight: batch.count };
      }
    };
  }
}

// The batches of a fit: entries to learn from, and observed entries that are held out from all of it.
import type { Random } from "../../numerics/random.js";
import type { Batches } from "../training/task.js";
import { Batch, type BatchForm } from "./batch.js";
import { below, Hider, hideEnd } from "./hiding.js";
import { Panel, type Window } from "./panel.js";

interface LessonPlan {
  batchSize: number;
  /** The shares of the observed entries that are held out for good, and hidden afresh in each batch. */
  validation: number;
  hiddenShare: number;
  hiddenRuns: boolean;
  scoreObserved: boolean;
}

/** Entries are held out in at most so many rows, or a validation would cost more than the updates before it. */
const validationRows = 9216;
/** Of the training windows: those with runs of any kind, and those with a bare end. Later gaps may be unlike these. */
const chances = { anyKind: 1 / 8, bareEnd: 1 / 32 };
/** A window with nothing to score is drawn again, up to so many times. */
const mostDraws = 20;

/** At most `count` of them, evenly spread. */
function thinned(windows: Window[], count: number): Window[] {
  if (windows.length <= count) return windows;
  return Array.from({ length: count }, (_, i) => windows[Math.floor((i * windows.length) / count)]);
}

export class Lessons implements Batches<Batch> {
  /** The data, less the entries that are held out. */
  readonly training: Panel;
  /** Those entries. */
  readonly heldEntries: number[] = [];
  /** The windows that they lie in. */
  readonly tiles: readonly Window[];
  readonly heldOut: Batches<Batch>["heldOut"];
  readonly hider: Hider;
  /** Errors count in each column's usual deviation within a window, so that a trend does not shrink them. */
  private readonly units: Float64Array;
  private readonly batch: Batch;
  private readonly hidden: Uint8Array;

  /** `truth` is shaped as the panel's values, and is read at their gaps alone. */
  constructor(
    readonly data: Panel,
    private readonly truth: Float64Array | null,
    private readonly form: BatchForm,
    private readonly plan: LessonPlan,
    random: Random,
  ) {
    const { window, outputs } = form;
    this.batch = new Batch(form, plan.batchSize);
    this.hidden = new Uint8Array(window * outputs);
    this.hider = new Hider(data, plan.hiddenRuns);
    const observed = data
      .cover(window, window)
      .filter((tile) => !data.entriesOf(tile, window).every(Number.isNaN));
    const tiles = thinned(observed, Math.ceil(validationRows / window));
    this.tiles = tiles;
    const held = this.holdOut(tiles, random);
    this.training = new Panel(
      data.values.map((value, at) => (held[at] ? NaN : value)),
      outputs,
      data.bounds,
    );
    this.units = this.usualScales(tiles);
    const batches = this.heldEntries.length > 0 ? this.validationBatches(tiles, held) : null;
    this.heldOut = batches && (() => batches);
  }

  private holdOut(tiles: readonly Window[], random: Random): Uint8Array {
    const { data, hidden, plan } = this;
    const { window, outputs } = this.form;
    const held = new Uint8Array(data.values.length);
    // Several runs at least, since the errors within one say much the same.
    const longest = Math.ceil(plan.validation * window * Math.min(2, (tiles.length * outputs) / 4));
    let done = 0;
    for (const tile of tiles) {
      // The last tile of a sequence may overlap the one before.
      const start = Math.max(done, tile.first * outputs);
      done = Math.min(tile.end, tile.first + window) * outputs;
      const entries = data.values.subarray(start, done);
      this.hider.hide({ entries, hidden: hidden.fill(0), share: plan.validation, longest }, random);
      for (let at = 0; at < entries.length; at++) {
        if (!hidden[at] || Number.isNaN(entries[at])) continue;
        held[start + at] = 1;
        this.heldEntries.push(start + at);
      }
    }
    return held;
  }

  private usualScales(tiles: readonly Window[]): Float64Array {
    const { batch } = this;
    const units = new Float64Array(this.form.outputs);
    for (const tile of tiles) {
      batch.load(0, this.training, tile, null);
      for (let k = 0; k < units.length; k++) units[k] += batch.scale[k] / tiles.length;
    }
    return units.map((unit) => unit || 1);
  }

  /** It clears `held`, so that an entry is scored once. */
  private validationBatches(tiles: readonly Window[], held: Uint8Array): { batch: Batch; weight: number }[] {
    const { data, form, plan } = this;
    const batches = [];
    for (let first = 0; first < tiles.length; first += plan.batchSize) {
      const own = tiles.slice(first, first + plan.batchSize);
      const batch = new Batch(form, own.length);
      for (const [index, tile] of own.entries()) {
        batch.load(index, this.training, tile, null);
        for (const [at, value] of data.entriesOf(tile, form.window).entries()) {
          if (held[tile.first * form.outputs + at]) batch.aim(index, at, value, this.units);
          held[tile.first * form.outputs + at] = 0;
        }
      }
      batches.push({ batch, weight: batch.targets });
    }
    return batches;
  }

  /** The error of straight lines on the entries held out, as a validation would score it. */
  interpolationError(loss: "absolute" | "squared"): number {
    const { data, training, units, heldEntries } = this;
    const errors = heldEntries.map(
      (at) => Math.abs(training.lineAt(at) - data.values[at]) / units[at % data.width],
    );
    return errors.reduce((sum, error) => sum + (loss === "absolute" ? error : error ** 2), 0) / errors.length;
  }

  draw(random: Random): Batch {
    const { batch } = this;
    batch.clearTargets();
    for (let index = 0; index < batch.count; index++) {
      const before = batch.targets;
      for (let draws = 0; draws < mostDraws && batch.targets === before; draws++)
        this.drawWindow(index, random);
    }
    return batch;
  }

  private drawWindow(index: number, random: Random): void {
    const { batch, training, hidden, plan, truth, units } = this;
    const { window: length, outputs } = this.form;
    const row = below(training.length, random);
    const window = training.windowAt(row, row - (length >> 1), length);
    const entries = training.entriesOf(window, length);
    const isAnyKind = random.uniform() < chances.anyKind;
    const longest = Math.ceil(length / (isAnyKind ? 4 : 2));
    this.hider.hide({ entries, hidden: hidden.fill(0), share: plan.hiddenShare, longest, isAnyKind }, random);
    if (plan.hiddenRuns && plan.hiddenShare > 0 && random.uniform() < chances.bareEnd) {
      const depth = below(Math.ceil(length / 8), random);
      if (random.uniform() < 0.5) hideEnd(window, "before", depth, outputs, hidden);
      else hideEnd(window, "after", Math.max(0, entries.length / outputs - 1 - depth), outputs, hidden);
    }
    batch.load(index, training, window, hidden);
    for (let at = 0, own = window.first * outputs; at < entries.length; at++, own++) {
      if (!Number.isNaN(entries[at])) {
        if (hidden[at] || plan.scoreObserved) batch.aim(index, at, entries[at], units);
      } else if (truth && Number.isNaN(this.data.values[own]) && !Number.isNaN(truth[own]))
        batch.aim(index, at, truth[own], units);
    }
  }
}

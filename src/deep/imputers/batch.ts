// Windows, normalised and laid out for the networks. No value at a gap, or that is hidden, reaches them.
import { checkLimit } from "../../core/limits.js";
import { type Panel, reachOf, type Window } from "./panel.js";

export interface BatchForm {
  window: number;
  outputs: number;
  /** Whether the gaps start as straight lines, which the decoder corrects. If not, they start as zeros. */
  interpolates: boolean;
  standardiseWindows: boolean;
}

/** A window's column that varies less, in deviations of the training data, is constant to rounding. */
const leastScale = 1e-10;

/** Each array is count x window x outputs. */
export class Batch {
  /** 1 where the encoder may see the value, and else 0. */
  readonly seen: Float64Array;
  /** Normalised: the value where it is seen, and else the first guess. */
  readonly guess: Float64Array;
  /** value = centre + scale x normalised value. These two are count x outputs. */
  readonly centre: Float64Array;
  readonly scale: Float64Array;
  /** As `reachOf` gives it, and 0 where the value is seen. */
  readonly reach: Float64Array;
  /** An entry's error is gain x decoded - target. Both are 0 but at the `targets` entries that are scored. */
  readonly gain: Float64Array;
  readonly target: Float64Array;
  targets: number = 0;

  constructor(
    readonly form: BatchForm,
    readonly count: number,
  ) {
    const size = count * form.window * form.outputs;
    checkLimit("numbers in a batch (try a smaller `batchSize` or `window`)", 5 * size, "tapeNumbers");
    const entries = (): Float64Array => new Float64Array(size);
    this.seen = entries();
    this.guess = entries();
    this.reach = entries();
    this.target = entries();
    this.gain = entries();
    this.centre = new Float64Array(count * form.outputs);
    this.scale = new Float64Array(count * form.outputs);
  }

  /** Makes `window` the batch's member `index`, without the entries flagged in `hidden`. */
  load(index: number, panel: Panel, window: Window, hidden: Uint8Array | null): void {
    for (let k = 0; k < panel.width; k++) {
      this.interpolate(index, k, panel, window, hidden);
      this.normalise(index, k);
    }
  }

  clearTargets(): void {
    this.gain.fill(0);
    this.target.fill(0);
    this.targets = 0;
  }

  /** Scores an entry of a loaded window against `truth`, with errors in multiples of its column's unit. */
  aim(index: number, entry: number, truth: number, units: Float64Array): void {
    const { window, outputs } = this.form;
    const [k, at] = [entry % outputs, index * window * outputs + entry];
    this.gain[at] = this.scale[index * outputs + k] / units[k];
    this.target[at] = (truth - this.centre[index * outputs + k]) / units[k];
    this.targets++;
  }

  /** The decoder's output at an entry, in the panel's units. */
  restored(decoded: Float64Array, index: number, entry: number): number {
    const { window, outputs } = this.form;
    const column = index * outputs + (entry % outputs);
    return this.centre[column] + this.scale[column] * decoded[index * window * outputs + entry];
  }

  /** Lines run to the nearest observed values, also beyond the window, so a gap may be of any length. */
  private interpolate(
    index: number,
    k: number,
    panel: Panel,
    window: Window,
    hidden: Uint8Array | null,
  ): void {
    const { seen, guess, reach } = this;
    const { values, width, before, after } = panel;
    const { first, begin, end, closed } = window;
    const stop = first + this.form.window;
    const offset = (index * this.form.window - first) * width + k;
    let a = first > begin && closed !== "before" ? before[(first - 1) * width + k] : -1;
    let pending = first;
    for (let t = first; t <= stop; t++) {
      let b = t;
      if (t === stop) b = stop < end && closed !== "after" ? after[stop * width + k] : -1;
      else if (t >= end || Number.isNaN(values[t * width + k]) || hidden?.[(t - first) * width + k]) continue;
      for (let s = pending; s < t; s++) {
        seen[offset + s * width] = 0;
        guess[offset + s * width] = panel.lineAt(s * width + k, a, b);
        reach[offset + s * width] = reachOf(s, a, b);
      }
      if (t === stop) break;
      seen[offset + t * width] = 1;
      guess[offset + t * width] = values[t * width + k];
      reach[offset + t * width] = 0;
      a = t;
      pending = t + 1;
    }
  }

  /** By the seen values, or by the lines too where the encoder reads those or nothing is seen. */
  private normalise(index: number, k: number): void {
    const { seen, guess } = this;
    const { window, outputs, interpolates, standardiseWindows } = this.form;
    const start = index * window * outputs + k;
    const end = start + window * outputs;
    let [centre, scale] = [0, 1];
    if (standardiseWindows) {
      let count = 0;
      for (let at = start; at < end; at += outputs) count += seen[at];
      const takesAll = interpolates || count === 0;
      if (takesAll) count = window;
      let squares = 0;
      for (let at = start; at < end; at += outputs) if (takesAll || seen[at]) centre += guess[at] / count;
      for (let at = start; at < end; at += outputs)
        if (takesAll || seen[at]) squares += (guess[at] - centre) ** 2;
      scale = squares > count * leastScale ** 2 ? Math.sqrt(squares / count) : 0;
    }
    this.centre[index * outputs + k] = centre;
    this.scale[index * outputs + k] = scale;
    for (let at = start; at < end; at += outputs)
      guess[at] = scale > 0 && (interpolates || seen[at]) ? (guess[at] - centre) / scale : 0;
  }
}

// Windows, normalised and laid out for the networks. No value at a gap, or that is hidden, reaches them.
import { allocate } from "../../core/limits.js";
import { type Panel, reachOf, type Window } from "./panel.js";

export interface BatchForm {
  window: number;
  outputs: number;
  /** Whether the gaps start as straight lines, which the decoder corrects. If not, they start as zeros. */
  interpolates: boolean;
  normaliseWindows: boolean;
}

/** In units of the column's deviation over the training data. */
const leastScale = 1e-5;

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
  /** For the loss: the normalised truth, and the weight of each entry's error, which is 0 for most. */
  readonly target: Float64Array;
  readonly weight: Float64Array;

  constructor(
    readonly form: BatchForm,
    readonly count: number,
  ) {
    const entries = (): Float64Array => allocate("a batch of windows", count * form.window * form.outputs);
    this.seen = entries();
    this.guess = entries();
    this.reach = entries();
    this.target = entries();
    this.weight = entries();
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

  /** The decoder's output at an entry, in the panel's units. */
  restored(decoded: Float64Array, index: number, entry: number): number {
    const { window, outputs } = this.form;
    const column = index * outputs + (entry % outputs);
    return this.centre[column] + this.scale[column] * decoded[index * window * outputs + entry];
  }

  /** Lines run to the nearest observed values, also beyond the window, so a gap may be of any length. */
  private interpolate(index: number, k: number, panel: Panel, window: Window, hidden: Uint8Array | null): void {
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
      if (pending < t) {
        const left = a >= 0 ? values[a * width + k] : b >= 0 ? values[b * width + k] : 0;
        const slope = a >= 0 && b >= 0 ? (values[b * width + k] - left) / (b - a) : 0;
        for (let s = pending; s < t; s++) {
          seen[offset + s * width] = 0;
          guess[offset + s * width] = left + slope * (s - a);
          reach[offset + s * width] = reachOf(s, a, b);
        }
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
    const { window, outputs, interpolates, normaliseWindows } = this.form;
    const start = index * window * outputs + k;
    const end = start + window * outputs;
    let [centre, scale] = [0, 1];
    if (normaliseWindows) {
      let count = 0;
      for (let at = start; at < end; at += outputs) count += seen[at];
      const takesAll = interpolates || count === 0;
      if (takesAll) count = window;
      let squares = 0;
      for (let at = start; at < end; at += outputs) if (takesAll || seen[at]) centre += guess[at] / count;
      for (let at = start; at < end; at += outputs) if (takesAll || seen[at]) squares += (guess[at] - centre) ** 2;
      scale = Math.sqrt(squares / count) + leastScale;
    }
    this.centre[index * outputs + k] = centre;
    this.scale[index * outputs + k] = scale;
    for (let at = start; at < end; at += outputs)
      guess[at] = interpolates || seen[at] ? (guess[at] - centre) / scale : 0;
  }
}

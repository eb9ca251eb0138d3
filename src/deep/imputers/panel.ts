// The data as the imputer reads them: all sequences end to end, with each entry's observed neighbours.
import { joined } from "../../core/sequences.js";

/** Rows from `first`, within the sequence that has the rows from `begin` to before `end`. */
export interface Window {
  first: number;
  begin: number;
  end: number;
  /** A side beyond which nothing may be read, as if the series stopped there. */
  closed?: "before" | "after";
}

export class Panel {
  readonly length: number;
  /** For each entry, the nearest observed row of its column and sequence: at or before it, and at or after. Else -1. */
  readonly before: Int32Array;
  readonly after: Int32Array;

  /** `values` has NaN at the gaps. Sequence i has the rows from `bounds[i]` to before `bounds[i + 1]`. */
  constructor(
    readonly values: Float64Array,
    readonly width: number,
    readonly bounds: readonly number[] = [0, values.length / width],
  ) {
    this.length = values.length / width;
    const before = new Int32Array(values.length);
    const after = new Int32Array(values.length);
    for (let i = 1; i < bounds.length; i++) {
      const [begin, end] = [bounds[i - 1], bounds[i]];
      for (let k = 0; k < width; k++) {
        for (let t = begin, last = -1; t < end; t++) {
          if (!Number.isNaN(values[t * width + k])) last = t;
          before[t * width + k] = last;
        }
        for (let t = end - 1, next = -1; t >= begin; t--) {
          if (!Number.isNaN(values[t * width + k])) next = t;
          after[t * width + k] = next;
        }
      }
    }
    this.before = before;
    this.after = after;
  }

  static of(sequences: readonly Float64Array[], width: number): Panel {
    const bounds = [0];
    for (const [i, { length }] of sequences.entries()) bounds.push(bounds[i] + length / width);
    return new Panel(joined(sequences), width, bounds);
  }

  /** The window of `length` rows that starts nearest to `first` within the sequence of `row`. */
  windowAt(row: number, first: number, length: number): Window {
    const { bounds } = this;
    let [low, high] = [0, bounds.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (bounds[middle] <= row) low = middle;
      else high = middle;
    }
    const [begin, end] = [bounds[low], bounds[high]];
    return { first: Math.max(begin, Math.min(first, end - length)), begin, end };
  }

  /** Windows `stride` apart that cover every row. The last of a sequence is moved back to end with it. */
  cover(length: number, stride: number): Window[] {
    const windows: Window[] = [];
    for (let i = 1; i < this.bounds.length; i++) {
      const [begin, end] = [this.bounds[i - 1], this.bounds[i]];
      if (begin === end) continue;
      for (let first = begin; first + length < end; first += stride) windows.push({ first, begin, end });
      windows.push({ first: Math.max(begin, end - length), begin, end });
    }
    return windows;
  }

  /** On the straight line between an entry's observed neighbours: level beside one, and 0 with none. */
  lineAt(entry: number, a: number = this.before[entry], b: number = this.after[entry]): number {
    const { values, width } = this;
    const [t, k] = [Math.floor(entry / width), entry % width];
    if (a < 0 && b < 0) return 0;
    const near = values[(a < 0 ? b : a) * width + k];
    return a < 0 || b <= a ? near : near + ((values[b * width + k] - near) * (t - a)) / (b - a);
  }

  /** The entries of a window, less any rows past the end of its sequence. */
  entriesOf({ first, end }: Window, length: number): Float64Array {
    return this.values.subarray(first * this.width, Math.min(end, first + length) * this.width);
  }
}

/**
 * How far row `t` is from the observed rows `a` and `b` about it, either of which may be -1. Between two it is the
 * harmonic mean of the distances, beside one it is minus the distance, and with neither it is -Infinity.
 */
export function reachOf(t: number, a: number, b: number): number {
  if (a >= 0 && b >= 0) return (2 * (t - a) * (b - t)) / (b - a);
  if (a >= 0) return a - t;
  return b >= 0 ? t - b : -Infinity;
}

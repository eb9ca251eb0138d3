// The rows of a series as the machine's lanes, so that one run gives a coefficient at many steps.
import { zeros } from "../../core/scratch.js";
import type { Series } from "../../core/series.js";
import type { Step } from "../timeline.js";

/** The rows `start`, `start + stride` and so on. */
export interface Lanes {
  start: number;
  stride: number;
  count: number;
  /** A column of t, one of dt, and one for each input. */
  columns: Float64Array;
  /** The lanes that lack an input. */
  incomplete: number[];
}

/** The rows of a series, and of the future after it. `t` and `dt` are as a `Timeline` has them. */
export class LaneSource {
  readonly length: number;
  /** Whether dt differs between rows. */
  readonly uneven: boolean = false;
  readonly first: Step;
  private readonly inputs: number;

  constructor(
    private readonly series: Series,
    private readonly future: Series | null,
  ) {
    this.length = series.length + (future?.length ?? 0);
    this.inputs = series.inputs?.width ?? 0;
    const dt = this.dtAt(0);
    for (let row = 2; series.time && row < this.length && !this.uneven; row++)
      this.uneven = this.dtAt(row) !== dt;
    const inputs = this.length > 0 ? this.read(0, 1).columns.subarray(2) : zeros(this.inputs);
    this.first = { row: 0, dt, inputs, y: zeros(0), observed: false };
  }

  read(start: number, count: number, stride: number = 1): Lanes {
    const { inputs: width, series } = this;
    const columns = zeros((2 + width) * count);
    for (let lane = 0; lane < count; lane++) {
      columns[lane] = start + lane * stride + 1;
      columns[count + lane] = this.dtAt(start + lane * stride);
    }
    const incomplete: number[] = [];
    for (let lane = 0; lane < count && width > 0; ) {
      const row = start + lane * stride;
      const [part, at] = row < series.length ? [series, row] : [this.future as Series, row - series.length];
      const rows = stride > 1 ? 1 : Math.min(count - lane, part.length - at);
      const block = part.inputs?.read(at, at + rows) as Float64Array;
      for (let i = 0; i < rows; i++, lane++) {
        for (let k = 0; k < width; k++) {
          columns[(2 + k) * count + lane] = block[i * width + k];
          if (Number.isNaN(block[i * width + k])) incomplete.push(lane);
        }
      }
    }
    return { start, stride, count, columns, incomplete };
  }

  /** At most `count` rows, spread evenly from the first on. */
  sample(count: number): Lanes {
    const stride = Math.max(1, Math.floor((this.length - 1) / (count - 1)));
    return this.read(0, Math.min(count, this.length), stride);
  }

  private dtAt(row: number): number {
    const later = Math.max(1, row);
    return this.series.time && later < this.length ? this.timeAt(later) - this.timeAt(later - 1) : 1;
  }

  private timeAt(row: number): number {
    const { series, future } = this;
    return (row < series.length ? series.time?.[row] : future?.time?.[row - series.length]) as number;
  }
}

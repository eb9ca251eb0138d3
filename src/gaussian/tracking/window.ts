// Fixed-lag smoothing: the last rows are kept, with a second filter that stands just before them.
import { blankOutcome, copyRow, type Outcome, type Row } from "../../core/engine.js";
import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import { rowsOf } from "../../core/rows.js";
import { seriesOf } from "../../core/series.js";
import { recordSmoothed } from "../recording.js";
import { scalarForm } from "../scalar-form.js";
import { StateRecorder } from "../state-recorder.js";
import type { Stepper } from "./stepper.js";

/** An array with an entry for each of some rows, or just one for as long as they are all the same. */
class Stack {
  data: Float64Array = new Float64Array(0);

  constructor(private readonly rows: number) {}

  set(row: number, entry: Float64Array): void {
    const { data } = this;
    if (row === 0) this.data = entry.slice();
    else if (data.length > entry.length) data.set(entry, row * entry.length);
    else if (entry.some((value, i) => value !== data[i])) {
      this.data = allocate("the smoother's matrices", this.rows * entry.length);
      for (let earlier = 0; earlier < row; earlier++) this.data.set(data, earlier * entry.length);
      this.data.set(entry, row * entry.length);
    }
  }
}

export class Window {
  /** A ring, in which `oldest` is the next to go once it is full. */
  private readonly ring: Row[] = [];
  private oldest: number = 0;
  private readonly ignored: Outcome;

  constructor(
    private readonly capacity: number,
    readonly trailing: Stepper,
    private readonly width: number,
  ) {
    this.ignored = blankOutcome(width, trailing.observationOffset.length);
  }

  get rows(): Row[] {
    return [...this.ring.slice(this.oldest), ...this.ring.slice(0, this.oldest)];
  }

  /** The leading filter has taken every row here, so the trailing one cannot fail on it. */
  push(row: Row): void {
    const { ring, trailing } = this;
    if (ring.length < this.capacity) {
      ring.push(copyRow(row));
      return;
    }
    trailing.propose(ring[this.oldest], this.ignored);
    trailing.commit();
    copyRow(row, ring[this.oldest]);
    this.oldest = (this.oldest + 1) % ring.length;
  }

  smooth(reportsSignal: boolean): Moments {
    const { rows, trailing, width } = this;
    const { length } = rows;
    if (length === 0) return { mean: new Float64Array(0), variance: new Float64Array(0) };
    const standIns = trailing.asGaussian?.(rows);
    // The batch smoother starts from the law at its first row, which is what a gap there leaves.
    trailing.propose({ ...rows[0], y: rows[0].y.map(() => NaN), observed: false }, this.ignored);
    const { system } = trailing.formAt(rows[0]);
    const { states: n, outputs: p } = system;
    const names = ["transition", "transitionCov", "observation", "observationCov"] as const;
    const stacks = names.map(() => new Stack(length));
    const [c, d, y] = [n, p, p].map((size) => allocate("the smoother's rows", length * size));
    for (const [t, row] of rows.entries()) {
      const own = trailing.formAt(row).system;
      for (const [k, name] of names.entries()) stacks[k].set(t, own[name]);
      c.set(trailing.transitionOffset.subarray(0, n), t * n);
      d.set(trailing.observationOffset, t * p);
      y.set(standIns?.[t].y ?? row.y, t * p);
    }
    const stacked = scalarForm({
      ...system,
      ...Object.fromEntries(names.map((name, k) => [name, stacks[k].data])),
      transitionOffset: c,
      observationOffset: d,
      control: undefined,
      feedthrough: undefined,
    });
    const form = { ...stacked, resumed: trailing.next };
    if (standIns) form.observationVariance = Float64Array.from(standIns.flatMap(({ noises }) => [...noises]));
    const recorder = new StateRecorder(form, length, {
      mean: !reportsSignal,
      variance: !reportsSignal,
      covariance: false,
    });
    const signal = reportsSignal ? recorder.addReadout(width, form.observation) : null;
    recordSmoothed(recorder, seriesOf(rowsOf(y, p), null));
    if (signal) return { mean: signal.mean.map((mean, at) => mean + d[at]), variance: signal.variance };
    return { mean: recorder.mean as Float64Array, variance: recorder.variance as Float64Array };
  }
}

import { allocateOutput } from "../backend/choose.js";
import type { StateOutputs } from "../backend/kalman.js";
import type { Moments } from "../core/results.js";
import type { Stretch } from "./blocks.js";
import type { ScalarForm } from "./scalar-form.js";

/** The moments over time of `rows` linear functions of the state. `weights` has one entry, or one a step. */
interface Readout extends Moments {
  rows: number;
  weights: Float64Array;
}

interface Wanted {
  mean: boolean;
  variance: boolean;
  covariance: boolean;
}

/** Collects the kernel's blocks into whole results: the model's own states, and functions of them. */
export class StateRecorder {
  readonly mean: Float64Array | null;
  readonly variance: Float64Array | null;
  readonly covariance: Float64Array | null;
  readonly readouts: Readout[] = [];
  private block: StateOutputs = [null, null, null];

  constructor(
    readonly form: ScalarForm,
    private readonly length: number,
    wanted: Wanted,
  ) {
    const n = form.system.states;
    this.covariance = wanted.covariance ? allocateOutput("covariance", length * n * n) : null;
    this.mean = wanted.mean ? allocateOutput("mean", length * n) : null;
    this.variance = wanted.variance ? allocateOutput("variance", length * n) : null;
  }

  addReadout(rows: number, weights: Float64Array): Readout {
    const readout = {
      rows,
      weights,
      mean: allocateOutput("mean", this.length * rows),
      variance: allocateOutput("variance", this.length * rows),
    };
    this.readouts.push(readout);
    return readout;
  }

  /** Whether the kernel can write straight into the results. */
  private get isDirect(): boolean {
    return this.readouts.length === 0 && this.form.states === this.form.system.states;
  }

  /** Where a block's moments are to be written, before `finish`. */
  outputs({ start, steps }: Stretch): StateOutputs {
    const n = this.form.states;
    const needs = [
      this.mean || this.readouts.length > 0,
      this.variance,
      this.covariance || this.readouts.length > 0,
    ];
    const place = (which: number, result: Float64Array | null, size: number): Float64Array | null => {
      if (this.isDirect || !needs[which])
        return result?.subarray(start * size, (start + steps) * size) ?? null;
      return this.block[which]?.length === steps * size ? this.block[which] : new Float64Array(steps * size);
    };
    this.block = [place(0, this.mean, n), place(1, this.variance, n), place(2, this.covariance, n * n)];
    return this.block;
  }

  finish({ start, steps }: Stretch): void {
    const [mean, variance, covariance] = this.block;
    if (this.isDirect || !mean) return;
    const size = this.form.states;
    const n = this.form.system.states;
    for (let t = 0; t < steps; t++) {
      for (let i = 0; i < n; i++) {
        const [from, to] = [t * size + i, (start + t) * n + i];
        if (this.mean) this.mean[to] = mean[from];
        if (this.variance && variance) this.variance[to] = variance[from];
        if (this.covariance && covariance)
          for (let j = 0; j < n; j++) this.covariance[to * n + j] = covariance[from * size + j];
      }
    }
    if (covariance) for (const readout of this.readouts) project(readout, size, start, mean, covariance);
  }

  /** Gives infinite variance to whatever `isOpen` says the data leave undetermined at step t. */
  markOpen(t: number, isOpen: (weights: Float64Array, start: number) => boolean): void {
    const size = this.form.states;
    const n = this.form.system.states;
    const unit = new Float64Array(2 * size).fill(1, size, size + 1);
    for (let i = 0; i < n && this.variance; i++) {
      if (!isOpen(unit, size - i)) continue;
      this.variance[t * n + i] = Infinity;
      if (this.covariance) this.covariance[(t * n + i) * n + i] = Infinity;
    }
    for (const { rows, weights, variance } of this.readouts) {
      const first = weights.length === rows * size ? 0 : t * rows;
      for (let k = 0; k < rows; k++)
        if (isOpen(weights, (first + k) * size)) variance[t * rows + k] = Infinity;
    }
  }
}

function project(
  readout: Readout,
  n: number,
  start: number,
  means: Float64Array,
  covariances: Float64Array,
): void {
  const { rows, weights } = readout;
  const varies = weights.length > rows * n;
  const used: number[] = [];
  for (let k = 0; k < rows; k++) {
    for (let t = 0; t < means.length / n; t++) {
      const at = ((varies ? start + t : 0) * rows + k) * n;
      if (t === 0 || varies) {
        used.length = 0;
        for (let i = 0; i < n; i++) if (weights[at + i] !== 0) used.push(i);
      }
      let mean = 0;
      let variance = 0;
      for (const i of used) {
        mean += weights[at + i] * means[t * n + i];
        for (const j of used)
          variance += weights[at + i] * covariances[(t * n + i) * n + j] * weights[at + j];
      }
      readout.mean[(start + t) * rows + k] = mean;
      readout.variance[(start + t) * rows + k] = Math.max(0, variance);
    }
  }
}

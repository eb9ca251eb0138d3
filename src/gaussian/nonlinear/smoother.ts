// The one backward pass: Rauch, Tung and Striebel's, on factors.
import { allocate } from "../../core/limits.js";
import { applyAffine } from "../../models/noisy-map.js";
import { dot } from "../../numerics/dense.js";
import { Reflections } from "../../numerics/square-root.js";
import type { Belief, Link } from "./belief.js";
import type { FactoredLaw } from "./linearisation.js";

/** out = a x lower, for square matrices. */
function timesLower(a: Float64Array, lower: Float64Array, n: number, out: Float64Array): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let sum = 0;
      for (let k = j; k < n; k++) sum += a[i * n + k] * lower[k * n + j];
      out[i * n + j] = sum;
    }
  }
}

/** Writes a x b' from `start` on, for square matrices. */
function timesTransposed(
  a: Float64Array,
  b: Float64Array,
  n: number,
  out: Float64Array,
  start: number,
): void {
  for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) out[start + i * n + j] = dot(a, i * n, b, j * n, n);
}

export class Smoother {
  /** A ring of the last `length` rows. */
  readonly tape: Float64Array;
  /** One row of the tape, and its parts. */
  private readonly record: Float64Array;
  private readonly mean: Float64Array;
  private readonly link: Link;

  constructor(
    private readonly belief: Belief,
    private readonly length: number,
  ) {
    const n = belief.states;
    const size = 2 * n + 3 * n * n;
    this.tape = allocate("the smoother's record", length * size);
    this.record = new Float64Array(size);
    const matrix = (which: number): Float64Array =>
      this.record.subarray(2 * n + which * n * n, 2 * n + (which + 1) * n * n);
    this.mean = this.record.subarray(0, n);
    this.link = { shift: this.record.subarray(n, 2 * n), basis: matrix(0), gain: matrix(1), rest: matrix(2) };
  }

  /** Call after each row's update. */
  note(row: number): void {
    const { belief, mean, record } = this;
    for (let i = 0; i < mean.length; i++) mean[i] = belief.mean[i];
    belief.writeLink(this.link, row);
    this.tape.set(record, (row % this.length) * record.length);
  }

  /**
   * Shows each row's law given all the data, from the last of `rows` to the first that is kept. Block t of
   * `lagCovariance` gets the covariance of row t + 1 with row t.
   */
  runBack(
    visit: (row: number, law: FactoredLaw) => void,
    rows: number = this.length,
    lagCovariance?: Float64Array,
  ): void {
    const { belief, link, record } = this;
    const n = belief.states;
    const law = { states: n, columns: n, mean: new Float64Array(n), factor: new Float64Array(n * n) };
    const spread = new Reflections(n, n);
    spread.lower.set(belief.coordinateFactor());
    let [centre, spare] = [new Float64Array(n), new Float64Array(n)];
    // The covariance of the later row's states with this row's s.
    const crossed = new Float64Array(n * n);
    for (let row = rows - 1; row >= Math.max(0, rows - this.length); row--) {
      const start = (row % this.length) * record.length;
      record.set(this.tape.subarray(start, start + record.length));
      applyAffine(this.mean, link.basis, centre, n, law.mean);
      timesLower(link.basis, spread.lower, n, law.factor);
      if (lagCovariance && row < rows - 1)
        timesTransposed(crossed, link.basis, n, lagCovariance, row * n * n);
      visit(row, law);
      applyAffine(link.shift, link.gain, centre, n, spare);
      [centre, spare] = [spare, centre];
      timesLower(link.gain, spread.lower, n, spread.wide);
      if (lagCovariance) timesTransposed(law.factor, spread.wide, n, crossed, 0);
      spread.lower.set(link.rest);
      spread.absorb(n);
    }
  }
}

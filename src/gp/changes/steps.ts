// Exact Matern steps with the length scale and magnitude frozen over each.
import { maternProcess } from "../state-space/processes.js";
import { Transitions } from "../state-space/transitions.js";

/** What the third orthonormal state takes from the first when time is rescaled. */
const mixing = Math.SQRT1_2 / 2;

/**
 * A block of steps. The chain's states are the baseline's orthonormal derivatives. A step whose rate is k times the
 * baseline's has its own, w = M(1 / k) state, in which it is the standard step (`ownA`, `ownQ`) of length x.
 */
export class Steps {
  readonly A: Float64Array;
  readonly Q: Float64Array;
  private readonly ownA: Float64Array;
  private readonly ownQ: Float64Array;
  private readonly x: Float64Array;
  private readonly pace: Float64Array;
  private readonly scale: Float64Array;
  private readonly transitions: Transitions;
  private readonly drift: Float64Array;
  private readonly work: Float64Array = new Float64Array(24);
  /** Left by `differentiate`: the squared standardised shock, and its slope in the log of the length scale. */
  shock = 0;
  inLength = 0;
  /** Left by `logDeterminant`: its slope in the same. */
  determinantInLength = 0;

  constructor(
    readonly d: number,
    most: number,
  ) {
    const process = maternProcess(d);
    this.transitions = new Transitions([[{ process, rate: 1, logSlopes: [] }]]);
    this.drift = process.drift;
    [this.A, this.Q, this.ownA, this.ownQ] = [0, 1, 2, 3].map(() => new Float64Array(most * d * d));
    [this.x, this.pace, this.scale] = [0, 1, 2].map(() => new Float64Array(most));
  }

  /** `lengths` are the steps' at the baseline's rate, and `logs` has twice as many entries. */
  write(lengths: Float64Array, logs: Float64Array, start: number, count: number): void {
    const { d, A, Q, ownA, ownQ, x, pace, scale } = this;
    const cells = d * d;
    for (let t = 0; t < count; t++) {
      pace[t] = Math.exp(-logs[start + t]);
      scale[t] = Math.exp(2 * logs[lengths.length + start + t]);
      // Outside these bounds Q underflows, or all is forgotten.
      x[t] = Math.min(Math.max(lengths[start + t] * pace[t], 1e-40), 100);
    }
    this.transitions.write(
      x.subarray(0, count),
      ownA.subarray(0, count * cells),
      ownQ.subarray(0, count * cells),
    );
    A.set(ownA);
    for (let t = 0; t < count; t++)
      for (let e = t * cells; e < (t + 1) * cells; e++) Q[e] = scale[t] * ownQ[e];
    for (let t = 0; d > 1 && t < count; t++) {
      const [at, k] = [t * cells, pace[t]];
      for (let j = 0; j < d; j++) {
        this.rescale(A, at + j, d, k);
        this.rescale(Q, at + j, d, k);
      }
      for (let i = 0; i < d; i++) {
        this.rescaleTransposed(A, at + i * d, 1 / k);
        this.rescale(Q, at + i * d, 1, k);
      }
    }
  }

  /** v = M(k) v, in place. */
  private rescale(v: Float64Array, at: number, stride: number, k: number): void {
    if (this.d > 1) v[at + stride] *= k;
    if (this.d > 2) v[at + 2 * stride] = k * k * v[at + 2 * stride] + mixing * (1 - k * k) * v[at];
  }

  private rescaleTransposed(v: Float64Array, at: number, k: number): void {
    if (this.d > 1) v[at + 1] *= k;
    if (this.d < 3) return;
    v[at] += mixing * (1 - k * k) * v[at + 2];
    v[at + 2] *= k * k;
  }

  /** Of step t's Q, at unit magnitude. */
  logDeterminant(t: number): number {
    const { d, ownA, ownQ, work } = this;
    const at = t * d * d;
    if (d === 1) {
      this.determinantInLength = (-2 * this.x[t] * ownA[t] * ownA[t]) / ownQ[t];
      return Math.log(ownQ[t]);
    }
    // Elimination on [Q | a], where dQ/dx = 2 d a a' and a is the last column of A.
    for (let i = 0; i < d; i++) {
      for (let j = 0; j < d; j++) work[4 * i + j] = ownQ[at + i * d + j];
      work[4 * i + d] = ownA[at + i * d + d - 1];
    }
    let [sum, trace] = [0, 0];
    for (let i = 0; i < d; i++) {
      const pivot = work[5 * i];
      sum += Math.log(pivot);
      trace += work[4 * i + d] ** 2 / pivot;
      for (let k = i + 1; k < d; k++)
        for (let j = i + 1; j <= d; j++) work[4 * k + j] -= (work[4 * k + i] / pivot) * work[4 * i + j];
    }
    this.determinantInLength = -d * (d - 1) - 2 * d * this.x[t] * trace;
    return sum + d * (d - 1) * Math.log(this.pace[t]);
  }

  /** Step t, from `states` at `at` to the next d of them. `pulls` holds inverse(Q) times the shock, from `own`. */
  differentiate(t: number, states: Float64Array, at: number, pulls: Float64Array, own: number): void {
    const { d, ownA, ownQ, work, drift } = this;
    const x = this.x[t];
    const scale = this.scale[t];
    if (d === 1) {
      const r = pulls[own];
      this.shock = scale * ownQ[t] * r * r;
      this.inLength = 2 * x * r * ownA[t] * (scale * r * ownA[t] - states[at]);
      return;
    }
    // Offsets in `work`: the state before, the state after, the pull, and A times the first.
    const [before, after, pull, moved, cell] = [0, 3, 6, 9, t * d * d];
    for (let i = 0; i < d; i++) {
      work[before + i] = states[at + i];
      work[after + i] = states[at + d + i];
      work[pull + i] = pulls[own + i];
    }
    this.rescale(work, before, 1, 1 / this.pace[t]);
    this.rescale(work, after, 1, 1 / this.pace[t]);
    this.rescaleTransposed(work, pull, this.pace[t]);
    for (let i = 0; i < d; i++) {
      work[moved + i] = 0;
      for (let j = 0; j < d; j++) work[moved + i] += ownA[cell + i * d + j] * work[before + j];
    }
    let [shock, slope, along] = [0, 0, 0];
    for (let i = 0; i < d; i++) {
      let change = -this.stretch(after, i);
      for (let j = 0; j < d; j++) {
        change += ownA[cell + i * d + j] * this.stretch(before, j) - x * drift[i * d + j] * work[moved + j];
        shock += work[pull + i] * ownQ[cell + i * d + j] * work[pull + j];
      }
      slope += 2 * work[pull + i] * change;
      along += work[pull + i] * ownA[cell + i * d + d - 1];
    }
    this.shock = scale * shock;
    this.inLength = 2 * d * scale * x * along * along - slope;
  }

  /** Entry i of the slope of M in log k, at k = 1, times a vector in `work`. */
  private stretch(at: number, i: number): number {
    return i * this.work[at + i] - (i === 2 ? 2 * mixing * this.work[at] : 0);
  }
}

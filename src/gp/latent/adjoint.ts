// The reverse of the filter on sites. It carries a vector a and a symmetric B back through each row:
//   a += H' dmu,  dmu = e - G U a;   B += (H' Z + Z' H) / 2,  Z = dU + dV H.
// For a function of the predictions with slopes e and E, they are its slopes in the state's mean and covariance:
//   dU = g a' - 2 G U B,  dV = E + G U B U' G - (G U a g' + g a' U' G) / 2.
// With e = g, E = G, and without the terms in both a and g, they are the smoother's r and N (Bryson and Frazier).
import { kernels } from "../../backend/choose.js";
import { dot, transposeB } from "../../numerics/dense.js";
import type { Reading, State, System, SystemSlopes } from "./prior-system.js";
import type { Marginals } from "./sites.js";
import { addOuter, batchRows, manyStates, type Tape, weigh } from "./smoother-forward.js";

/** The slopes in the predictions, and where those that follow from them go. */
export interface Differentiation {
  slopes: Marginals;
  sums: SystemSlopes;
  inMean: Float64Array | null;
}

/** out = L' X L, all q x q, with L from `at` on. */
function congruence(
  L: Float64Array,
  at: number,
  X: Float64Array,
  q: number,
  half: Float64Array,
  out: Float64Array,
): void {
  if (q === 1) {
    out[0] = L[at] * X[0] * L[at];
    return;
  }
  for (let i = 0; i < q; i++) {
    for (let j = 0; j < q; j++) {
      let sum = 0;
      for (let k = 0; k < q; k++) sum += X[i * q + k] * L[at + k * q + j];
      half[i * q + j] = sum;
    }
  }
  for (let i = 0; i < q; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = 0;
      for (let k = 0; k < q; k++) sum += L[at + k * q + i] * half[k * q + j];
      out[i * q + j] = out[j * q + i] = sum;
    }
  }
}

export class Adjoint {
  readonly state: State;
  private readonly batch: number;
  /** U B and G U, for the rows of a batch. */
  private readonly UB: Float64Array;
  private readonly weighed: Float64Array;
  private readonly Z: Float64Array;
  /** Each row of Z times each U before it in the batch. */
  private readonly overlaps: Float64Array;
  private readonly factors: Float64Array;
  private readonly Ua: Float64Array;
  private readonly UBU: Float64Array;
  private readonly dmu: Float64Array;
  private readonly dV: Float64Array;
  private readonly half: Float64Array;
  private readonly inResidual: Float64Array;
  private readonly inWeights: Float64Array;

  constructor(
    private readonly system: System,
    private readonly tape: Tape,
  ) {
    const { size: n, latents: q } = system;
    const zeros = (size: number): Float64Array => new Float64Array(size);
    this.state = { vector: zeros(n), matrix: zeros(n * n) };
    this.batch = batchRows(system);
    [this.UB, this.weighed, this.Z] = [this.batch * q * n, this.batch * q * n, q * n].map(zeros);
    [this.overlaps, this.factors, this.inWeights] = [this.batch * q * q, this.batch * q, n].map(zeros);
    [this.Ua, this.dmu, this.inResidual] = [q, q, q].map(zeros);
    [this.UBU, this.dV, this.half] = [q * q, q * q, q * q].map(zeros);
  }

  /** Turns the filtered marginals of the step's rows into smoothed ones. */
  smooth(step: number, marginals: Marginals): void {
    const { system, batch } = this;
    const start = system.firstRows[step];
    for (let end = system.firstRows[step + 1]; end > start; end -= batch) {
      const first = Math.max(start, end - batch);
      this.open(first, end - first);
      for (let row = end - 1; row >= first; row--) {
        this.project(row, row - first);
        this.correct(row, marginals);
        this.pull(row, row - first, system.read(row), null);
      }
    }
    if (step > 0) system.retreat(step, this.state);
  }

  /** `law` is the state's after the step, and is used up. `before` is that after the step before. */
  differentiate(step: number, law: State, before: State, { slopes, sums, inMean }: Differentiation): void {
    const { system, batch, tape, weighed } = this;
    const { size: n, latents: q, firstRows } = system;
    for (let end = firstRows[step + 1]; end > firstRows[step]; end -= batch) {
      const first = Math.max(firstRows[step], end - batch);
      this.open(first, end - first);
      for (let row = first; row < end; row++)
        weigh(tape, row - tape.first, q, n, weighed, (row - first) * q * n);
      addOuter(law.matrix, n, 1, tape.U, (first - tape.first) * q * n, weighed, (end - first) * q);
      for (let row = end - 1; row >= first; row--) {
        const reading = system.read(row);
        this.project(row, row - first);
        this.pull(row, row - first, reading, slopes);
        this.inReading(row, row - first, reading, law);
        sums.addReading(row, this.inWeights, this.inResidual);
        if (inMean) for (let j = 0; j < q; j++) inMean[row * q + j] += this.dmu[j];
      }
    }
    if (step === 0) return;
    sums.addStep(step, this.state, before);
    system.retreat(step, this.state);
  }

  private open(first: number, rows: number): void {
    const { size: n, latents: q } = this.system;
    const { UB, tape } = this;
    const B = this.state.matrix;
    const at = (first - tape.first) * q * n;
    const count = rows * q;
    if (n >= manyStates)
      kernels().multiply(
        count,
        n,
        n,
        0,
        1,
        0,
        tape.U.subarray(at, at + count * n),
        B,
        UB.subarray(0, count * n),
      );
    else
      for (let k = 0; k < count; k++)
        for (let i = 0; i < n; i++) UB[k * n + i] = dot(tape.U, at + k * n, B, i * n, n);
  }

  private project(row: number, place: number): void {
    const { size: n, latents: q } = this.system;
    const { tape, UB, UBU } = this;
    for (let j = 0; j < q; j++) {
      const at = ((row - tape.first) * q + j) * n;
      this.Ua[j] = dot(tape.U, at, this.state.vector, 0, n);
      for (let k = 0; k <= j; k++)
        UBU[j * q + k] = UBU[k * q + j] = dot(tape.U, at, UB, (place * q + k) * n, n);
    }
  }

  /** From the filtered marginal, not the predicted one, so that a sharp site loses no digits. */
  private correct(row: number, { mean, covariance }: Marginals): void {
    const { tape, dV: loss } = this;
    const q = this.system.latents;
    const at = (row - tape.first) * q * q;
    congruence(tape.M, at, this.UBU, q, this.half, loss);
    for (let j = 0; j < q; j++) {
      const own = (row * q + j) * q;
      for (let k = 0; k < q; k++) {
        mean[row * q + j] += tape.M[at + k * q + j] * this.Ua[k];
        covariance[own + k] -= loss[j * q + k];
      }
      if (covariance[own + j] < 0) covariance[own + j] = 0;
    }
  }

  private pull(row: number, place: number, reading: Reading, slopes: Marginals | null): void {
    const { size: n, latents: q } = this.system;
    const { starts, columns, weights } = reading;
    const { tape, UB, Z, dmu, dV } = this;
    const { g, G } = tape;
    const a = this.state.vector;
    const slot = (row - tape.first) * q;
    congruence(G, slot * q, this.UBU, q, this.half, dV);
    for (let j = 0; j < q; j++) dmu[j] = -dot(G, (slot + j) * q, this.Ua, 0, q);
    for (let j = 0; j < q; j++) {
      const own = slopes ? g[slot + j] : 0;
      for (let i = 0; i < n; i++) Z[j * n + i] = own * a[i];
      for (let k = 0; k < q; k++) {
        if (slopes) {
          const given = slopes.covariance[(row * q + j) * q + k] + slopes.covariance[(row * q + k) * q + j];
          dV[j * q + k] += (given + dmu[j] * g[slot + k] + dmu[k] * own) / 2;
        } else dV[j * q + k] += G[(slot + j) * q + k];
        const factor = 2 * G[(slot + j) * q + k];
        const source = (place * q + k) * n;
        for (let i = 0; i < n; i++) Z[j * n + i] -= factor * UB[source + i];
        for (let e = starts[k]; e < starts[k + 1]; e++) Z[j * n + columns[e]] += dV[j * q + k] * weights[e];
      }
    }
    for (let j = 0; j < q; j++) {
      dmu[j] += slopes ? slopes.mean[row * q + j] : g[slot + j];
      this.spread(j, slot - place * q, place * q, reading);
    }
  }

  /** Adds row j of H's share to a and B, and to the `waiting` rows of U B, whose U lie from `slot` on. */
  private spread(j: number, slot: number, waiting: number, { starts, columns, weights }: Reading): void {
    const n = this.system.size;
    const { vector: a, matrix: B } = this.state;
    const { UB, Z } = this;
    const { U } = this.tape;
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      const column = columns[e];
      const weight = weights[e] / 2;
      a[column] += weights[e] * this.dmu[j];
      for (let i = 0; i < n; i++) {
        const share = weight * Z[j * n + i];
        B[column * n + i] += share;
        B[i * n + column] += share;
      }
    }
    if (waiting === 0) return;
    const [z, factors] = [Z.subarray(j * n, (j + 1) * n), this.factors.subarray(0, waiting)];
    const overlaps = this.overlaps.subarray(j * waiting, (j + 1) * waiting);
    kernels().multiply(
      1,
      waiting,
      n,
      transposeB,
      1,
      0,
      z,
      U.subarray(slot * n, (slot + waiting) * n),
      overlaps,
    );
    for (let k = 0; k < waiting; k++) {
      let sum = 0;
      for (let e = starts[j]; e < starts[j + 1]; e++) {
        sum += weights[e] * U[(slot + k) * n + columns[e]];
        UB[k * n + columns[e]] += (overlaps[k] * weights[e]) / 2;
      }
      factors[k] = sum;
    }
    kernels().multiply(waiting, n, 1, 0, 0.5, 1, factors, z, UB.subarray(0, waiting * n));
  }

  /** dH = dmu m' + Z P + dV U, with the law before the row. `law` has the covariance before the batch. */
  private inReading(row: number, place: number, { starts, columns }: Reading, law: State): void {
    const { size: n, latents: q } = this.system;
    const { tape, dV, weighed, overlaps } = this;
    const { U } = tape;
    const m = law.vector;
    const slot = (row - tape.first) * q;
    const waiting = place * q;
    for (let j = 0; j < q; j++) for (let i = 0; i < n; i++) m[i] -= tape.g[slot + j] * U[(slot + j) * n + i];
    for (let j = 0; j < q; j++) {
      this.inResidual[j] = dV[j * q + j];
      for (let e = starts[j]; e < starts[j + 1]; e++) {
        const column = columns[e];
        let sum = this.dmu[j] * m[column] + dot(this.Z, j * n, law.matrix, column * n, n);
        for (let k = 0; k < q; k++) sum += dV[j * q + k] * U[(slot + k) * n + column];
        for (let k = 0; k < waiting; k++) sum -= overlaps[j * waiting + k] * weighed[k * n + column];
        this.inWeights[e] = sum;
      }
    }
  }
}

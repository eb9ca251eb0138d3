// The filter on sites in natural parameters. The Kalman kernels take values with variances, and so no precision that is
// negative, nor a linear term without one; they cannot ask for a site midway, and hold A as a full matrix.
import { kernels } from "../../backend/choose.js";
import { allocate } from "../../core/limits.js";
import { transposeA } from "../../numerics/dense.js";
import type { Reading, State, System } from "./prior-system.js";
import type { Filtered, Normaliser, SiteChooser } from "./prior-types.js";
import type { Marginals, Sites } from "./sites.js";
import { improper, SiteUpdate } from "./smoother-site.js";

/** From this many states on, a product is worth a call to the back end. */
export const manyStates = 12;

/** The rows of a step change P together, by one product, in batches of this many. */
export const batchRows = ({ size, latents }: System): number =>
  size < 2 * manyStates ? 1 : Math.ceil(24 / latents);

/** What the reverse passes need of each row from `first` on: see `SiteUpdate`. */
export class Tape {
  first = 0;
  readonly U: Float64Array;
  readonly g: Float64Array;
  readonly G: Float64Array;
  readonly M: Float64Array;

  constructor({ size, latents: q }: System, rows: number) {
    const room = (each: number): Float64Array => allocate("the filter's gains", rows * q * each);
    [this.U, this.g, this.G, this.M] = [room(size), room(1), room(q), room(q)];
  }
}

/** P += sign U' W, where both have `count` rows of n, U's from `at` on, and the product is symmetric. */
export function addOuter(
  P: Float64Array,
  n: number,
  sign: number,
  U: Float64Array,
  at: number,
  W: Float64Array,
  count: number,
): void {
  if (n >= manyStates) {
    const [left, right] = [U.subarray(at, at + count * n), W.subarray(0, count * n)];
    kernels().multiply(n, n, count, transposeA, sign, 1, left, right, P);
    return;
  }
  for (let k = 0; k < count; k++) {
    for (let i = 0; i < n; i++) {
      const factor = sign * U[at + k * n + i];
      for (let j = 0; j <= i; j++) P[j * n + i] = P[i * n + j] += factor * W[k * n + j];
    }
  }
}

/** Writes G U, for the tape's row `slot`, to `out` from `at` on. */
export function weigh(
  { U, G }: Tape,
  slot: number,
  q: number,
  n: number,
  out: Float64Array,
  at: number,
): void {
  for (let j = 0; j < q; j++) {
    const to = at + j * n;
    const from = slot * q * n;
    const first = G[(slot * q + j) * q];
    for (let i = 0; i < n; i++) out[to + i] = first * U[from + i];
    for (let k = 1; k < q; k++) {
      const factor = G[(slot * q + j) * q + k];
      for (let i = 0; i < n; i++) out[to + i] += factor * U[from + k * n + i];
    }
  }
}

function store(to: Marginals, row: number, mean: Float64Array, covariance: Float64Array): void {
  const q = mean.length;
  for (let j = 0; j < q; j++) to.mean[row * q + j] = mean[j];
  for (let e = 0; e < q * q; e++) to.covariance[row * q * q + e] = covariance[e];
}

export class SiteFilter {
  readonly state: State;
  /** Each is filled, or asked, if it is set. */
  outputs: Partial<Pick<Filtered, "predicted" | "filtered">> = {};
  choose: SiteChooser | undefined;
  readonly update: SiteUpdate;
  private readonly batch: number;
  private readonly passing: Tape;
  /** G U for the rows of the batch. */
  private readonly weighed: Float64Array;
  private readonly factors: Float64Array;

  constructor(
    private readonly system: System,
    private readonly sites: Sites,
    private readonly priorMean: Float64Array | null,
  ) {
    this.state = { vector: new Float64Array(system.size), matrix: system.initialCovariance() };
    this.update = new SiteUpdate(system.latents);
    this.batch = batchRows(system);
    this.passing = new Tape(system, this.batch);
    this.factors = new Float64Array(this.passing.g.length);
    this.weighed = new Float64Array(this.passing.U.length);
  }

  /** Moves to the step, and takes in its rows. */
  step(step: number, kept: Tape | null): void {
    const { system, state, batch } = this;
    const { size: n, latents: q, firstRows } = system;
    const tape = kept ?? this.passing;
    if (step > 0) system.advance(step, state);
    for (let first = firstRows[step], end = firstRows[step + 1]; first < end; first += batch) {
      const count = Math.min(batch, end - first);
      if (!kept) tape.first = first;
      for (let k = 0; k < count; k++) this.takeRow(first + k, k, tape);
      addOuter(state.matrix, n, -1, tape.U, (first - tape.first) * q * n, this.weighed, count * q);
    }
  }

  /** Once every step has been taken, once. */
  normaliser(): Normaliser {
    const { logDeterminant, exponent, negatives } = this.update;
    if (negatives > 0) throw improper();
    return { logNormaliser: exponent - logDeterminant / 2, logDeterminant };
  }

  /** Takes from row j of H P, at `at` in U, what the `count` rows of U from `first` on would have taken from P. */
  private catchUp(
    U: Float64Array,
    at: number,
    first: number,
    count: number,
    j: number,
    { starts, columns, weights }: Reading,
  ): void {
    const { size: n } = this.system;
    const factors = this.factors.subarray(0, count);
    for (let k = 0; k < count; k++) {
      let sum = 0;
      for (let e = starts[j]; e < starts[j + 1]; e++) sum += weights[e] * this.weighed[k * n + columns[e]];
      factors[k] = sum;
    }
    kernels().multiply(
      1,
      n,
      count,
      0,
      -1,
      1,
      factors,
      U.subarray(first, first + count * n),
      U.subarray(at, at + n),
    );
  }

  /** P still lacks the updates of the `pending` rows before this one. */
  private takeRow(row: number, pending: number, tape: Tape): void {
    const { system, update, weighed, priorMean, outputs } = this;
    const { size: n, latents: q } = system;
    const { vector: m, matrix: P } = this.state;
    const reading = system.read(row);
    const { starts, columns, weights, residual } = reading;
    const { mu, V } = update;
    const { U } = tape;
    const slot = row - tape.first;
    for (let j = 0; j < q; j++) {
      const at = (slot * q + j) * n;
      const from = starts[j];
      const to = starts[j + 1];
      let mean = priorMean ? priorMean[row * q + j] : 0;
      for (let e = from; e < to; e++) {
        const weight = weights[e];
        const source = columns[e] * n;
        mean += weight * m[columns[e]];
        if (e === from) for (let i = 0; i < n; i++) U[at + i] = weight * P[source + i];
        else for (let i = 0; i < n; i++) U[at + i] += weight * P[source + i];
      }
      mu[j] = mean;
      if (pending > 0) this.catchUp(U, at, (slot - pending) * q * n, pending * q, j, reading);
      for (let k = 0; k <= j; k++) {
        let sum = k === j ? residual[j] : 0;
        for (let e = starts[k]; e < starts[k + 1]; e++) sum += weights[e] * U[at + columns[e]];
        V[j * q + k] = V[k * q + j] = sum;
      }
      // While the law is proper, only rounding makes a variance negative.
      if (V[j * q + j] < 0 && update.negatives <= 0) V[j * q + j] = 0;
    }
    if (outputs.predicted) store(outputs.predicted, row, mu, V);
    this.choose?.(row, mu, V);
    update.take(this.sites, row);
    if (outputs.filtered) store(outputs.filtered, row, update.mean, update.covariance);
    for (let j = 0; j < q; j++) {
      const g = update.g[j];
      const at = (slot * q + j) * n;
      tape.g[slot * q + j] = g;
      for (let i = 0; i < n; i++) m[i] += g * U[at + i];
    }
    for (let e = 0; e < q * q; e++) {
      tape.G[slot * q * q + e] = update.G[e];
      tape.M[slot * q * q + e] = update.M[e];
    }
    weigh(tape, slot, q, n, weighed, pending * q * n);
  }
}

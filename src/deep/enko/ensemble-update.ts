// The stochastic ensemble Kalman update and its inflation, for a batch of ensembles, with their adjoints.
import type { Tensor } from "../../numerics/autodiff/tape.js";
import { dot } from "../../numerics/dense.js";
import { type Relaxation, relaxDeviations } from "../../numerics/relaxation.js";
import { type Law, spread, varianceRatio, widthOf } from "./laws.js";

/** Added to the diagonal of the observations' covariance, as a share of its mean. */
const jitter = 1e-8;
/** Added to the variance of a state, which has no unit, under RTPS's root. */
const leastVariance = 1e-12;

/** Copies every `stride`-th entry less their mean, which it returns. */
function centred(
  from: Float64Array,
  start: number,
  stride: number,
  count: number,
  to: Float64Array,
  at: number,
): number {
  let sum = 0;
  for (let j = 0; j < count; j++) sum += from[start + j * stride];
  const mean = sum / count;
  for (let j = 0; j < count; j++) to[at + j] = from[start + j * stride] - mean;
  return mean;
}

/** Adds `amount` times a run of `from` to every `stride`-th entry of `to`. */
function addRun(
  amount: number,
  from: Float64Array,
  at: number,
  count: number,
  to: Float64Array,
  start: number,
  stride: number,
): void {
  for (let j = 0; j < count; j++) to[start + j * stride] += amount * from[at + j];
}

/** One sequence's update. Its N members are the columns of every array, and only the m seen outputs have rows. */
class Analysis {
  private m: number = 0;
  private readonly seen: Int32Array;
  /** Deviations from their means: of the states (n x N), and of the outputs' means and draws (m x N). */
  private readonly Z: Float64Array;
  private readonly M: Float64Array;
  private readonly X: Float64Array;
  /** The data less each draw. */
  private readonly D: Float64Array;
  /** The Cholesky factor of the outputs' covariance S, and the gain K = C S^-1 (n x m), with C = Z M' / (N - 1). */
  private readonly L: Float64Array;
  private readonly K: Float64Array;
  /** The slopes in the updated states (n x N), in C and in S. */
  private readonly G: Float64Array;
  private readonly gC: Float64Array;
  private readonly gS: Float64Array;

  constructor(
    readonly n: number,
    readonly p: number,
    readonly N: number,
  ) {
    const room = (size: number): Float64Array => new Float64Array(size);
    this.seen = new Int32Array(p);
    [this.Z, this.G] = [room(n * N), room(n * N)];
    [this.M, this.X, this.D] = [room(p * N), room(p * N), room(p * N)];
    [this.L, this.gS, this.K, this.gC] = [room(p * p), room(p * p), room(n * p), room(n * p)];
  }

  /** Overwrites each of the n rows of `rows` with itself times S^-1. */
  private solve(rows: Float64Array): void {
    const { n, m, L } = this;
    for (let at = 0; at < n * m; at += m) {
      for (let k = 0; k < m; k++) rows[at + k] = (rows[at + k] - dot(L, k * m, rows, at, k)) / L[k * m + k];
      for (let k = m - 1; k >= 0; k--) {
        for (let l = k + 1; l < m; l++) rows[at + k] -= L[l * m + k] * rows[at + l];
        rows[at + k] /= L[k * m + k];
      }
    }
  }

  /** Finds the gain of sequence `b`. The adjoint does so again, which costs less than keeping it all. */
  prepare({ states, means, draws, data, scales, ratio }: Operands, b: number): void {
    const { n, p, N, seen, Z, M, X, D, L, K } = this;
    let m = 0;
    for (let k = 0; k < p; k++) if (!Number.isNaN(data.value[b * p + k])) seen[m++] = k;
    this.m = m;
    for (let i = 0; i < n; i++) centred(states.value, b * N * n + i, n, N, Z, i * N);
    const spreads = scales ? M : X;
    let trace = 0;
    for (let k = 0; k < m; k++) {
      const start = b * N * p + seen[k];
      centred(means.value, start, p, N, M, k * N);
      const error = data.value[b * p + seen[k]] - centred(draws.value, start, p, N, X, k * N);
      for (let at = k * N; at < (k + 1) * N; at++) D[at] = error - X[at];
      for (let l = 0; l <= k; l++) L[k * m + l] = dot(spreads, k * N, spreads, l * N, N) / (N - 1);
      for (let j = 0; scales && j < N; j++) L[k * m + k] += (ratio * scales.value[start + j * p] ** 2) / N;
      trace += L[k * m + k];
      for (let i = 0; i < n; i++) K[i * m + k] = dot(Z, i * N, M, k * N, N) / (N - 1);
    }
    for (let k = 0; k < m; k++) {
      for (let l = 0; l < k; l++) L[k * m + l] = (L[k * m + l] - dot(L, k * m, L, l * m, l)) / L[l * m + l];
      L[k * m + k] = Math.sqrt(L[k * m + k] + (jitter * trace) / m - dot(L, k * m, L, k * m, k));
    }
    this.solve(K);
  }

  /** Adds K D. */
  move(out: Float64Array, b: number): void {
    const { n, m, N, K, D } = this;
    for (let i = 0; i < n; i++)
      for (let k = 0; k < m; k++) addRun(K[i * m + k], D, k * N, N, out, b * N * n + i, n);
  }

  /** The adjoint of K D. Sums of centred rows are centred, so the centring has no adjoint of its own. */
  pullBack({ states, means, draws, data, scales, ratio }: Operands, b: number, gradient: Float64Array): void {
    const { n, m, p, N, seen, Z, M, X, D, K, G, gC, gS } = this;
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < N; j++) G[i * N + j] = gradient[(b * N + j) * n + i];
      for (let k = 0; k < m; k++) gC[i * m + k] = dot(G, i * N, D, k * N, N);
    }
    this.solve(gC);
    let trace = 0;
    for (let k = 0; k < m; k++) {
      for (let l = 0; l < m; l++) {
        let sum = 0;
        for (let i = 0; i < n; i++) sum -= K[i * m + k] * gC[i * m + l];
        gS[k * m + l] = sum;
      }
      trace += gS[k * m + k];
    }
    for (let k = 0; k < m; k++) gS[k * m + k] += (jitter * trace) / m;
    const [spreads, spreadSlope] = scales ? [M, means.gradient] : [X, draws.gradient];
    for (let k = 0; k < m; k++) {
      const start = b * N * p + seen[k];
      for (let i = 0; i < n; i++) {
        const [gain, cross] = [K[i * m + k], gC[i * m + k] / (N - 1)];
        if (states.gradient) addRun(cross, M, k * N, N, states.gradient, b * N * n + i, n);
        if (means.gradient) addRun(cross, Z, i * N, N, means.gradient, start, p);
        if (draws.gradient) addRun(-gain, G, i * N, N, draws.gradient, start, p);
        if (data.gradient) addRun(gain, G, i * N, N, data.gradient, b * p + seen[k], 0);
      }
      for (let l = 0; spreadSlope && l < m; l++)
        addRun((gS[k * m + l] + gS[l * m + k]) / (N - 1), spreads, l * N, N, spreadSlope, start, p);
      for (let j = 0; scales?.gradient && j < N; j++)
        scales.gradient[start + j * p] += (2 * ratio * gS[k * m + k] * scales.value[start + j * p]) / N;
    }
  }
}

interface Operands {
  states: Tensor;
  means: Tensor;
  draws: Tensor;
  data: Tensor;
  /** Where S is the covariance of the means plus that of the noise, which is `ratio` scales^2. */
  scales: Tensor | null;
  ratio: number;
}

/** Working memory, which holds nothing from one call to the next. */
let spare: Analysis | undefined;

/**
 * Moves each member of `states` [B N, n] by the gain times `data` [B, p] less its own draw from `emission`. A NaN in
 * `data` is left out. The draws' covariance is singular for N <= p, and its inverse is wild not far above that; so up to
 * N = 2 (p + 1), that of the means plus the emission's own stands in for it.
 */
export function ensembleUpdate(states: Tensor, emission: Law, draws: Tensor, data: Tensor): Tensor {
  const { tape } = states;
  const [n, p] = [widthOf(states), widthOf(data)];
  const [rows, batch] = [states.value.length / n, data.value.length / p];
  const N = rows / batch;
  const scales = N <= 2 * (p + 1) ? spread(emission.scale, rows) : null;
  const means = spread(emission.mean, rows);
  const operands = { states, means, draws, data, scales, ratio: varianceRatio(emission) };
  if (spare?.n !== n || spare.p !== p || spare.N !== N) spare = new Analysis(n, p, N);
  const analysis = spare;
  const out = tape.output(states.shape, [states, means, draws, data, scales]);
  out.value.set(states.value);
  for (let b = 0; b < batch; b++) {
    analysis.prepare(operands, b);
    analysis.move(out.value, b);
  }
  return tape.record(out, (gradient) => {
    if (states.gradient) addRun(1, gradient, 0, gradient.length, states.gradient, 0, 1);
    for (let b = 0; b < batch; b++) {
      analysis.prepare(operands, b);
      analysis.pullBack(operands, b, gradient);
    }
  });
}

/** Inflates ensembles of N members about their means `after` an update. */
export function inflate(before: Tensor, after: Tensor, N: number, relaxation: Relaxation): Tensor {
  const { tape } = after;
  const { kind, factor } = relaxation;
  const n = widthOf(after);
  const floor = leastVariance * (N - 1);
  const [Z, V, G] = [tape.take(N), tape.take(N), tape.take(N)];
  const out = tape.output(after.shape, [before, after]);
  const to = out.value;
  for (let first = 0; first < to.length; first += N * n)
    for (let start = first; start < first + n; start++) {
      centred(before.value, start, n, N, Z, 0);
      const mean = centred(after.value, start, n, N, V, 0);
      relaxDeviations(relaxation, Z, V, 0, N, floor);
      for (let j = 0; j < N; j++) to[start + j * n] = mean + V[j];
    }
  return tape.record(out, (gradient) => {
    const [zSlope, vSlope] = [before.gradient, after.gradient];
    if (vSlope) addRun(1, gradient, 0, gradient.length, vSlope, 0, 1);
    for (let first = 0; first < to.length; first += N * n)
      for (let start = first; start < first + n; start++) {
        centred(gradient, start, n, N, G, 0);
        if (kind === "rtpp") {
          if (zSlope) addRun(factor, G, 0, N, zSlope, start, n);
          if (vSlope) addRun(-factor, G, 0, N, vSlope, start, n);
          continue;
        }
        // out = after + factor (ratio - 1) V, where ratio = |Z| / |V|.
        centred(before.value, start, n, N, Z, 0);
        centred(after.value, start, n, N, V, 0);
        const [zSquares, vSquares] = [dot(Z, 0, Z, 0, N) + floor, dot(V, 0, V, 0, N) + floor];
        const ratio = Math.sqrt(zSquares / vSquares);
        const logRatioSlope = factor * ratio * dot(G, 0, V, 0, N);
        if (zSlope) addRun(logRatioSlope / zSquares, Z, 0, N, zSlope, start, n);
        if (vSlope) addRun(-logRatioSlope / vSquares, V, 0, N, vSlope, start, n);
        if (vSlope) addRun(factor * (ratio - 1), G, 0, N, vSlope, start, n);
      }
  });
}

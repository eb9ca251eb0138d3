// Gaussian bumps rho_i(x) = exp(-(x - c_i)' S^-1 (x - c_i) / 2), and their moments under a Gaussian law.
import { dot } from "../../numerics/dense.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";

export interface Basis {
  /** count x states. */
  centres: Float64Array;
  /** One for each state: S = diag(widths^2). */
  widths: Float64Array;
}

export const countOf = ({ centres, widths }: Basis): number => centres.length / widths.length;

export function noBasis(states: number): Basis {
  return { centres: new Float64Array(0), widths: new Float64Array(states).fill(1) };
}

export function bumpAt({ centres, widths }: Basis, i: number, state: Float64Array, at: number = 0): number {
  const n = widths.length;
  let squares = 0;
  for (let j = 0; j < n; j++) squares += ((state[at + j] - centres[i * n + j]) / widths[j]) ** 2;
  return Math.exp(-squares / 2);
}

/** The moments of the features (rho, x) under one N(m, V) after another. */
export class FeatureMoments {
  readonly mean: Float64Array;
  /** Row i is E[rho_i] (S + V)^-1 (c_i - m). For any z that is Gaussian with x, Cov(z, rho_i) is Cov(z, x) times it. */
  readonly slopes: Float64Array;
  private readonly count: number;
  /** exp(-(c_i - c_j)' S^-1 (c_i - c_j) / 4). */
  private readonly overlaps: Float64Array;
  private readonly spread: Float64Array;
  private readonly lower: Float64Array;
  private readonly offsets: Float64Array;

  constructor(private readonly basis: Basis) {
    const [count, n] = [countOf(basis), basis.widths.length];
    this.count = count;
    this.mean = new Float64Array(count + n);
    [this.slopes, this.offsets] = [new Float64Array(count * n), new Float64Array(count * n)];
    [this.spread, this.lower] = [new Float64Array(n * n), new Float64Array(n * n)];
    this.overlaps = new Float64Array(count * count).map((_, at) =>
      Math.sqrt(bumpAt(basis, at % count, basis.centres, Math.floor(at / count) * n)),
    );
  }

  /** With L L' = share S + V, sets the offsets to L^-1 (c_i - m), and returns det(I + V (share S)^-1)^(-1/2). */
  private whiten(means: Float64Array, covariances: Float64Array, row: number, share: number): number {
    const { spread, lower, offsets, count } = this;
    const { centres, widths } = this.basis;
    const n = widths.length;
    for (let at = 0; at < n * n; at++) spread[at] = covariances[row * n * n + at];
    for (let j = 0; j < n; j++) spread[j * n + j] += share * widths[j] ** 2;
    semidefiniteFactor(spread, n, lower);
    let height = 1;
    for (let j = 0; j < n; j++) height *= (Math.sqrt(share) * widths[j]) / lower[j * n + j];
    for (let i = 0; i < count; i++)
      for (let j = 0; j < n; j++)
        offsets[i * n + j] =
          (centres[i * n + j] - means[row * n + j] - dot(lower, j * n, offsets, i * n, j)) / lower[j * n + j];
    return height;
  }

  /** Takes the law of one row, and adds the lower triangle of the features' covariance to `sum`, `stride` wide. */
  take(means: Float64Array, covariances: Float64Array, row: number, sum: Float64Array, stride: number): void {
    const { mean, slopes, lower, offsets, overlaps, count } = this;
    const n = this.basis.widths.length;
    const height = this.whiten(means, covariances, row, 1);
    for (let i = 0; i < count; i++) {
      mean[i] = height * Math.exp(-dot(offsets, i * n, offsets, i * n, n) / 2);
      for (let j = n - 1; j >= 0; j--) {
        let rest = mean[i] * offsets[i * n + j];
        for (let k = j + 1; k < n; k++) rest -= lower[k * n + j] * slopes[i * n + k];
        slopes[i * n + j] = rest / lower[j * n + j];
      }
    }
    for (let j = 0; j < n; j++) {
      const [own, to] = [(row * n + j) * n, (count + j) * stride];
      mean[count + j] = means[row * n + j];
      for (let i = 0; i < count; i++) sum[to + i] += dot(covariances, own, slopes, i * n, n);
      for (let k = 0; k <= j; k++) sum[to + count + k] += covariances[own + k];
    }
    // A product of two bumps is a bump at their midpoint, with S / 2.
    const pairHeight = this.whiten(means, covariances, row, 0.5);
    for (let i = 0; i < count; i++) {
      for (let k = 0; k <= i; k++) {
        let squares = 0;
        for (let j = 0; j < n; j++) squares += (offsets[i * n + j] + offsets[k * n + j]) ** 2;
        sum[i * stride + k] +=
          overlaps[i * count + k] * pairHeight * Math.exp(-squares / 8) - mean[i] * mean[k];
      }
    }
  }
}

// The q x q algebra of one site exp(nu' f - f' T f / 2) against its prediction N(mu, V). Neither T nor V is inverted.
import { LatentiaError } from "../../core/errors.js";
import type { Sites } from "./sites.js";

export const improper = (): LatentiaError =>
  new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    "the sites leave no proper posterior: their negative precisions outweigh the prior; more damping may help",
  );

/** A pivot this far below its diagonal entry is rounding. */
const negligible = 1e-10;

/** The number of negative eigenvalues of a symmetric matrix, by the signs of its pivots. */
function negativesOf(matrix: Float64Array, at: number, q: number, work: Float64Array): number {
  for (let e = 0; e < q * q; e++) work[e] = matrix[at + e];
  let count = 0;
  for (let k = 0; k < q; k++) {
    const pivot = work[k * q + k];
    if (Math.abs(pivot) <= negligible * Math.abs(matrix[at + k * q + k])) continue;
    if (pivot < 0) count++;
    for (let i = k + 1; i < q; i++)
      for (let j = k + 1; j < q; j++) work[i * q + j] -= (work[i * q + k] / pivot) * work[k * q + j];
  }
  return count;
}

export class SiteUpdate {
  /** The prediction, which the caller writes. */
  readonly mu: Float64Array;
  readonly V: Float64Array;
  /** M = (I + T V)^-1, g = M (nu - T mu) and G = M T. With U = H P, the state gains U' g and loses U' G U. */
  readonly M: Float64Array;
  readonly g: Float64Array;
  readonly G: Float64Array;
  /** The marginal with the site. */
  readonly mean: Float64Array;
  readonly covariance: Float64Array;
  /** Sums over the sites so far. */
  logDeterminant = 0;
  exponent = 0;
  /** The directions of negative variance. Later sites may mend them, so only the last count matters. */
  negatives = 0;
  private readonly work: Float64Array;
  private readonly pull: Float64Array;

  constructor(private readonly q: number) {
    const [vector, matrix] = [
      (): Float64Array => new Float64Array(q),
      (): Float64Array => new Float64Array(q * q),
    ];
    [this.mu, this.g, this.mean, this.pull] = [vector(), vector(), vector(), vector()];
    [this.V, this.M, this.G, this.covariance, this.work] = [matrix(), matrix(), matrix(), matrix(), matrix()];
  }

  take(sites: Sites, row: number): void {
    if (this.q === 1) this.takeScalar(sites.linear[row], sites.precision[row]);
    else this.takeMatrix(sites, row);
    if (!Number.isFinite(this.logDeterminant + this.exponent + this.covariance[0]))
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `row ${row}: its site, or the prior's variance, is out of range`,
      );
  }

  private takeScalar(nu: number, T: number): void {
    const mu = this.mu[0];
    const V = this.V[0];
    const scale = 1 + T * V;
    const M = 1 / scale;
    const pull = nu - T * mu;
    this.M[0] = M;
    this.g[0] = M * pull;
    this.G[0] = M * T;
    this.mean[0] = mu + V * M * pull;
    this.covariance[0] = V * M;
    if (scale < 0) this.negatives += V > 0 ? 1 : -1;
    this.logDeterminant += Math.log(Math.abs(scale));
    this.exponent += ((nu + pull) * mu + pull * V * M * pull) / 2;
  }

  private takeMatrix({ linear, precision: T }: Sites, row: number): void {
    const { q, mu, V, M, g, G, mean, covariance, work, pull } = this;
    const at = row * q * q;
    for (let i = 0; i < q; i++) {
      pull[i] = linear[row * q + i];
      for (let j = 0; j < q; j++) {
        pull[i] -= T[at + i * q + j] * mu[j];
        let sum = i === j ? 1 : 0;
        M[i * q + j] = sum;
        for (let k = 0; k < q; k++) sum += T[at + i * q + k] * V[k * q + j];
        work[i * q + j] = sum;
      }
    }
    this.invert();
    for (let i = 0; i < q; i++) {
      g[i] = 0;
      for (let k = 0; k < q; k++) g[i] += M[i * q + k] * pull[k];
      for (let j = 0; j <= i; j++) {
        let gain = 0;
        let left = 0;
        for (let k = 0; k < q; k++) {
          gain += M[i * q + k] * T[at + k * q + j];
          left += V[i * q + k] * M[k * q + j];
        }
        G[i * q + j] = G[j * q + i] = gain;
        covariance[i * q + j] = covariance[j * q + i] = left;
      }
    }
    for (let i = 0; i < q; i++) {
      let shift = 0;
      for (let k = 0; k < q; k++) shift += V[i * q + k] * g[k];
      mean[i] = mu[i] + shift;
      this.exponent += ((linear[row * q + i] + pull[i]) * mu[i] + pull[i] * shift) / 2;
    }
    this.negatives += negativesOf(covariance, 0, q, work) - negativesOf(V, 0, q, work);
  }

  /** Turns M from I into the inverse of `work`. Pivots are compared in units of each function's deviation. */
  private invert(): void {
    const { q, M, V, work, g: unit } = this;
    for (let i = 0; i < q; i++) unit[i] = Math.sqrt(Math.abs(V[i * q + i]));
    for (let k = 0; k < q; k++) {
      let best = k;
      for (let i = k + 1; i < q; i++)
        if (Math.abs(work[i * q + k]) * unit[i] > Math.abs(work[best * q + k]) * unit[best]) best = i;
      unit[best] = unit[k];
      const pivot = work[best * q + k];
      this.logDeterminant += Math.log(Math.abs(pivot));
      for (let j = 0; j < q; j++) {
        const left = work[best * q + j] / pivot;
        const right = M[best * q + j] / pivot;
        work[best * q + j] = work[k * q + j];
        M[best * q + j] = M[k * q + j];
        work[k * q + j] = left;
        M[k * q + j] = right;
      }
      for (let i = 0; i < q; i++) {
        const factor = work[i * q + k];
        if (i === k || factor === 0) continue;
        for (let j = 0; j < q; j++) {
          work[i * q + j] -= factor * work[k * q + j];
          M[i * q + j] -= factor * M[k * q + j];
        }
      }
    }
  }
}

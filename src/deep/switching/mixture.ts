// Moments of a mixture of Gaussians, a component at a time.
import { LatentiaError } from "../../core/errors.js";
import type { Moments } from "../../core/results.js";

export class Mixture {
  weight: number = 0;
  readonly mean: Float64Array;
  /** n x n, or with `isFull` false only its diagonal. */
  readonly covariance: Float64Array;
  private readonly away: Float64Array;

  constructor(
    private readonly n: number,
    private readonly isFull: boolean,
  ) {
    [this.mean, this.away] = [new Float64Array(n), new Float64Array(n)];
    this.covariance = new Float64Array(isFull ? n * n : n);
  }

  clear(): this {
    this.weight = 0;
    this.mean.fill(0);
    this.covariance.fill(0);
    return this;
  }

  /** Component `index` of those in the arrays. `covariances` may hold only diagonals if the mixture does. */
  add(weight: number, means: Float64Array, covariances: Float64Array, index: number = 0): void {
    if (weight === 0) return;
    const { n, mean, covariance, away } = this;
    this.weight += weight;
    const share = weight / this.weight;
    const hasMatrices = covariances.length > means.length;
    for (let i = 0; i < n; i++) {
      away[i] = means[index * n + i] - mean[i];
      mean[i] += share * away[i];
    }
    for (let i = 0; i < n; i++)
      for (let j = this.isFull ? 0 : i, end = this.isFull ? n : i + 1; j < end; j++) {
        const at = this.isFull ? i * n + j : i;
        const own = covariances[hasMatrices ? (index * n + i) * n + j : index * n + i];
        covariance[at] = (1 - share) * (covariance[at] + share * (away[i] * away[j])) + share * own;
      }
  }

  /** Of all the components, with equal weights if none are given. */
  of(weights: Float64Array | null, means: Float64Array, covariances: Float64Array): this {
    this.clear();
    for (let i = 0; i < means.length / this.n; i++) this.add(weights ? weights[i] : 1, means, covariances, i);
    return this;
  }

  write(out: Moments & { covariance?: Float64Array }, row: number): void {
    const { n, mean, covariance } = this;
    out.mean.set(mean, row * n);
    out.covariance?.set(covariance, row * n * n);
    for (let i = 0; i < n; i++) {
      const variance = Math.max(0, covariance[this.isFull ? i * n + i : i]);
      out.variance[row * n + i] = variance;
      if (!Number.isFinite(mean[i] + variance))
        throw new LatentiaError("NUMERICAL_FAILURE", `row ${row}: the learned dynamics have blown up`);
    }
  }
}

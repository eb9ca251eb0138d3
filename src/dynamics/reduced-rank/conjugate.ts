// The matrix-normal inverse-Wishart posterior of x = A z + N(0, Q), under A | Q ~ MN(0, Q, D^2) and Q ~ IW.
// It never divides by a prior deviation, since those of a squared exponential underflow.
import { kernels } from "../../backend/choose.js";
import { transposedTriangle } from "../../backend/dense.js";
import {
  choleskyInPlace,
  dot,
  halfLogDeterminant,
  solveLowerRows,
  transposeB,
} from "../../numerics/dense.js";
import { drawInverseWishart } from "../../numerics/distributions.js";
import type { Random } from "../../numerics/random.js";
import type { PathStatistics } from "../basis/statistics.js";

export interface InverseWishart {
  degreesOfFreedom: number;
  scale: Float64Array;
}

export type Sums = Pick<PathStatistics, "count" | "sxx" | "sxz" | "szz">;

export function lowerFactor(covariance: Float64Array, n: number): Float64Array | null {
  const lower = covariance.slice();
  return choleskyInPlace(lower, n) < 0 ? lower : null;
}

/** For n targets and m features. */
export class ConjugatePosterior {
  /** The diagonal of D, which the caller sets before `condition`. */
  readonly deviations: Float64Array;
  /** m x m and lower, with C C' = I + D Szz D. */
  private readonly C: Float64Array;
  /** m x n: C^-1 D Sxz'. */
  private readonly U: Float64Array;
  /** n x n: Sxx - U'U. */
  private readonly squares: Float64Array;
  private readonly solved: Float64Array;
  private count: number = 0;

  constructor(
    private readonly n: number,
    private readonly m: number,
    private readonly prior: InverseWishart,
  ) {
    this.deviations = new Float64Array(m);
    this.C = new Float64Array(m * m);
    this.U = new Float64Array(m * n);
    this.solved = new Float64Array(m * n);
    this.squares = new Float64Array(n * n);
  }

  /**
   * Returns the log-density of the targets, up to a constant, with A integrated out, and Q too unless it is `known`.
   * After -Infinity nothing may be drawn.
   */
  condition({ count, sxx, sxz, szz }: Sums, known: Float64Array | null): number {
    const { n, m, C, U, squares, deviations: D } = this;
    this.count = count;
    for (let i = 0; i < m; i++) {
      const deviation = D[i];
      for (let j = 0, at = i * m; j <= i; j++, at++) C[at] = deviation * szz[at] * D[j];
      C[i * m + i] += 1;
      for (let k = 0; k < n; k++) U[i * n + k] = D[i] * sxz[k * m + i];
    }
    squares.set(sxx);
    if (m > 0 && (choleskyInPlace(C, m) >= 0 || kernels().solveTriangular(m, n, 0, C, U, U) !== 0))
      return -Infinity;
    for (let i = 0; i < m; i++)
      for (let k = 0; k < n; k++)
        for (let l = 0; l < n; l++) squares[k * n + l] -= U[i * n + k] * U[i * n + l];
    const ofWeights = -n * halfLogDeterminant(C, m);
    const lower = known ? lowerFactor(known, n) : this.scaleFactor();
    if (!lower) return -Infinity;
    if (!known) return ofWeights - (count + this.prior.degreesOfFreedom) * halfLogDeterminant(lower, n);
    // With Q = L L', the trace of Q^-1 S is the inner product of S L^-T and L^-T.
    const [whitened, inverse] = [squares.slice(), squares.map((_, at) => (at % (n + 1) === 0 ? 1 : 0))];
    solveLowerRows(lower, n, whitened);
    solveLowerRows(lower, n, inverse);
    return ofWeights - dot(whitened, 0, inverse, 0, n * n) / 2;
  }

  private scaleFactor(): Float64Array | null {
    return lowerFactor(
      this.squares.map((entry, at) => entry + this.prior.scale[at]),
      this.n,
    );
  }

  /** Q, with A integrated out. */
  drawNoise(random: Random): Float64Array {
    const freedom = this.count + this.prior.degreesOfFreedom;
    return drawInverseWishart(random, freedom, this.scaleFactor() as Float64Array, this.n);
  }

  /** A (n x m) given Q = L L': A' = D C^-T (U + E L'), with E standard normal. */
  drawWeights(lower: Float64Array, random: Random, out: Float64Array): void {
    const { n, m, solved, deviations } = this;
    if (m === 0) return;
    solved.set(this.U);
    kernels().multiply(m, n, n, transposeB, 1, 1, random.fillNormal(out), lower, solved);
    kernels().solveTriangular(m, n, transposedTriangle, this.C, solved, solved);
    for (let k = 0; k < n; k++)
      for (let j = 0; j < m; j++) out[k * m + j] = deviations[j] * solved[j * n + k];
  }
}

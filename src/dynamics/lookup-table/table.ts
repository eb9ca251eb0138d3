// The look-up table, stored whitened: g(Z) = H B' + L weights', where L L' = c(Z, Z).
import type { Points } from "../../gp/covariance.js";
import {
  choleskyInPlace,
  dot,
  product,
  solveLowerRows,
  solveUpper,
  transposeB,
} from "../../numerics/dense.js";
import { Correlation, inColumns } from "./correlation.js";
import { type Frame, linearMean } from "./frame.js";
import { type Design, type Regression, residualsOf } from "./regression.js";

/** Added to a correlation of 1, so it has no units. */
const nugget = 1e-8;

/** The table as seen from some points. */
export interface Lookup {
  /** A: a row a(z) = L^-1 c(Z, z) for each point. */
  features: Float64Array;
  /** 1 - |a(z)|^2: the share of g's variance that the table leaves. */
  leftovers: Float64Array;
}

export class Table {
  readonly size: number;
  private readonly grid: Points;
  private readonly correlation: Correlation;
  private readonly L: Float64Array;

  constructor(frame: Frame, roughness: Float64Array) {
    this.grid = inColumns(frame.grid, frame.dimensions);
    this.size = this.grid.count;
    this.correlation = new Correlation(roughness);
    this.L = this.correlation.between(frame.grid, this.grid);
    for (let i = 0; i < this.size; i++) this.L[i * this.size + i] += nugget;
    if (choleskyInPlace(this.L, this.size) >= 0) this.L.fill(NaN);
  }

  lookUp(points: Float64Array): Lookup {
    const n = this.size;
    const features = this.correlation.between(points, this.grid);
    if (features.length > 0) solveLowerRows(this.L, n, features);
    const leftovers = new Float64Array(features.length / n);
    for (let t = 0; t < leftovers.length; t++)
      leftovers[t] = Math.max(0, 1 - dot(features, t * n, features, t * n, n));
    return { features, leftovers };
  }

  /** The mean of g given the table, B h(z) + weights a(z): points x q. */
  means(points: Float64Array, { features }: Lookup, B: Float64Array, weights: Float64Array): Float64Array {
    const [n, d] = [this.size, this.grid.dimensions];
    const [count, q] = [points.length / d, weights.length / n];
    if (count === 0) return new Float64Array(0);
    const means = product(features, weights, count, n, q, transposeB);
    for (let t = 0; t < count; t++)
      for (let k = 0; k < q; k++) means[t * q + k] += linearMean(B, k, points, t, d);
    return means;
  }

  /** Of g along a path, with the table integrated out: A A' + diag(leftovers). */
  pathCorrelation({ features, leftovers }: Lookup): Float64Array {
    const T = leftovers.length;
    if (T === 0) return new Float64Array(0);
    const C = product(features, features, T, this.size, T, transposeB);
    for (let t = 0; t < T; t++) C[t * T + t] += leftovers[t];
    return C;
  }
}

/**
 * The weights (q x n) given the path and B. A draw w from the prior is corrected by what it misses of the residuals e:
 * w + sqrt(gain) A' K^-1 (e - sqrt(gain) A w - noise). `normals` makes standard normals; zeros give the mean.
 */
export function drawWeights(
  design: Design,
  { features: A, leftovers }: Lookup,
  { rotation, factors }: Regression,
  B: Float64Array,
  normals: (count: number) => Float64Array,
  weights: Float64Array,
): void {
  const { size: q, gains, inverse } = rotation;
  const [T, n] = [leftovers.length, weights.length / q];
  weights.fill(0);
  for (const [j, e] of residualsOf(design, B, rotation).entries()) {
    const [root, w, noise] = [Math.sqrt(gains[j]), normals(n), normals(T)];
    for (let t = 0; t < T; t++)
      e[t] -= root * dot(A, t * n, w, 0, n) + Math.sqrt(1 + gains[j] * leftovers[t]) * noise[t];
    solveLowerRows(factors[j], T, e);
    solveUpper(factors[j], e);
    const pull = T > 0 ? product(e, A, 1, T, n) : new Float64Array(n);
    for (let k = 0; k < q; k++)
      for (let i = 0; i < n; i++) weights[k * n + i] += inverse[k * q + j] * root * (w[i] + root * pull[i]);
  }
}

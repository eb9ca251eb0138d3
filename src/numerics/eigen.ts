// The symmetric eigenproblem: reflections to tridiagonal form, then QR steps with Wilkinson's shift.

import { LatentiaError } from "../core/errors.js";
import type { Matrix, MatrixLike } from "../core/matrix.js";
import { slack } from "./covariance.js";
import { dot, largestMagnitude, range } from "./dense.js";
import { accumulateReflections, makeReflection } from "./householder.js";
import { borrowSquare, checkFinite, overflow } from "./operands.js";

/** The result of `symmetricEigen`. */
export interface SymmetricEigen {
  /** In ascending order. */
  values: Float64Array;
  /** Column k is the unit eigenvector of `values[k]`. Its largest entry is positive. */
  vectors: Matrix;
}

/** A = basis' T basis, where `beside[k]` joins rows k and k + 1 of T. */
interface Tridiagonal {
  diagonal: Float64Array;
  beside: Float64Array;
  basis: Float64Array;
}

/** Two or three steps settle an eigenvalue; this many mean that something is wrong. */
const mostStepsEach = 60;

/** Overwrites `a`. */
function tridiagonalise(a: Float64Array, n: number): Tridiagonal {
  const beside = new Float64Array(Math.max(0, n - 1));
  const weights = new Float64Array(beside.length);
  const w = new Float64Array(n);
  for (let k = 0; k < n - 1; k++) {
    const v = a.subarray(k * n + k + 1, (k + 1) * n);
    const { weight, image } = makeReflection(v);
    [weights[k], beside[k]] = [weight, image];
    // H A H = A - v w' - w v', on the block that is left.
    const [count, corner] = [v.length, (k + 1) * (n + 1)];
    for (let i = 0; i < count; i++) w[i] = weight * dot(a, corner + i * n, v, 0, count);
    const along = (weight * dot(w, 0, v, 0, count)) / 2;
    for (let i = 0; i < count; i++) w[i] -= along * v[i];
    for (let i = 0, row = corner; i < count; i++, row += n) {
      const vi = v[i];
      const wi = w[i];
      for (let j = 0; j < count; j++) a[row + j] -= vi * w[j] + wi * v[j];
    }
  }
  const diagonal = Float64Array.from(w, (_, i) => a[i * n + i]);
  return { diagonal, beside, basis: accumulateReflections(a, weights, n, n, 1) };
}

/** One shifted QR step on rows `first` to `last`, which chases a bulge down the band. */
function chase({ diagonal, beside, basis }: Tridiagonal, first: number, last: number): void {
  const n = diagonal.length;
  const half = (diagonal[last - 1] - diagonal[last]) / 2;
  const link = beside[last - 1];
  const shift = diagonal[last] - link * (link / (half + (half < 0 ? -1 : 1) * Math.hypot(half, link)));
  let kept = diagonal[first] - shift;
  let bulge = beside[first];
  for (let k = first; k < last; k++) {
    const length = Math.hypot(kept, bulge);
    const cosine = length === 0 ? 1 : kept / length;
    const sine = length === 0 ? 0 : bulge / length;
    if (k > first) beside[k - 1] = length;
    const mixed = sine * (diagonal[k + 1] - diagonal[k]) + 2 * cosine * beside[k];
    diagonal[k] += sine * mixed;
    diagonal[k + 1] -= sine * mixed;
    kept = beside[k] = cosine * mixed - beside[k];
    if (k + 1 < last) {
      bulge = sine * beside[k + 1];
      beside[k + 1] *= cosine;
    }
    for (let at = k * n, end = at + n; at < end; at++) {
      const upper = basis[at];
      const lower = basis[at + n];
      basis[at] = cosine * upper + sine * lower;
      basis[at + n] = cosine * lower - sine * upper;
    }
  }
}

function diagonalise(band: Tridiagonal): void {
  const { diagonal, beside } = band;
  // The matrix has been scaled to about 1. The floor keeps products of links clear of underflow.
  const isCut = (k: number): boolean =>
    Math.abs(beside[k]) <=
    (Number.EPSILON / 2) * (Math.abs(diagonal[k]) + Math.abs(diagonal[k + 1])) + 1e-100;
  let stepsLeft = mostStepsEach * diagonal.length;
  for (let last = diagonal.length - 1; last > 0; ) {
    let first = last;
    while (first > 0 && !isCut(first - 1)) first--;
    if (first > 0) beside[first - 1] = 0;
    if (first === last) last--;
    else if (stepsLeft-- > 0) chase(band, first, last);
    else throw new LatentiaError("NUMERICAL_FAILURE", "the eigenvalues did not converge");
  }
}

function scaledSymmetric({ rows: n, data }: Matrix, unit: number): Float64Array {
  const out = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      const below = data[i * n + j];
      const above = data[j * n + i];
      if (Math.abs(below - above) > slack * unit) {
        const found = `${below} at [${i}][${j}] and ${above} at [${j}][${i}]`;
        throw new LatentiaError("INVALID_ARGUMENT", `a: expected a symmetric matrix, got ${found}`);
      }
      out[i * n + j] = out[j * n + i] = below / unit;
    }
  }
  return out;
}

/** The eigenvalues and eigenvectors of a symmetric matrix. */
export function symmetricEigen(a: MatrixLike): SymmetricEigen {
  const matrix = borrowSquare("a", a);
  checkFinite("a", matrix);
  const n = matrix.rows;
  // A power of two, so that scaling is exact.
  const unit = 2 ** Math.min(1023, Math.floor(Math.log2(largestMagnitude(matrix.data) || 1)));
  const band = tridiagonalise(scaledSymmetric(matrix, unit), n);
  diagonalise(band);

  const order = range(0, n).sort((i, j) => band.diagonal[i] - band.diagonal[j]);
  const values = Float64Array.from(order, (i) => band.diagonal[i] * unit);
  if (!values.every(Number.isFinite)) throw overflow("an eigenvalue");
  const data = new Float64Array(n * n);
  for (const [k, row] of order.entries()) {
    const vector = band.basis.subarray(row * n, (row + 1) * n);
    const sign = vector.includes(largestMagnitude(vector)) ? 1 : -1;
    for (let i = 0; i < n; i++) data[i * n + k] = sign * vector[i];
  }
  return { values, vectors: { rows: n, cols: n, data } };
}

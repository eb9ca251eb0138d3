import { copyOf } from "../../core/scratch.js";
import {
  choleskyInPlace,
  dot,
  halfLogDeterminant,
  identity,
  product,
  solveLowerRows,
  transposeA,
  transposeB,
} from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";

/** W with W noise W' = I and W signal W' = diag(gains). It splits a vector equation into scalar ones with unit noise. */
export interface Rotation {
  size: number;
  W: Float64Array;
  inverse: Float64Array;
  gains: Float64Array;
  /** log |det W|. */
  logDeterminant: number;
}

/** Null unless the noise is positive definite and all is finite. */
export function rotationOf(noise: Float64Array, signal: Float64Array, size: number): Rotation | null {
  const times = (a: Float64Array, b: Float64Array, transposes: number): Float64Array =>
    product(a, b, size, size, size, transposes);
  const L = copyOf(noise);
  if (choleskyInPlace(L, size) >= 0) return null;
  // U = L'^-1, and W = (U V)' for the eigenvectors V of U' signal U.
  const U = identity(size);
  solveLowerRows(L, size, U);
  const data = times(U, times(signal, U, 0), transposeA);
  if (!data.every(Number.isFinite)) return null;
  for (let i = 0; i < size; i++) for (let j = 0; j < i; j++) data[j * size + i] = data[i * size + j];
  const { values, vectors } =
    size === 1
      ? { values: data, vectors: { data: identity(1) } }
      : symmetricEigen({ rows: size, cols: size, data });
  return {
    size,
    W: times(vectors.data, U, transposeA | transposeB),
    inverse: times(L, vectors.data, 0),
    gains: values.map((gain) => Math.max(0, gain)),
    logDeterminant: -halfLogDeterminant(L, size),
  };
}

/** out = matrix x vector, for a square matrix. */
export function transform(matrix: Float64Array, vector: Float64Array, out: Float64Array): Float64Array {
  for (let i = 0; i < out.length; i++) out[i] = dot(matrix, i * out.length, vector, 0, out.length);
  return out;
}

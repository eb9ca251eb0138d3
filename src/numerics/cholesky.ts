// The Cholesky family as users call it.

import { allocateOutput, kernels } from "../backend/choose.js";
import { asymmetric, factored } from "../backend/dense.js";
import { expected, LatentiaError } from "../core/errors.js";
import type { Matrix, MatrixLike, Vector } from "../core/matrix.js";
import { factorWithPivots, slack } from "./covariance.js";
import { halfLogDeterminant } from "./dense.js";
import { borrowSquare, borrowVector, checkFinite, notPositive, overflow } from "./operands.js";

/** The lower triangular L with L L' = A, for a symmetric positive definite A. */
export function cholesky(a: MatrixLike): Matrix {
  const matrix = borrowSquare("a", a);
  const n = matrix.rows;
  const data = allocateOutput("the factor", n * n);
  const status = kernels().cholesky(n, slack, matrix.data, data);
  if (status !== factored) throw notPositive("a", matrix, status === asymmetric ? n - 1 : status, "definite");
  return { rows: n, cols: n, data };
}

/** The natural logarithm of the determinant of a symmetric positive definite matrix. */
export function logDeterminant(a: MatrixLike): number {
  const { rows: n, data } = cholesky(a);
  return 2 * halfLogDeterminant(data, n);
}

/** The result of `pivotedCholesky`. */
export interface PivotedCholesky {
  /** F (n x rank) with F F' = A. Its rows are in the order of A's. */
  factor: Matrix;
  rank: number;
  /** The row chosen for each column. These rows of F, in this order, are lower triangular. */
  pivots: Int32Array;
}

/** A factor of a covariance that may be singular. Its rank does not depend on the units of any variable. */
export function pivotedCholesky(a: MatrixLike): PivotedCholesky {
  const matrix = borrowSquare("a", a);
  const n = matrix.rows;
  const pivots = new Int32Array(n);
  const factor = factorWithPivots(matrix.data, slack, allocateOutput("the factor", n * n), pivots);
  if (typeof factor === "number") throw notPositive("a", matrix, factor, "semidefinite");
  const rank = factor.cols;
  if (rank < n) factor.data = factor.data.slice();
  return { factor, rank, pivots: pivots.slice(0, rank) };
}

function changeByRankOne(lower: MatrixLike, vector: Vector, downdate: boolean): Matrix {
  const old = borrowSquare("lower", lower);
  const n = old.rows;
  const change = borrowVector("vector", vector, n);
  const data = allocateOutput("the factor", n * n);
  const row = kernels().choleskyRankOne(n, Number(downdate), old.data, change, data);
  if (row === factored) return { rows: n, cols: n, data };
  checkFinite("lower", old, "lower");
  checkFinite("vector", change);
  const diagonal = old.data[row * n + row];
  if (diagonal <= 0) throw expected(`lower[${row}][${row}]`, "a positive number", diagonal);
  if (!downdate) throw overflow("the updated factor");
  throw new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    `vector: expected a downdate that leaves a positive definite matrix, but it fails at row ${row}`,
  );
}

/** From the Cholesky factor of A, that of A + v v', in O(n^2). Only the lower triangle is used. */
export function choleskyUpdate(lower: MatrixLike, vector: Vector): Matrix {
  return changeByRankOne(lower, vector, false);
}

/** From the Cholesky factor of A, that of A - v v', in O(n^2). Only the lower triangle is used. */
export function choleskyDowndate(lower: MatrixLike, vector: Vector): Matrix {
  return changeByRankOne(lower, vector, true);
}

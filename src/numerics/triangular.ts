import { allocateOutput, kernels } from "../backend/choose.js";
import { transposedTriangle, upperTriangle } from "../backend/dense.js";
import { isList, readBoolean, readOptions } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkShape, type Matrix, type MatrixLike, type Vector } from "../core/matrix.js";
import { borrowMatrix, borrowSquare, borrowVector, checkFinite, overflow } from "./operands.js";

/** The options of `solveTriangular`. */
export interface TriangularOptions {
  /** Use the upper triangle of the matrix, not the lower. */
  upper?: boolean;
  /** Solve T' X = B. */
  transpose?: boolean;
}

/** Solves T x = b for a vector, or T X = B for the columns of a matrix. Only one triangle of T is used. */
export function solveTriangular(triangle: MatrixLike, b: Vector, options?: TriangularOptions): Float64Array;
export function solveTriangular(triangle: MatrixLike, b: MatrixLike, options?: TriangularOptions): Matrix;
export function solveTriangular(
  triangle: MatrixLike,
  b: Vector | MatrixLike,
  options?: TriangularOptions,
): Float64Array | Matrix {
  const given = readOptions("options", options, ["upper", "transpose"]);
  const upper = readBoolean("upper", given.upper);
  const form =
    (upper ? upperTriangle : 0) | (readBoolean("transpose", given.transpose) ? transposedTriangle : 0);
  const matrix = borrowSquare("triangle", triangle);
  const n = matrix.rows;
  for (let i = 0; i < n; i++) {
    const entry = matrix.data[i * n + i];
    if (entry === 0 || !Number.isFinite(entry))
      throw expected(`triangle[${i}][${i}]`, "a finite number other than 0", entry);
  }
  const isVector = isList(b) && !isList(b[0]);
  const sides = isVector ? { rows: n, cols: 1, data: borrowVector("b", b, n) } : borrowMatrix("b", b);
  checkShape("b", sides, n, sides.cols);
  const data = allocateOutput("the solution", n * sides.cols);
  if (kernels().solveTriangular(n, sides.cols, form, matrix.data, sides.data, data) === 0)
    return isVector ? data : { rows: n, cols: sides.cols, data };
  checkFinite("triangle", matrix, upper ? "upper" : "lower");
  checkFinite("b", isVector ? sides.data : sides);
  throw overflow("the solution");
}

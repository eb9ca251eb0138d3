export type { Matrix, MatrixLike } from "../../core/matrix.js";
export {
  cholesky,
  choleskyDowndate,
  choleskyUpdate,
  logDeterminant,
  type PivotedCholesky,
  pivotedCholesky,
} from "../cholesky.js";
export { type SymmetricEigen, symmetricEigen } from "../eigen.js";
export { matrixExponential } from "../exponential.js";
export { type MultiplyOptions, multiply } from "../multiply.js";
export { type QR, qr } from "../qr.js";
export { solveTriangular, type TriangularOptions } from "../triangular.js";

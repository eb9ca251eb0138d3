import { createRequire } from "node:module";
import { CholeskyDecomposition, Matrix } from "ml-matrix";

// By path, since the package does not export this file.
export const { version } = createRequire(import.meta.url)("../node_modules/ml-matrix/package.json");

export function cholesky({ n, values }) {
  const a = Matrix.from1DArray(n, n, values);
  const run = () => new CholeskyDecomposition(a).lowerTriangularMatrix;
  return [{ run, answer: (lower) => ({ lower: lower.to1DArray() }) }];
}

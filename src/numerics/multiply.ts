import { allocateOutput, kernels } from "../backend/choose.js";
import { transposeA, transposeB } from "../backend/dense.js";
import { readBoolean, readOptions } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import type { Matrix, MatrixLike } from "../core/matrix.js";
import { borrowMatrix, checkFinite, overflow } from "./operands.js";

/** The options of `multiply`. */
export interface MultiplyOptions {
  /** Uses A' in place of A. */
  transposeA?: boolean;
  /** Uses B' in place of B. */
  transposeB?: boolean;
}

/** The product A B, with either of them transposed first if the options say so. */
export function multiply(a: MatrixLike, b: MatrixLike, options?: MultiplyOptions): Matrix {
  const given = readOptions("options", options, ["transposeA", "transposeB"]);
  const flipA = readBoolean("transposeA", given.transposeA);
  const flipB = readBoolean("transposeB", given.transposeB);
  const [left, right] = [borrowMatrix("a", a), borrowMatrix("b", b)];
  const [rows, inner] = flipA ? [left.cols, left.rows] : [left.rows, left.cols];
  const [depth, cols] = flipB ? [right.cols, right.rows] : [right.rows, right.cols];
  if (depth !== inner) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `b: expected ${inner} ${flipB ? "columns" : "rows"} to match a, got ${depth}`,
    );
  }
  const data = allocateOutput("the product", rows * cols);
  const transposes = (flipA ? transposeA : 0) | (flipB ? transposeB : 0);
  if (kernels().multiply(rows, cols, inner, transposes, 1, 0, left.data, right.data, data) === 0)
    return { rows, cols, data };
  checkFinite("a", left);
  checkFinite("b", right);
  throw overflow("the product");
}

import { allocateOutput } from "../backend/choose.js";
import { isList, isRecord, readInteger, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import {
  checkShape,
  type Matrix,
  type MatrixLike,
  readMatrix,
  readVector,
  type Vector,
} from "../core/matrix.js";
import {
  type BidiagonalFactor,
  factorInPlace,
  logDeterminantOf,
  selectedInverseOf,
  sweepBackward,
  sweepForward,
} from "./tridiagonal.js";

/** A symmetric block-tridiagonal matrix. Its square, row-major blocks lie end to end. */
export interface BlockTridiagonal<Numbers extends Vector = Vector> {
  blockSize: number;
  /** The N blocks (k, k). */
  diagonal: Numbers;
  /** The N - 1 blocks (k, k + 1). */
  upper: Numbers;
}

/** A factorised matrix J. It shares no memory with its input or its results. */
export interface BlockTridiagonalFactor {
  /** The natural logarithm of the determinant of J. */
  readonly logDeterminant: number;
  /** The x of J x = b. */
  solve(b: Vector): Float64Array;
  /** The X of J X = B, where B has a column for each right-hand side. */
  solve(b: MatrixLike): Matrix;
  /** The blocks of the inverse of J that lie where J has its own. */
  selectedInverse(): BlockTridiagonal<Float64Array>;
}

/** How far mirrored entries may differ, as a part of the geometric mean of their diagonal entries. */
const asymmetry = 1e-8;

function readList(name: string, value: unknown): ArrayLike<unknown> {
  if (!isList(value)) throw expected(name, "a flat array of numbers", value);
  checkLimit(`numbers in ${name}`, value.length, "numbers");
  return value;
}

/** Lets NaN and infinities through: the kernels find them at no cost. */
function copyOf(name: string, list: ArrayLike<unknown>): Float64Array {
  const copy = allocateOutput(name, list.length);
  if (list instanceof Float64Array) copy.set(list);
  else {
    for (let i = 0; i < list.length; i++) {
      const entry = list[i];
      if (typeof entry !== "number") throw expected(`${name}[${i}]`, "a number", entry);
      copy[i] = entry;
    }
  }
  return copy;
}

/** The kernels read upper triangles only, so this answers for the lower ones. */
function checkSymmetry(diagonal: Float64Array, size: number): void {
  for (let at = 0; size > 1 && at < diagonal.length; at += size * size) {
    for (let i = 1; i < size; i++) {
      for (let j = 0; j < i; j++) {
        const below = diagonal[at + i * size + j];
        const above = diagonal[at + j * size + i];
        if (below === above) continue;
        const gap = Math.abs(below - above);
        const unit = Math.sqrt(diagonal[at + i * size + i]) * Math.sqrt(diagonal[at + j * size + j]);
        // The factorisation then fails at this row, unless an earlier one is at fault.
        if (!Number.isFinite(gap)) diagonal[at + j * size + i] = Number.NaN;
        else if (gap > asymmetry * unit) {
          throw new LatentiaError(
            "NOT_POSITIVE_DEFINITE",
            `diagonal: expected symmetric blocks, got ${below} at (${i}, ${j}) and ${above} at (${j}, ${i}) of block ${at / (size * size)}`,
          );
        }
      }
    }
  }
}

function readBlocks(matrix: unknown): BidiagonalFactor {
  if (!isRecord(matrix)) throw expected("matrix", "{ blockSize, diagonal, upper }", matrix);
  readOptions("matrix", matrix, ["blockSize", "diagonal", "upper"]);
  const size = readInteger("blockSize", matrix.blockSize, 1);
  checkLimit("blockSize", size, "states");
  const diagonal = readList("diagonal", matrix.diagonal);
  const upper = readList("upper", matrix.upper);
  const blocks = diagonal.length / (size * size);
  if (!Number.isInteger(blocks))
    throw expected("length of diagonal", `a multiple of ${size * size}`, diagonal.length, "SHAPE_MISMATCH");
  const upperLength = Math.max(blocks - 1, 0) * size * size;
  if (upper.length !== upperLength)
    throw expected("length of upper", `${upperLength}`, upper.length, "SHAPE_MISMATCH");
  const r = copyOf("diagonal", diagonal);
  checkSymmetry(r, size);
  return { size, blocks, r, t: copyOf("upper", upper) };
}

/** A backward sweep carries any number that is not finite into its first block row, so only that is read. */
function endsFinite(result: Float64Array, firstRowLength: number): boolean {
  return result.subarray(0, firstRowLength).every(Number.isFinite);
}

function overflow(what: string): LatentiaError {
  return new LatentiaError("NUMERICAL_FAILURE", `${what} overflows: rescale the matrix`);
}

function solveInPlace(factor: BidiagonalFactor, x: Float64Array, columns: number): boolean {
  sweepForward(factor, x, columns);
  sweepBackward(factor, x, columns);
  return endsFinite(x, factor.size * columns);
}

function solveVector(factor: BidiagonalFactor, b: ArrayLike<unknown>): Float64Array {
  const rows = factor.size * factor.blocks;
  if (b.length !== rows) throw expected("length of b", `${rows}`, b.length, "SHAPE_MISMATCH");
  const x = copyOf("b", b);
  if (solveInPlace(factor, x, 1)) return x;
  // Names the entry if b was at fault.
  readVector("b", b);
  throw overflow("the solution");
}

function solveMatrix(factor: BidiagonalFactor, b: unknown): Matrix {
  if (typeof b !== "object") throw expected("b", "a vector or a matrix", b);
  const x = readMatrix("b", b);
  checkShape("b", x, factor.size * factor.blocks, x.cols);
  if (!solveInPlace(factor, x.data, x.cols)) throw overflow("the solution");
  return x;
}

/** Factorises a symmetric positive definite matrix of N blocks of size b, in O(N b^3) time. */
export function factorBlockTridiagonal(matrix: BlockTridiagonal): BlockTridiagonalFactor {
  const factor = readBlocks(matrix);
  const { size } = factor;
  const row = factorInPlace(factor);
  if (row >= 0) {
    throw new LatentiaError(
      "NOT_POSITIVE_DEFINITE",
      `matrix: expected it to be finite and positive definite, but it fails at row ${row} (row ${row % size} of block ${Math.floor(row / size)})`,
    );
  }

  function solve(b: Vector): Float64Array;
  function solve(b: MatrixLike): Matrix;
  function solve(b: Vector | MatrixLike): Float64Array | Matrix {
    return isList(b) && !isList(b[0]) ? solveVector(factor, b) : solveMatrix(factor, b);
  }

  function selectedInverse(): BlockTridiagonal<Float64Array> {
    const { diagonal, upper } = selectedInverseOf(factor);
    if (!endsFinite(diagonal, size * size)) throw overflow("the inverse");
    return { blockSize: size, diagonal, upper };
  }

  return { logDeterminant: logDeterminantOf(factor), solve, selectedInverse };
}

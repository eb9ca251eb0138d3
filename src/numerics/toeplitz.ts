import { readOptions } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import type { Vector } from "../core/matrix.js";
import { roundingResidual } from "./toeplitz-factor.js";
import { logDeterminantOf } from "./toeplitz-fill-in.js";
import {
  readAnyColumn,
  readScaled,
  readSystem,
  type ToeplitzMethod,
  type ToeplitzSystem,
} from "./toeplitz-input.js";
import { type Breakdown, levinson } from "./toeplitz-levinson.js";
import { ToeplitzProduct } from "./toeplitz-product.js";
import { schurToeplitz } from "./toeplitz-schur.js";

/** The options of the Toeplitz solvers. */
export interface ToeplitzOptions {
  /** `"schur"`, the default, is the more stable, and takes gaps. `"levinson"` is faster. */
  method?: ToeplitzMethod | undefined;
  /** Indices of rows to leave out, with their columns. */
  missing?: Vector | undefined;
}

interface Elimination {
  logDeterminant(): number;
  /** Meaningful only without gaps. */
  reflections(): Float64Array;
  /** On the whole grid, with zero at the missing rows. */
  solution: Float64Array;
}

function refuse({ failedRow }: Breakdown, offset: number = 0): LatentiaError {
  return new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    `firstColumn: expected a positive definite matrix, got one that fails at row ${failedRow + offset}`,
  );
}

/** One pass of the chosen method, in scaled units. `side` lies on the whole grid. */
function eliminate({ column, kept, method }: ToeplitzSystem, side: Float64Array | null): Elimination {
  const size = kept.length;
  const solution = new Float64Array(side?.length ?? 0);
  if (size === 0) return { logDeterminant: () => 0, reflections: () => new Float64Array(0), solution };
  if (method === "levinson") {
    const [first] = kept;
    const result = levinson(column.values.subarray(0, size), side?.subarray(first, first + size) ?? null);
    if ("failedRow" in result) throw refuse(result, first);
    if (side) solution.set(result.solution, first);
    return { logDeterminant: () => result.logDeterminant, reflections: () => result.reflections, solution };
  }
  const packed = side ? [new Float64Array(size).map((_, i) => side[kept[i]])] : [];
  const tableau = schurToeplitz(column.values, kept, packed);
  if ("failedRow" in tableau) throw refuse(tableau);
  if (side) {
    const negated = tableau.side(0);
    for (let i = 0; i < size; i++) solution[kept[i]] -= negated[size + i];
  }
  const reflections = (): Float64Array => tableau.ratios.slice(1, size).map((ratio) => 0 - ratio);
  return { logDeterminant: () => logDeterminantOf(tableau, column.values, kept), reflections, solution };
}

function norm(values: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] * values[i];
  return Math.sqrt(sum);
}

const mostRefinements = 3;

/** Both methods build the inverse factor, so a small residual is not assured. Refinement brings it about. */
function solveAndRefine(system: ToeplitzSystem, side: Float64Array): Float64Array {
  let { solution } = eliminate(system, side);
  const product = new ToeplitzProduct(system.column.values);
  const residualOf = (x: Float64Array): Float64Array => {
    const image = product.times(x);
    const residual = new Float64Array(x.length);
    for (const row of system.kept) residual[row] = side[row] - image[row];
    return residual;
  };
  let residual = residualOf(solution);
  for (let pass = 0; pass < mostRefinements; pass++) {
    if (norm(residual) <= roundingResidual * product.norm * norm(solution)) break;
    const refined = eliminate(system, residual).solution;
    for (let i = 0; i < refined.length; i++) refined[i] += solution[i];
    const next = residualOf(refined);
    if (!(norm(next) < norm(residual))) break;
    [solution, residual] = [refined, next];
  }
  return solution;
}

/** Multiplies by 2^exponent in place, in three parts because that power alone may overflow. */
function restoreUnit(what: string, values: Float64Array, exponent: number): Float64Array {
  const third = Math.trunc(exponent / 3);
  const [part, rest] = [2 ** third, 2 ** (exponent - 2 * third)];
  for (let i = 0; i < values.length; i++) {
    values[i] = values[i] * part * part * rest;
    if (!Number.isFinite(values[i]))
      throw new LatentiaError("NUMERICAL_FAILURE", `${what} overflows at row ${i}`);
  }
  return values;
}

/**
 * Solves T x = b for the symmetric positive definite Toeplitz matrix T, in O(n^2) time and O(n) memory.
 * At the `missing` rows, b is not read and x is zero.
 */
export function solveToeplitz(firstColumn: Vector, b: Vector, options?: ToeplitzOptions): Float64Array {
  const system = readSystem(firstColumn, readOptions("options", options, ["method", "missing"]));
  const side = readScaled("b", b, system.column.values.length, system.kept);
  return restoreUnit(
    "the solution",
    solveAndRefine(system, side.values),
    side.exponent - system.column.exponent,
  );
}

/** The log-determinant of a symmetric positive definite Toeplitz matrix, less its `missing` rows and columns. */
export function toeplitzLogDeterminant(firstColumn: Vector, options?: ToeplitzOptions): number {
  const system = readSystem(firstColumn, readOptions("options", options, ["method", "missing"]));
  return eliminate(system, null).logDeterminant() + system.kept.length * system.column.exponent * Math.LN2;
}

/**
 * The n - 1 reflection coefficients of a symmetric positive definite Toeplitz matrix: minus the partial
 * autocorrelations at lags 1 to n - 1.
 */
export function reflectionCoefficients(
  firstColumn: Vector,
  options?: Pick<ToeplitzOptions, "method">,
): Float64Array {
  return eliminate(readSystem(firstColumn, readOptions("options", options, ["method"])), null).reflections();
}

/** T x for any symmetric Toeplitz matrix T, by FFT. Errors are relative to the whole product, not to each entry. */
export function multiplyToeplitz(firstColumn: Vector, x: Vector): Float64Array {
  const column = readAnyColumn(firstColumn);
  const factor = readScaled("x", x, column.values.length);
  const product = new ToeplitzProduct(column.values).times(factor.values);
  return restoreUnit("the product", product, column.exponent + factor.exponent);
}

// A problem on a lattice as a Toeplitz system without units, and the choice of an algorithm for it.
import { readChoice } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit, limits } from "../../core/limits.js";
import { largestMagnitude } from "../../numerics/dense.js";
import {
  type ToeplitzAlgorithm,
  ToeplitzFactor,
  toeplitzAlgorithms,
} from "../../numerics/toeplitz-factor.js";
import { runStarts } from "../../numerics/toeplitz-schur.js";
import { atLags } from "../covariance.js";
import { type Lattice, noiseAt, type Problem } from "../problem.js";
import { notPositive } from "./dense.js";

/** The lattice from the first observation to the last. */
export interface Grid {
  step: number;
  size: number;
  runs: number;
  /** The row of each observation, and its point on the grid. */
  rows: Int32Array;
  kept: Int32Array;
}

export function gridOf(problem: Problem): Grid {
  const { step, places } = problem.lattice() as Lattice;
  const rows = places.map((_, row) => row).filter((row) => !Number.isNaN(problem.y[row]));
  const kept = rows.map((row) => places[row] - places[rows[0]]);
  return { step, size: (kept.at(-1) ?? -1) + 1, runs: runStarts(kept).length, rows, kept };
}

export function lagsOf(count: number, step: number, first: number = 0): Float64Array {
  return new Float64Array(count).map((_, k) => (first + k) * step);
}

/** Divides in place. Dropping the far tail changes no digit, and keeps slow subnormal numbers out. */
export function inUnits(covariances: Float64Array, unit: number): Float64Array {
  for (let k = 0; k < covariances.length; k++) {
    const entry = covariances[k] / unit;
    if (!Number.isFinite(entry))
      throw new LatentiaError("NUMERICAL_FAILURE", "a covariance is not a finite number at these parameters");
    covariances[k] = Math.abs(entry) < 1e-100 ? 0 : entry;
  }
  return covariances;
}

/** In nanoseconds, as are the costs below. */
export const transformCost = (size: number): number => 4 * size * Math.log2(2 * size + 2);

/** Of one likelihood; infinite where an algorithm cannot run. */
export function costsOf({ size, runs, kept }: Grid): Record<ToeplitzAlgorithm, number> {
  const missing = size - kept.length;
  const recursion = 0.12 * size ** 2 + 10 * transformCost(size);
  const block = Math.min(size, missing ** 2) * size * 0.7 + 10 * missing ** 2 + missing ** 3 / 100;
  return {
    levinson: runs > 1 ? Infinity : 0.12 * size ** 2,
    schur:
      runs * size > limits.toeplitzRunsTimesRows
        ? Infinity
        : (0.13 * kept.length + runs) * kept.length * runs,
    fillIn: runs <= 1 || missing > limits.denseRows ? Infinity : recursion + block,
  };
}

/** Above this bound on the condition number, Levinson's log-determinant is worth less than Schur's. */
const worstCondition = 1e8;

export function chooseAlgorithm({ options }: Problem, grid: Grid, condition: number): ToeplitzAlgorithm {
  const costs = costsOf(grid);
  const other = grid.runs > 1 ? "fillIn" : "levinson";
  // A gradient or a variance usually follows, so its operations count too.
  const filling = 8 * (grid.size - grid.kept.length) * transformCost(grid.size);
  const prefersSchur =
    5 * costs.schur < costs[other] + filling || (condition > worstCondition && costs.schur < Infinity);
  const chosen = readChoice(
    "algorithm",
    options.algorithm,
    toeplitzAlgorithms,
    prefersSchur ? "schur" : other,
  );
  return chosen === "fillIn" ? other : chosen;
}

export function checkSchurSize({ runs, size }: Grid): void {
  checkLimit("runs between gaps times points of the grid", runs * size, "toeplitzRunsTimesRows");
}

export interface System {
  grid: Grid;
  /** Of the covariance over `variance`, and the data over `scale`. */
  factor: ToeplitzFactor;
  variance: number;
  scale: number;
}

/** Puts a vector that is laid out as the problem's `y` on the grid. */
export function onGrid({ size, rows, kept }: Grid, x: Float64Array): Float64Array {
  const spread = new Float64Array(size);
  for (let i = 0; i < rows.length; i++) spread[kept[i]] = x[rows[i]];
  return spread;
}

/** A verb may ask several things of one problem. */
const systems: WeakMap<Problem, System> = new WeakMap();

/** Null if nothing is observed. */
export function systemOf(problem: Problem, needsInverse: boolean): System | null {
  const known = systems.get(problem);
  if (known) return known;
  const grid = gridOf(problem);
  const { size, step, rows, kept } = grid;
  if (size === 0) return null;
  const noise = noiseAt(problem, rows[0]);
  const column = atLags(problem.kernel, problem.values, lagsOf(size + 1, step));
  column[0] += noise;
  const variance = column[0];
  if (variance <= 0) throw notPositive(rows[0]);
  inUnits(column, variance);
  const norm = column.reduce((sum, entry) => sum + 2 * Math.abs(entry), -1);
  const y = onGrid(grid, problem.y);
  const scale = largestMagnitude(y) || 1;
  const factor = new ToeplitzFactor(
    column,
    kept,
    y.map((value) => value / scale),
    chooseAlgorithm(problem, grid, norm / (noise / variance)),
    needsInverse,
    (point) => notPositive(rows[kept.indexOf(point)]),
  );
  const system = { grid, factor, variance, scale };
  systems.set(problem, system);
  return system;
}

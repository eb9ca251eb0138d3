import type { Cloud } from "../../models/dynamics.js";
import type { Step } from "../../models/timeline.js";
import type { Random } from "../../numerics/random.js";
import type { FactoredLaw, Linearisation } from "./linearisation.js";
import type { Update } from "./update.js";

/**
 * What the smoother needs of a row. Its states are the filtered mean + basis x s, and given the data so far
 * the row before has s = shift + gain x (this row's s) + rest x standard normals. All matrices are square.
 */
export interface Link {
  basis: Float64Array;
  shift: Float64Array;
  gain: Float64Array;
  /** Lower triangular. */
  rest: Float64Array;
}

/** The law of the states, as a method holds it. Rows of `mean` and `factor` after the states are updated with them. */
export interface Belief extends FactoredLaw {
  /** The streams that it draws from. With `mean` and `factor`, they are all that it carries from row to row. */
  readonly randoms?: readonly Random[];
  /** Moves to the row, or at row 0 starts there. */
  advance(step: Step): void;
  /** The law of the row's observations. */
  observe(step: Step): Linearisation;
  /** The same, linearised at another point than the mean. */
  observeAt?(step: Step, point: Float64Array): Linearisation;
  /** In place of `update.apply`, for a belief that does more on the row just weighed. */
  condition?(update: Update, predicted: Linearisation): void;
  /** Call after the row's update, on a belief made for smoothing. At row 0 only the basis counts. */
  writeLink(link: Link, row: number): void;
  /** A square factor of the filtered covariance of s. */
  coordinateFactor(): Float64Array;
  /** Takes on a Gaussian law with a square factor. */
  assume(mean: Float64Array, factor: Float64Array): void;
  draw(to: Cloud, random: Random): void;
}

export function writeIdentity(matrix: Float64Array, n: number, start: number = 0): Float64Array {
  matrix.fill(0, start, start + n * n);
  for (let i = 0; i < n; i++) matrix[start + i * n + i] = 1;
  return matrix;
}

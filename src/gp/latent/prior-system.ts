// A prior as the passes over sites see it: a Gaussian state that moves in steps, of which each row reads q numbers.
import type { Approximation } from "../../core/results.js";
import type { Random } from "../../numerics/random.js";

/** A mean and a symmetric matrix: the state's law, or the slopes in it. */
export interface State {
  vector: Float64Array;
  matrix: Float64Array;
}

/** f = H x + N(0, diag residual). Row j of H has the entries from `starts[j]` to `starts[j + 1]`. */
export interface Reading {
  starts: Int32Array;
  columns: Int32Array;
  weights: Float64Array;
  residual: Float64Array;
}

/** Collects the reverse pass's slopes. Steps and rows come from the last. */
export interface SystemSlopes {
  /** In the weights of the row's reading, and in its residual variances. */
  addReading(row: number, inWeights: Float64Array, inResidual: Float64Array): void;
  /** `adjoint` is in the law predicted for the step, and `before` is the law that it was predicted from. */
  addStep(step: number, adjoint: State, before: State): void;
  /** Takes the slope in the first covariance, and adds everything to a gradient in the model's values. */
  finish(inInitial: Float64Array, gradient: Float64Array): void;
}

export interface System {
  readonly size: number;
  readonly latents: number;
  /** Each step's first row, then the number of rows. */
  readonly firstRows: Int32Array;
  readonly approximation: Approximation | undefined;
  /** A new array. The first mean is zero. */
  initialCovariance(): Float64Array;
  /** From the step before to `step`, in place: A m, and A P A' + Q. */
  advance(step: number, state: State): void;
  /** The transpose of `advance`: A' a, and A' B A. */
  retreat(step: number, adjoint: State): void;
  /** The next call overwrites it. */
  read(row: number): Reading;
  slopes(free: readonly number[]): SystemSlopes;
  /** Draws x rows x q, with a zero mean. */
  draw(draws: number, random: Random): Float64Array;
}

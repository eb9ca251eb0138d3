// A Gaussian belief as one vector: the mean, then the covariance's lower triangle row by row.

export const beliefSize = (states: number): number => (states * (states + 3)) / 2;

/** b' = F(b, u). A point is a belief followed by a control. */
export interface BeliefDynamics {
  /** Writes F at the start of `next`. */
  advance(point: Float64Array, next: Float64Array): void;
  /** Writes dF / d(b, u): a row for each entry of the belief, a column for each of the point. */
  differentiate(point: Float64Array, jacobian: Float64Array): void;
}

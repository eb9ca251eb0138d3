// The numbers of a GP state-space model, given one draw of its transition. All are standardised.

export interface Sizes {
  /** d. */
  states: number;
  /** D: the states, then the inputs. */
  coordinates: number;
  /** M, for each state. */
  points: number;
  /** p. */
  outputs: number;
  /** Whether the processes give the change in the state, and not the next state. */
  increments: boolean;
}

/**
 * State i moves to N([x_i +] psi'w, ceiling - psi'psi), where psi = W rho, and rho holds the correlations of
 * (x, u) with the inducing points. The outputs are N(C x + b, R).
 */
export interface System<Part = Float64Array> {
  /** W, d x M x M: the signal's deviation times the inverse Cholesky factor of the points' correlations. */
  whitener: Part;
  /** d x D: one over each squared length scale. */
  precision: Part;
  /** Z, d x M x D. */
  points: Part;
  /** d: the signal's variance plus Q. */
  ceiling: Part;
  /** w, d x M: the whitened inducing outputs. */
  weights: Part;
  /** C, p x d. */
  loading: Part;
  /** b. */
  offset: Part;
  /** The diagonal of R. */
  noise: Part;
}

export function mapSystem<From, To>(system: System<From>, change: (part: From) => To): System<To> {
  const parts = Object.entries(system).map(([name, part]) => [name, change(part)]);
  return Object.fromEntries(parts) as System<To>;
}

/** Rows that start afresh from a Gaussian law with a diagonal covariance. */
export interface Stretch {
  length: number;
  /** length x outputs, and 1 where each is present. */
  values: Float64Array;
  mask: Float64Array;
  /** Row t carries the state from row t - 1. */
  inputs: Float64Array;
  initial: { mean: Float64Array; variance: Float64Array };
}

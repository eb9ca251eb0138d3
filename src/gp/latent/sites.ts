// What the parts of approximate inference hand each other. A row of data sees q latent functions, f.

/** Of f at each row: rows x q, and rows x q x q. */
export interface Marginals {
  mean: Float64Array;
  covariance: Float64Array;
}

/**
 * Each row's likelihood is stood in for by exp(linear' f - f' precision f / 2): rows x q, and rows x q x q. A precision may
 * be singular, and both are zero at a gap.
 */
export interface Sites {
  linear: Float64Array;
  precision: Float64Array;
}

// What the smoother's loop asks of an update rule.
import type { CubatureName } from "../../../numerics/cubature.js";
import type { Marginals, Sites } from "../sites.js";

export const ruleNames = ["ep", "extendedEp", "statisticalEp", "variational"] as const;
export type RuleName = (typeof ruleNames)[number];

export interface RuleSettings {
  name: RuleName;
  /** The share of a site that its cavity lacks. It is 0 for "variational". */
  power: number;
  /** Left out: Gauss-Hermite in up to two dimensions, and the fifth-order rule in more. */
  cubature?: CubatureName;
  /** Gauss-Hermite points along each axis. */
  order?: number;
  /** The share of a new site in an update. */
  damping: number;
  /** Whether a row on which the plain rule breaks down is taken about the mode of its tilted density. */
  adaptive: boolean;
  /** With several latent functions: whether sites tie them together. */
  fullSites: boolean;
}

export interface Observed {
  /** NaN at a gap. */
  y: Float64Array;
  /** Rows x q: the likelihood sees f + offset, while marginals and sites are of f. */
  offset?: Float64Array | null;
}

/** Running totals, which the caller may reset. */
export interface RuleCounts {
  /** The old site was kept: the cavity was improper, or the new site was not finite or not usable. */
  skippedUpdates: number;
  /** A negative precision was raised. */
  clippedUpdates: number;
  /** The plain rule broke down, and the row was taken about its mode or given the site of EP. */
  recentredUpdates: number;
}

/**
 * Slopes of the energy. `mean` and `covariance` are overwritten, and zero at gaps; the latter is symmetric, with
 * d energy = sum over i and j of covariance[i][j] dV[i][j]. `values` is indexed as the model's values, and added to.
 */
export interface EnergySlopes extends Marginals {
  values: Float64Array;
}

/** A rule for given data and parameter values. It is cheap to make, so make another when the values change. */
export interface Rule {
  readonly counts: RuleCounts;
  /**
   * The first forward pass: sets the site of `row`, undamped and at power 1, from the filter's prediction, which is
   * entry `at` of `predicted` (by default `row`). With `count`, so many rows that follow each other.
   */
  start(predicted: Marginals, sites: Sites, row: number, at?: number, count?: number): void;
  /**
   * Updates the sites of the rows from `first` up to `end` (by default all) in place, from the smoothed marginals.
   * Returns the largest undamped change of a site, as the shift of its marginal's mean in standard deviations or the
   * relative change of its precision.
   */
  refresh(smoothed: Marginals, sites: Sites, damping?: number, first?: number, end?: number): number;
  /**
   * Minus the summed log densities of the observations under the filter's predictions; Infinity at a bad point.
   * `terms` takes each row's share.
   */
  energy(predicted: Marginals, slopes?: EnergySlopes, terms?: Float64Array): number;
}

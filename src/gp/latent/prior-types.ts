// What approximate inference asks of a Gaussian prior over q latent functions. `priorOf`, in prior.ts, makes one.
import type { Options } from "../../core/checks.js";
import type { Approximation } from "../../core/results.js";
import type { Random } from "../../numerics/random.js";
import type { Points } from "../covariance.js";
import type { Term } from "../kernels/term.js";
import type { Marginals, Sites } from "./sites.js";

/** Points, with the prior mean at each: rows x q, or zero if left out. */
export interface Rows {
  points: Points;
  mean?: Float64Array | null;
}

/** The points are ascending times, then with `space` their coordinates in space. A dense prior takes any points. */
export interface PriorSpec extends Rows {
  /** One for each latent function. */
  kernels: readonly Term[];
  values: Float64Array;
  /** `order` and `harmonics` are read. */
  options: Options;
  /** Its kernel multiplies each of `kernels`, and counts its coordinates from the first after time. */
  space?: { kernel: Term; inducing?: Points | null } | null;
  /** Whether to hold the whole covariance, which takes any kernel and cubic time. */
  isDense?: boolean;
}

export interface Normaliser {
  /** The logarithm of the prior's expectation of the product of the sites. */
  logNormaliser: number;
  /** log det(I + T K), with the sites' precisions T and the prior covariance K. */
  logDeterminant: number;
}

export interface Smoothed extends Marginals, Normaliser {}

export interface Filtered extends Normaliser {
  /** Given the rows before, those of the same time too. Negative precisions can make a variance here negative. */
  predicted: Marginals;
  filtered: Marginals;
}

/** Writes a row's site into the sites being filtered, given its prediction: q, and q x q, reused from row to row. */
export type SiteChooser = (row: number, mean: Float64Array, covariance: Float64Array) => void;

/**
 * It holds for one set of values, and may be used for any number of sites. Sites and marginals are of f with its prior
 * mean. Sites that leave no proper posterior are a bad point (NOT_POSITIVE_DEFINITE).
 */
export interface LatentPrior {
  readonly rows: number;
  readonly latents: number;
  readonly approximation: Approximation | undefined;
  /** `into` is overwritten and returned, to save allocating. */
  smooth(sites: Sites, into?: Marginals): Smoothed;
  filter(sites: Sites, choose?: SiteChooser): Filtered;
  /** The posterior at other points, in any order. */
  predict(sites: Sites, at: Rows): Marginals;
  /**
   * `slopes` are those of any function of `filter(sites).predicted`, in each entry of it. With the sites fixed, adds its
   * slopes in the `free` values to `gradient`, and those in the prior mean (rows x q) to `inMean`.
   */
  addGradient(
    sites: Sites,
    slopes: Marginals,
    free: readonly number[],
    gradient: Float64Array,
    inMean?: Float64Array | null,
  ): void;
  /** Joint draws x points x q, at the prior's own rows unless `at` is given. Without sites they are from the prior. */
  draw(sites: Sites | null, draws: number, random: Random, at?: Rows): Float64Array;
}

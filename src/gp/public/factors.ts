import { BoundModel, type Model } from "../../core/model.js";
import { FactorFamily } from "../factors/family.js";
import { factorMethods } from "../factors/methods.js";

type Entry = number | null;
/** One number for all, a list, or rows. What is left out, or null, is for a fit to estimate. */
type Entries = Entry | ArrayLike<Entry> | readonly ArrayLike<Entry>[];

/** The settings of `delayedFactors`. A parameter that is left out, or null, is for a fit to estimate. */
export interface DelayedFactorsOptions {
  /** The number of outputs in each region, in the order of the data's columns. */
  regions: readonly number[];
  /** The number of factors that all regions see. The default is 1. */
  shared?: number;
  /** The number that each region has to itself. The default is 1. */
  private?: number | readonly number[];
  /** Of each factor's autoregression. The default is 8. */
  order?: number;
  /** The variance of the white noise in each factor. The default is 0.001. */
  jitter?: number;
  /** The names of inputs that add to the outputs' means. */
  regressors?: readonly string[];
  /** In steps, as the delays are. */
  sharedLengthscale?: Entries;
  /** Of each private factor, in steps. */
  privateLengthscale?: Entries;
  /** For each shared factor, how much later than the first region each of the others sees it. */
  delays?: Entries;
  /** A row for each output. */
  sharedLoadings?: Entries;
  /** Of each output, on its region's private factors. */
  privateLoadings?: Entries;
  /** Of each output, on the regressors. */
  coefficients?: Entries;
  /** Of each output. */
  mean?: Entries;
  /** Of each output. */
  noiseVariance?: Entries;
}

/** Regions of outputs that see shared smooth factors, each region with its own delay, and private ones (DLAG). */
export function delayedFactors(options: DelayedFactorsOptions): Model {
  const family = new FactorFamily(options, factorMethods);
  return new BoundModel(family, family.values);
}

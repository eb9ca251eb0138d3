import { isRecord } from "../core/checks.js";
import { BoundModel, type Model } from "../core/model.js";
import { ChangesFamily } from "./changes/family.js";
import { changesMethods } from "./changes/methods.js";
import type { ChangesOptions } from "./changes/settings.js";
import { GpFamily } from "./family.js";
import type { Kernel } from "./kernels/term.js";
import { LatentFamily } from "./latent/family.js";
import { latentMethods } from "./latent/methods.js";
import { siteEngines } from "./latent/tracking.js";
import type { LikelihoodOption } from "./likelihoods/likelihood.js";
import { gpMethods } from "./methods.js";

type PerOutput = number | null | readonly (number | null)[];

/** The settings of `gaussianProcess`. */
export interface GaussianProcessOptions {
  /** Beside a likelihood of several latent functions, one for each. */
  kernel: Kernel | readonly Kernel[];
  /** The law of an observation given the function. Left out, it is Gaussian noise and inference is exact. */
  likelihood?: LikelihoodOption;
  /** A factor of the kernel over the inputs, which are then places. Without `inducing`, every place is kept. */
  space?: {
    /** Over the places. */
    kernel: Kernel;
    /** The places that stand for all the others. */
    inducing?: readonly (number | readonly number[])[];
  };
  /** Left out, it is for a fit to estimate. The data's own `noiseVariance` adds to it. */
  noiseVariance?: PerOutput;
  /** The form of the mean. The default is "none", or what `mean` and `slope` imply. */
  trend?: "none" | "constant" | "linear";
  /** The constant of the mean: one for all outputs, or one for each. */
  mean?: PerOutput;
  /** For each unit of time from `origin`, which is 0 until a fit moves it to the middle of the data. */
  slope?: PerOutput;
  /** The time at which a linear trend equals `mean`. */
  origin?: number;
  /** The names of inputs that add to the mean. Without them, inputs are coordinates. */
  regressors?: readonly string[];
  /** Of the regressors. */
  coefficients?: readonly (number | null)[];
  /** The default is the kernel's. A kernel of one output gives each of several an independent copy. */
  outputs?: number;
  /** Lets a Matern kernel's length scale and magnitude leave their values where the data jump. */
  changes?: true | ChangesOptions;
}

/** A function drawn from a Gaussian process, seen through noise. */
export function gaussianProcess(options: GaussianProcessOptions): Model {
  if (isRecord(options) && options.changes !== undefined) {
    const family = new ChangesFamily(options, changesMethods);
    return new BoundModel(family, family.values);
  }
  const isLatent = isRecord(options) && (options.likelihood !== undefined || options.space !== undefined);
  const family = isLatent
    ? new LatentFamily(options, latentMethods, siteEngines)
    : new GpFamily(options, gpMethods);
  return new BoundModel(family, family.values);
}

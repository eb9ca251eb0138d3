// A parameter that is left out, or null, is for a fit to estimate.
import type { CovarianceFunction } from "./custom.js";
import { kernelOf } from "./read.js";
import type { Kernel } from "./term.js";

type Value = number | null;
type Values = readonly Value[];

interface Common {
  variance?: Value;
  /** The indices of the coordinates that the kernel reads. The default is all. */
  coordinates?: readonly number[];
}

interface CentredOptions extends Omit<Common, "variance"> {
  variance?: Value | Values;
  centre?: number | readonly number[];
}

export interface RadialOptions extends Common {
  /** One, or one for each coordinate. */
  lengthscale?: Value | Values;
}

export interface PeriodicOptions extends Common {
  period?: Value;
  /** Without a unit: below 1, a cycle has sharp detail. */
  lengthscale?: Value;
}

export const matern12 = (options?: RadialOptions): Kernel => kernelOf("matern12", options);
export const matern32 = (options?: RadialOptions): Kernel => kernelOf("matern32", options);
export const matern52 = (options?: RadialOptions): Kernel => kernelOf("matern52", options);
export const matern72 = (options?: RadialOptions): Kernel => kernelOf("matern72", options);
export const squaredExponential = (options?: RadialOptions): Kernel =>
  kernelOf("squaredExponential", options);
export const rationalQuadratic = (options?: RadialOptions & { shape?: Value }): Kernel =>
  kernelOf("rationalQuadratic", options);
/** exp(-r^power). The power, above 0 and at most 2, is a setting that no fit moves; the default is 1.5. */
export const poweredExponential = (options?: RadialOptions & { power?: number }): Kernel =>
  kernelOf("poweredExponential", options);
export const periodic = (options?: PeriodicOptions): Kernel => kernelOf("periodic", options);
/** A periodic kernel times a Matern 3/2 whose length scale is `decay`. */
export const quasiPeriodic = (options?: PeriodicOptions & { decay?: Value }): Kernel =>
  kernelOf("quasiPeriodic", options);
export const cosine = (options?: Common & { period?: Value }): Kernel => kernelOf("cosine", options);
/** `period` is the undamped one. It rings if `quality` is above 1/2. */
export const dampedOscillator = (options?: Common & { period?: Value; quality?: Value }): Kernel =>
  kernelOf("dampedOscillator", options);
export const spectralMixture = (
  options?: Omit<Common, "variance"> & {
    components?: number;
    variance?: Values;
    lengthscale?: Values;
    period?: Values;
  },
): Kernel => kernelOf("spectralMixture", options);
/** Straight lines through zero at `centre`, whose slopes have the given variance. */
export const linear = (options?: CentredOptions): Kernel => kernelOf("linear", options);
/** Parabolas with their vertex at zero at `centre`, whose coefficients have the given variance. */
export const quadratic = (options?: CentredOptions): Kernel => kernelOf("quadratic", options);
export const constant = (options?: Pick<Common, "variance">): Kernel => kernelOf("constant", options);

/** A stationary kernel: a formula in `lag` and the named parameters, or a function of them. Parameters are positive. */
export const customKernel = (
  covariance: string | CovarianceFunction,
  parameters?: Readonly<Record<string, Value>>,
): Kernel => kernelOf("custom", { ...parameters, covariance });

export const sum = (...terms: Kernel[]): Kernel => kernelOf("sum", { terms });
export const product = (...terms: Kernel[]): Kernel => kernelOf("product", { terms });

// A parameter that is left out, or null, is for a fit to estimate.
import type { CovarianceFunction } from "./custom.js";
import { kernelOf } from "./read.js";
import type { Kernel } from "./term.js";

type Value = number | null;
type Values = readonly Value[];

interface Common {
  /** Of the function at one point. */
  variance?: Value;
  /** The indices of the coordinates that the kernel reads. The default is all. */
  coordinates?: readonly number[];
}

interface CentredOptions extends Omit<Common, "variance"> {
  /** One, or one for each coordinate. */
  variance?: Value | Values;
  /** One, or one for each coordinate. */
  centre?: number | readonly number[];
}

/** The settings of a kernel of distance. A parameter that is left out, or null, is for a fit to estimate. */
export interface RadialOptions extends Common {
  /** One, or one for each coordinate. */
  lengthscale?: Value | Values;
}

/** The settings of a periodic kernel. A parameter that is left out, or null, is for a fit to estimate. */
export interface PeriodicOptions extends Common {
  /** In the units of the times. */
  period?: Value;
  /** Without a unit: below 1, a cycle has sharp detail. */
  lengthscale?: Value;
}

/** Matern 1/2: rough paths, as of an Ornstein-Uhlenbeck process. */
export const matern12 = (options?: RadialOptions): Kernel => kernelOf("matern12", options);
/** Matern 3/2: paths with one derivative. */
export const matern32 = (options?: RadialOptions): Kernel => kernelOf("matern32", options);
/** Matern 5/2: paths with two derivatives. */
export const matern52 = (options?: RadialOptions): Kernel => kernelOf("matern52", options);
/** Matern 7/2: paths with three derivatives. */
export const matern72 = (options?: RadialOptions): Kernel => kernelOf("matern72", options);
/** exp(-r^2 / 2): paths with all derivatives. */
export const squaredExponential = (options?: RadialOptions): Kernel =>
  kernelOf("squaredExponential", options);
/** A mixture of squared exponentials of many length scales. */
export const rationalQuadratic = (
  options?: RadialOptions & {
    /** The larger, the nearer to one squared exponential. */
    shape?: Value;
  },
): Kernel => kernelOf("rationalQuadratic", options);
/** exp(-r^power). The power, above 0 and at most 2, is a setting that no fit moves; the default is 1.5. */
export const poweredExponential = (
  options?: RadialOptions & {
    /** Above 0, and at most 2. */
    power?: number;
  },
): Kernel => kernelOf("poweredExponential", options);
/** A cycle of any shape, which repeats exactly. */
export const periodic = (options?: PeriodicOptions): Kernel => kernelOf("periodic", options);
/** A periodic kernel times a Matern 3/2 whose length scale is `decay`. */
export const quasiPeriodic = (
  options?: PeriodicOptions & {
    /** How long the cycle keeps its shape. */
    decay?: Value;
  },
): Kernel => kernelOf("quasiPeriodic", options);
/** One sine wave, of unknown size and phase. */
export const cosine = (
  options?: Common & {
    /** In the units of the times. */
    period?: Value;
  },
): Kernel => kernelOf("cosine", options);
/** `period` is the undamped one. It rings if `quality` is above 1/2. */
export const dampedOscillator = (
  options?: Common & {
    /** In the units of the times. */
    period?: Value;
    /** The larger, the longer it rings. */
    quality?: Value;
  },
): Kernel => kernelOf("dampedOscillator", options);
/** A sum of oscillations that each drift out of phase. */
export const spectralMixture = (
  options?: Omit<Common, "variance"> & {
    /** The number of oscillations. */
    components?: number;
    /** For each component. */
    variance?: Values;
    /** For each component: how long it stays in phase. */
    lengthscale?: Values;
    /** For each component. */
    period?: Values;
  },
): Kernel => kernelOf("spectralMixture", options);
/** Straight lines through zero at `centre`, whose slopes have the given variance. */
export const linear = (options?: CentredOptions): Kernel => kernelOf("linear", options);
/** Parabolas with their vertex at zero at `centre`, whose coefficients have the given variance. */
export const quadratic = (options?: CentredOptions): Kernel => kernelOf("quadratic", options);
/** One unknown level. */
export const constant = (options?: Pick<Common, "variance">): Kernel => kernelOf("constant", options);

/** A stationary kernel: a formula in `lag` and the named parameters, or a function of them. Parameters are positive. */
export const customKernel = (
  covariance: string | CovarianceFunction,
  parameters?: Readonly<Record<string, Value>>,
): Kernel => kernelOf("custom", { ...parameters, covariance });

/** The kernel of a sum of independent functions. */
export const sum = (...terms: Kernel[]): Kernel => kernelOf("sum", { terms });
/** The product of kernels, as of a cycle whose shape drifts. */
export const product = (...terms: Kernel[]): Kernel => kernelOf("product", { terms });

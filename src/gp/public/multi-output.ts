// Kernels of several outputs. A parameter that is left out, or null, is for a fit to estimate.
import { readOptions } from "../../core/checks.js";
import { kernelOf } from "../kernels/read.js";
import type { Kernel } from "../kernels/term.js";

type Values = readonly (number | null)[];

/** The settings of a kernel of several outputs. */
export interface CoregionalOptions {
  /** The default is what the lists imply, or 2. */
  outputs?: number;
  /** The number of independent latent functions that the outputs share. The default is 1. */
  rank?: number;
  /** Outputs x rank, row by row, and in a mixture for each component in turn. */
  loadings?: Values;
}

interface AlongTime extends CoregionalOptions {
  /** The index of the one coordinate that the kernel reads. */
  coordinates?: readonly number[];
}

interface Delayed {
  /** How much later than the first output each of the others is, and in a mixture for each component in turn. */
  delays?: Values;
}

/** The settings of a spectral mixture of several outputs. What is left out, or null, is for a fit to estimate. */
export interface CrossSpectralOptions extends AlongTime {
  /** The number of oscillations. */
  components?: number;
  /** For each component: how long it stays in phase. */
  lengthscale?: Values;
  /** For each component. */
  period?: Values;
  /** In radians, how far behind the first output each of the others is. */
  phases?: Values;
}

/** Outputs that are delayed copies of smooth functions (MOSE). */
export const delayedSquaredExponential = (
  options?: AlongTime &
    Delayed & {
      /** Of the smooth functions. */
      lengthscale?: number | null;
    },
): Kernel => kernelOf("delayedSquaredExponential", options);

/** Oscillations that reach each output with a delay and a phase (MOSM). Both are components x (outputs - 1). */
export const delayedSpectralMixture = (options?: CrossSpectralOptions & Delayed): Kernel =>
  kernelOf("delayedSpectralMixture", options);

/** Oscillations that reach each output with a phase (CSM). Phases are components x (outputs - 1) x rank. */
export const crossSpectralMixture = (options?: CrossSpectralOptions): Kernel =>
  kernelOf("crossSpectralMixture", options);

/** Outputs that mix functions of one kernel. A sum of these is the linear model of coregionalisation (LMC). */
export const coregional = (kernel: Kernel, options?: CoregionalOptions): Kernel =>
  kernelOf("coregional", {
    ...readOptions("coregional", options, ["outputs", "rank", "loadings"]),
    terms: [kernel],
  });

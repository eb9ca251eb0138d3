// Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, section 4.2.
import { logGamma, logTwoPi } from "../../numerics/special.js";

/** Matérn's smoothness nu of a kernel's type: Infinity for the squared exponential, and null for any other. */
export function smoothnessOf(type: string): number | null {
  const twice = /^matern(\d)2$/.exec(type)?.[1];
  return twice ? Number(twice) / 2 : type === "squaredExponential" ? Infinity : null;
}

/** The log of the spectral density at unit variance and length scales, given the squared angular frequency. */
export function logRadialSpectrum(nu: number, dimensions: number): (squared: number) => number {
  const half = dimensions / 2;
  if (nu === Infinity) return (squared) => half * logTwoPi - squared / 2;
  const peak = half * Math.log((2 * Math.PI) / nu) + logGamma(nu + half) - logGamma(nu);
  return (squared) => peak - (nu + half) * Math.log1p(squared / (2 * nu));
}

// Lag polynomials, as arrays of coefficients from the constant term up.

import { zeros } from "../core/scratch.js";

export function multiplyPolynomials(a: Float64Array, b: Float64Array): Float64Array {
  const out = zeros(a.length + b.length - 1);
  for (let i = 0; i < a.length; i++)
    if (a[i] !== 0) for (let j = 0; j < b.length; j++) out[i + j] += a[i] * b[j];
  return out;
}

/** 1 + sign (c[0] z^spacing + c[1] z^(2 spacing) + ...). */
export function lagPolynomial(coefficients: ArrayLike<number>, sign: number, spacing: number): Float64Array {
  const out = zeros(coefficients.length * spacing + 1);
  out[0] = 1;
  for (let i = 0; i < coefficients.length; i++) out[(i + 1) * spacing] = sign * coefficients[i];
  return out;
}

/** The autoregressions of orders 0 to p that have these partial autocorrelations. */
export function autoregressionsOf(partials: readonly number[]): number[][] {
  const orders: number[][] = [[]];
  for (const [k, partial] of partials.entries()) {
    orders.push([...orders[k].map((entry, j) => entry - partial * orders[k][k - 1 - j]), partial]);
  }
  return orders;
}

/** The partial autocorrelations of an autoregression; null unless it is stationary. */
export function partialsOf(coefficients: ArrayLike<number>): number[] | null {
  const partials = Array.from(coefficients);
  // Steps down one order at a time, in place: entry k is left as the partial autocorrelation at lag k + 1.
  for (let k = partials.length - 1; k >= 0; k--) {
    const partial = partials[k];
    if (!(Math.abs(partial) < 1)) return null;
    for (let j = 0, mirror = k - 1; j <= mirror && partial !== 0; j++, mirror--) {
      const [near, far] = [partials[j], partials[mirror]];
      partials[j] = (near + partial * far) / (1 - partial * partial);
      partials[mirror] = (far + partial * near) / (1 - partial * partial);
    }
  }
  return partials;
}

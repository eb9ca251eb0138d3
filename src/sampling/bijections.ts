// One-to-one maps from unconstrained coordinates onto the domains of parameters.
import { unpackSymmetric } from "../numerics/covariance.js";
import { choleskyInPlace, range } from "../numerics/dense.js";
import { autoregressionsOf, partialsOf } from "../numerics/polynomials.js";

/** A map for a few parameters, with as many coordinates. */
export interface Bijection {
  /** Some coordinate is not finite if the values lie outside the domain, or on its edge. */
  encode(values: number[]): number[];
  decode(z: number[]): number[];
  /** The log of the Jacobian determinant of `decode`, less a constant. */
  logJacobian(z: number[]): number;
  /** A large step in each coordinate. */
  spreads: number[];
}

/** The log of the logistic function's slope, without overflow. */
const logSlope = (z: number): number => -Math.abs(z) - 2 * Math.log1p(Math.exp(-Math.abs(z)));

/** The value itself, the log of its distance from one bound, or the logit of its place between two. */
export function interval(low: number, high: number, scale: number): Bijection {
  if (low === -Infinity && high === Infinity)
    return { encode: (values) => values, decode: (z) => z, logJacobian: () => 0, spreads: [scale] };
  if (low === -Infinity || high === Infinity) {
    const [bound, sign] = high === Infinity ? [low, 1] : [high, -1];
    return {
      encode: ([value]) => [Math.log(sign * (value - bound))],
      decode: ([z]) => [bound + sign * Math.exp(z)],
      logJacobian: ([z]) => z,
      spreads: [1],
    };
  }
  return {
    encode: ([value]) => [Math.log((value - low) / (high - value))],
    // From the nearer end, which keeps the digits of a value close to it.
    decode: ([z]) => [
      z < 0 ? low + (high - low) / (1 + Math.exp(-z)) : high - (high - low) / (1 + Math.exp(z)),
    ],
    logJacobian: ([z]) => logSlope(z),
    spreads: [1],
  };
}

/** Through the inverse tanh of the partial autocorrelations. `sign` is -1 for a moving average. */
export function polynomial(order: number, sign: number): Bijection {
  return {
    encode: (values) =>
      partialsOf(values.map((value) => sign * value))?.map(Math.atanh) ?? values.map(() => NaN),
    decode: (z) => autoregressionsOf(z.map(Math.tanh))[order].map((value) => sign * value),
    // Partial k multiplies the k coefficients before it by I - r J, where the reversal J has eigenvalues 1 and -1.
    logJacobian: (z) =>
      z.reduce((sum, entry, k) => {
        const r = Math.tanh(entry);
        return (
          sum + logSlope(2 * entry) + Math.ceil(k / 2) * Math.log1p(-r) + Math.floor(k / 2) * Math.log1p(r)
        );
      }, 0),
    spreads: range(0, order).map(() => 0.5),
  };
}

/** Through the Cholesky factor, with the log of its diagonal. Values and `scales` are packed by rows. */
export function covariance(n: number, scales: readonly number[]): Bijection {
  const cells = range(0, n).flatMap((i) => range(0, i + 1).map((j) => [i, j]));
  const place = (i: number, j: number): number => (i * (i + 1)) / 2 + j;
  return {
    encode(values) {
      const L = unpackSymmetric(Float64Array.from(values), 0, n);
      if (choleskyInPlace(L, n) >= 0) return values.map(() => NaN);
      return cells.map(([i, j]) => (i === j ? Math.log(L[i * n + i]) : L[i * n + j]));
    },
    decode(z) {
      const L = cells.map(([i, j], at) => (i === j ? Math.exp(z[at]) : z[at]));
      return cells.map(([i, j]) => {
        let sum = 0;
        for (let k = 0; k <= j; k++) sum += L[place(i, k)] * L[place(j, k)];
        return sum;
      });
    },
    logJacobian: (z) => range(0, n).reduce((sum, i) => sum + (n - i + 1) * z[place(i, i)], 0),
    spreads: cells.map(([i, j]) => 0.5 * (i === j ? 1 : Math.sqrt(scales[place(i, i)]))),
  };
}

// Coordinates for a regression of k series on m regressors, in which its likelihood is about round however
// collinear the lags of trending series are.
import { packSymmetric, unpackSymmetric } from "../../numerics/covariance.js";
import { choleskyInPlace, product, transposeA, transposeB } from "../../numerics/dense.js";
import type { Transform } from "../../numerics/transforms.js";
import { rootsOf } from "./lag-regression.js";

/**
 * The values are Theta (k x m) = centre + L Z C^-1, and then the lower triangle of the noise's covariance (L M)(L M)'.
 * L L' is `covariance` and C C' the regressors' `moments`. The coordinates are Z, and the triangle M with logarithms
 * on its diagonal.
 */
export function whitening(centre: Float64Array, covariance: Float64Array, moments: Float64Array): Transform {
  const [k, m] = [Math.sqrt(covariance.length), Math.sqrt(moments.length)];
  const [L, C, size] = [rootsOf(covariance), rootsOf(moments), k * m];
  const between = (
    left: Float64Array,
    middle: Float64Array,
    right: Float64Array,
    flips: number,
  ): Float64Array => {
    const cols = middle.length / k;
    return product(
      product(left, middle, k, k, cols, flips & transposeA),
      right,
      k,
      cols,
      cols,
      flips & transposeB,
    );
  };
  const split = (all: number[]): [Float64Array, Float64Array] => {
    const flat = Float64Array.from(all);
    return [flat.subarray(0, size), unpackSymmetric(flat, size, k)];
  };
  const join = (head: Float64Array, square: Float64Array): number[] => {
    const flat = new Float64Array(size + (k * (k + 1)) / 2);
    flat.set(head);
    packSymmetric(square, k, flat, size);
    return Array.from(flat);
  };
  const isOnDiagonal = (at: number): boolean => at % (k + 1) === 0;
  const triangleOf = (square: Float64Array): Float64Array =>
    square.map((entry, at) => (isOnDiagonal(at) ? Math.exp(entry) : at % k < at / k ? entry : 0));
  return {
    encode(values) {
      const [theta, noise] = split(values);
      const M = between(L.inverse, noise, L.inverse, transposeA);
      if (choleskyInPlace(M, k) >= 0) return null;
      const change = theta.map((value, at) => value - centre[at]);
      const logged = M.map((entry, at) => (isOnDiagonal(at) ? Math.log(entry) : entry));
      return join(between(L.inverse, change, C.root, transposeA), logged);
    },
    decode(z) {
      const [Z, square] = split(z);
      const root = product(L.root, triangleOf(square), k, k, k);
      const theta = between(L.root, Z, C.inverse, transposeB).map((change, at) => centre[at] + change);
      return join(theta, product(root, root, k, k, k, transposeB));
    },
    pullBack(z, gradient) {
      const [M, [slopes, packed]] = [triangleOf(split(z)[1]), split(gradient)];
      // A packed gradient already counts the entries off the diagonal twice.
      const twice = packed.map((entry, at) => (isOnDiagonal(at) ? 2 * entry : entry));
      const inM = product(between(L.root, twice, L.root, transposeA), M, k, k, k);
      const inLogs = inM.map((entry, at) => (isOnDiagonal(at) ? entry * M[at] : entry));
      return join(between(L.root, slopes, C.inverse, transposeA), inLogs);
    },
    atEdge: (z) => z.map(() => false),
  };
}

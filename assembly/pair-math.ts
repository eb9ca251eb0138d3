// Elementary functions on two numbers at once. native/kernels/vector-math.h explains the series.

const log2High = 0.6931471806019545;
const log2Low = -4.2009150726810846e-11;

export function plus(x: v128, constant: f64): v128 {
  return f64x2.add(x, f64x2.splat(constant));
}

export function times(x: v128, constant: f64): v128 {
  return f64x2.mul(x, f64x2.splat(constant));
}

// Terms are read from memory, since a constant vector takes several instructions to build.
const logTerms = memory.data<f64>([
  2.0 / 3,
  2.0 / 5,
  2.0 / 7,
  2.0 / 9,
  2.0 / 11,
  2.0 / 13,
  2.0 / 15,
  2.0 / 17,
  2.0 / 19,
  2.0 / 21,
  2.0 / 23,
  2.0 / 25,
]);
const sineTerms = memory.data<f64>([
  -1.0 / 6,
  1.0 / 120,
  -1.0 / 5040,
  1.0 / 362880,
  -1.0 / 39916800,
  1.0 / 6227020800,
  -1.0 / 1307674368000,
  1.0 / 355687428096000,
]);

/** c[0] + c[1] x + c[2] x^2 + c[3] x^3, for the four terms at `c`. */
function cubic(x: v128, square: v128, c: usize): v128 {
  const low = f64x2.add(v128.load64_splat(c), f64x2.mul(x, v128.load64_splat(c, 8)));
  const high = f64x2.add(v128.load64_splat(c, 16), f64x2.mul(x, v128.load64_splat(c, 24)));
  return f64x2.add(low, f64x2.mul(square, high));
}

/** The polynomial with eight or twelve terms, in parts that need not wait for each other. */
function polynomial(x: v128, terms: usize, count: i32): v128 {
  const square = f64x2.mul(x, x);
  const fourth = f64x2.mul(square, square);
  let rest = cubic(x, square, terms + 32);
  if (count > 8) rest = f64x2.add(rest, f64x2.mul(fourth, cubic(x, square, terms + 64)));
  return f64x2.add(cubic(x, square, terms), f64x2.mul(fourth, rest));
}

/** For a positive, finite x in the normal range. */
export function logOfNormal(x: v128): v128 {
  const rootHalf = i64x2.splat(reinterpret<i64>(Math.SQRT1_2));
  const moved = i64x2.add(x, i64x2.sub(f64x2.splat(1), rootHalf));
  const k = plus(v128.or(i64x2.shr_u(moved, 52), f64x2.splat(4503599627370496)), -4503599627371519);
  const f = plus(i64x2.add(i64x2.shr_u(i64x2.shl(moved, 12), 12), rootHalf), -1);
  const s = f64x2.div(f, plus(f, 2));
  const square = f64x2.mul(s, s);
  const half = f64x2.mul(times(f, 0.5), f);
  const series = f64x2.mul(square, polynomial(square, logTerms, 12));
  const small = f64x2.add(f64x2.mul(s, f64x2.add(half, series)), times(k, log2Low));
  return f64x2.add(times(k, log2High), f64x2.sub(f, f64x2.sub(half, small)));
}

/** For |x| <= pi / 4. */
export function sineOfSmall(x: v128): v128 {
  const square = f64x2.mul(x, x);
  return f64x2.add(x, f64x2.mul(f64x2.mul(x, square), polynomial(square, sineTerms, 8)));
}

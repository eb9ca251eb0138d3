const halfLogTwoPi = 0.9189385332046728;
const inverseSqrtTwoPi = 0.3989422804014327;
const oneMinusEulerGamma = 0.42278433509846713;

/** Riemann's zeta(k) - 1, from k = 2. */
const zetaMinusOne: readonly number[] = [
  0.6449340668482264, 0.2020569031595943, 0.08232323371113819, 0.03692775514336993, 0.01734306198444914,
  0.008349277381922827, 0.00407735619794434, 0.0020083928260822143, 0.0009945751278180853,
  0.0004941886041194645, 0.0002460865533080483, 0.00012271334757848915, 6.124813505870483e-5,
  3.058823630702049e-5, 1.528225940865187e-5, 7.637197637899763e-6, 3.81729326499984e-6, 1.908212716553939e-6,
  9.539620338727962e-7, 4.769329867878064e-7, 2.38450502727733e-7, 1.1921992596531106e-7,
  5.960818905125948e-8, 2.980350351465228e-8, 1.4901554828365043e-8, 7.45071178983543e-9,
  3.725334024788457e-9,
];

/** B(2k) / (2k (2k - 1)), from k = 1: enough for full precision from `stirlingFrom` on. */
const stirlingTerms: readonly number[] = [
  1 / 12,
  -1 / 360,
  1 / 1260,
  -1 / 1680,
  1 / 1188,
  -691 / 360360,
  1 / 156,
  -3617 / 122400,
];
const stirlingFrom = 10;

/** The normal law is summed as a series within this distance of 0, and as a continued fraction beyond. */
const normalTailFrom = 1.5;

/** The gamma and beta expansions need some sqrt(df) terms; this only stops absurd arguments from hanging. */
const maxTerms = 10_000_000;

/** log Gamma(2 + z) for |z| <= 1/2. A Taylor series keeps relative accuracy at the roots 1 and 2. */
function logGammaNearTwo(z: number): number {
  let sum = 0;
  for (let k = zetaMinusOne.length + 1; k >= 2; k--) sum = zetaMinusOne[k - 2] / k - z * sum;
  return z * (oneMinusEulerGamma + z * sum);
}

function stirlingFormula(x: number): number {
  return (x - 0.5) * Math.log(x) - x + halfLogTwoPi;
}

/** What Stirling's formula leaves of log Gamma(x). */
function stirlingRemainder(x: number): number {
  if (x < stirlingFrom) return logGamma(x) - stirlingFormula(x);
  let sum = 0;
  for (let k = stirlingTerms.length - 1; k >= 0; k--) sum = stirlingTerms[k] + sum / (x * x);
  return sum / x;
}

/** log |Gamma(x)|; Infinity at the poles. */
export function logGamma(x: number): number {
  if (x === Infinity || (x <= 0 && Number.isInteger(x))) return Infinity;
  if (x < 0) {
    const sine = Math.abs(Math.sin(Math.PI * (x - Math.round(x))));
    return Math.log(Math.PI) - Math.log(sine) - logGamma(1 - x);
  }
  if (x >= stirlingFrom) return stirlingFormula(x) + stirlingRemainder(x);
  if (x < 0.5) return logGammaNearTwo(x) - Math.log1p(x) - Math.log(x);
  if (x < 1.5) return logGammaNearTwo(x - 1) - Math.log(x);
  let reduced = x;
  let product = 1;
  while (reduced > 2.5) product *= --reduced;
  return logGammaNearTwo(reduced - 2) + Math.log(product);
}

function normalDensity(x: number): number {
  // The square of `head` is exact, so the rounding of a large exponent does not reach the result.
  const head = Math.round(x * 16) / 16;
  return inverseSqrtTwoPi * Math.exp(-0.5 * head * head) * Math.exp(-0.5 * (x - head) * (x + head));
}

/** The normal mass between 0 and x, over the density at x. */
function centralRatio(x: number): number {
  let sum = x;
  for (let k = 3, term = x; Math.abs(term) > Number.EPSILON * Math.abs(sum); k += 2) {
    term *= (x * x) / k;
    sum += term;
  }
  return sum;
}

/** The normal mass beyond x >= 1, over the density at x: Laplace's continued fraction. */
function millsRatio(x: number): number {
  let denominator = x;
  for (let k = Math.ceil(14 + 480 / (x * x)); k > 0; k--) denominator = x + k / denominator;
  return 1 / denominator;
}

/** The standard normal distribution function, with full relative accuracy in the lower tail. */
export function normalCdf(x: number): number {
  const distance = Math.abs(x);
  if (distance < normalTailFrom) return 0.5 + normalDensity(x) * centralRatio(x);
  const tail = distance > 40 ? 0 : normalDensity(distance) * millsRatio(distance);
  return x < 0 ? tail : 1 - tail;
}

/** Halley's method cubes the error, so after a step this small nothing is left to correct. */
const finalHalleyStep = 1e-6;

/** The x with this normal mass between 0 and x. */
function centralQuantile(mass: number): number {
  const linear = mass / inverseSqrtTwoPi;
  let x = linear * (1 + (linear * linear) / 6);
  let step: number;
  do {
    const newton = mass / normalDensity(x) - centralRatio(x);
    step = newton / (1 - 0.5 * x * newton);
    x += step;
  } while (Math.abs(step) > finalHalleyStep);
  return x;
}

/** The x with this small normal mass beyond it, solved in logarithms so that nothing underflows. */
function tailQuantile(mass: number): number {
  const target = -Math.log(mass) - halfLogTwoPi;
  let x = Math.sqrt(2 * target - Math.log(2 * target + 1));
  let step: number;
  do {
    const ratio = millsRatio(x);
    const newton = (target - 0.5 * x * x + Math.log(ratio)) * ratio;
    step = newton / (1 + 0.5 * newton * (1 / ratio - x));
    x += step;
  } while (Math.abs(step) > finalHalleyStep);
  return x;
}

/** The inverse of `normalCdf`; NaN outside [0, 1]. */
export function normalQuantile(p: number): number {
  if (!(p >= 0 && p <= 1)) return NaN;
  const tail = Math.min(p, 1 - p);
  if (tail > 0.07) return centralQuantile(p - 0.5);
  const distance = tail === 0 ? Infinity : tailQuantile(tail);
  return p < 0.5 ? -distance : distance;
}

/** a log(a / x) + x - a, given also `excess` = x - a, without the cancellation when x is near a. */
function deviance(a: number, x: number, excess: number): number {
  const v = excess / (a + x);
  if (!(Math.abs(v) < 0.3)) return excess - a * Math.log(x / a);
  let sum = excess * v;
  for (let k = 3, power = 2 * a * v; Math.abs(power) > Number.EPSILON * sum; k += 2) {
    power *= v * v;
    sum -= power / k;
  }
  return sum;
}

/** first + numerator(1) / (denominator(1) + numerator(2) / (denominator(2) + ...)), by Lentz's method. */
function continuedFraction(
  first: number,
  numerator: (k: number) => number,
  denominator: (k: number) => number,
): number {
  let value = first;
  let c = first;
  let d = 0;
  for (let k = 1; k < maxTerms; k++) {
    const top = numerator(k);
    const bottom = denominator(k);
    d = 1 / (bottom + top * d);
    c = bottom + top / c;
    value *= c * d;
    if (!(Math.abs(c * d - 1) > Number.EPSILON)) break;
  }
  return value;
}

/** The chance that a chi-square variable exceeds x; NaN unless `df` is positive and finite. */
export function chiSquareTail(x: number, df: number): number {
  if (Number.isNaN(x) || !(df > 0 && df < Infinity)) return NaN;
  if (x <= 0) return 1;
  if (x === Infinity) return 0;
  const a = df / 2;
  const z = x / 2;
  // z^a exp(-z) / Gamma(a), arranged so that no large terms cancel.
  const front = inverseSqrtTwoPi * Math.sqrt(a) * Math.exp(-deviance(a, z, z - a) - stirlingRemainder(a));
  if (z >= a + 1) {
    return (
      front /
      continuedFraction(
        z - a + 1,
        (k) => k * (a - k),
        (k) => z - a + 2 * k + 1,
      )
    );
  }
  let sum = 1;
  // The terms not yet added come to less than term * z / (a + k - z).
  for (let k = 1, term = 1; k < maxTerms && term * z > Number.EPSILON * sum * (a + k - z); k++) {
    term *= z / (a + k);
    sum += term;
  }
  return Math.max(0, 1 - (front * sum) / a);
}

/**
 * The incomplete beta ratio I_x(a, b) for x at most the mean, by DiDonato and Morris's continued fraction.
 * The caller supplies y = 1 - x and lambda = a y - b x, which it can form without cancellation.
 */
function lowerBeta(a: number, b: number, x: number, y: number, lambda: number): number {
  const n = a + b;
  const remainders = stirlingRemainder(n) - stirlingRemainder(a) - stirlingRemainder(b);
  const exponent = remainders - deviance(a, n * x, -lambda) - deviance(b, n * y, lambda);
  const fraction = continuedFraction(
    (a * (lambda + 1)) / (a + 1),
    (k) => ((a + k - 1) * (n + k - 1) * k * (b - k) * x * x) / (a + 2 * k - 1) ** 2,
    (k) => k + (k * (b - k) * x) / (a + 2 * k - 1) + ((a + k) * (lambda + 1 + k * (1 + y))) / (a + 2 * k + 1),
  );
  return (inverseSqrtTwoPi * Math.sqrt((a * b) / n) * Math.exp(exponent)) / fraction;
}

/** The chance that an F variable exceeds x; NaN unless both degrees of freedom are positive and finite. */
export function fTail(x: number, df1: number, df2: number): number {
  if (Number.isNaN(x) || !(df1 > 0 && df1 < Infinity && df2 > 0 && df2 < Infinity)) return NaN;
  if (x <= 0) return 1;
  const a = df2 / 2;
  const b = df1 / 2;
  const total = a + b * x;
  if (total === Infinity) return 0;
  const lambda = a * ((b * (x - 1)) / total);
  if (lambda >= 0) return lowerBeta(a, b, a / total, (b * x) / total, lambda);
  return 1 - lowerBeta(b, a, (b * x) / total, a / total, -lambda);
}

export const logTwoPi: number = Math.log(2 * Math.PI);

/** The log of the mean of numbers that are given as logs. */
export function logMeanExp(logs: ArrayLike<number>): number {
  const terms = Float64Array.from(logs);
  const largest = terms.reduce((most, term) => Math.max(most, term));
  if (largest === -Infinity) return largest;
  return largest + Math.log(terms.reduce((sum, term) => sum + Math.exp(term - largest), 0) / terms.length);
}

/** log(1 + e^x), without overflow. */
export const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

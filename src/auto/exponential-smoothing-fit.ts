import { zeros } from "../core/scratch.js";
import { minimise } from "../numerics/minimise.js";
import { lagPolynomial, multiplyPolynomials, partialsOf } from "../numerics/polynomials.js";
import { changes, meanOf, meanSquare } from "../numerics/statistics.js";
import { roundingVariance, seasonalPattern, withoutSeason } from "./differences.js";
import {
  errorWeights,
  parameterCount,
  place,
  Recursion,
  type SmoothingForm,
} from "./exponential-smoothing-recursion.js";

export interface SmoothingFit {
  form: SmoothingForm;
  parameters: Float64Array;
  /** Of an innovation. */
  variance: number;
  aicc: number;
}

/** What a series says of its first states before any smoothing. */
interface Seeds {
  patterns: Float64Array[];
  level: number;
  slope: number;
  /** The usual size of a step of the series without its seasons. */
  spread: number;
  rounding: number;
}

/** Limits of alpha, beta / alpha, each gamma as a share of what is left of 1, phi and rho. */
const lowest = [1e-4, 1e-4, 1e-4, 1e-4, 0.8, -0.9];
const highest = [0.9999, 0.9999, 0.9999, 0.9999, 0.98, 0.99];
const firstShares = [0.3, 0.05, 0.05, 0.1, 0.95, 0.3];
const rowsForLevel = 10;
/**
 * What a unit of beta costs in log-likelihood: an exponential prior of mean 0.02. A slope that follows the last few
 * rows gains little one step ahead, and loses much further out.
 */
const slopePenalty = 50;

export function seedsOf(values: Float64Array, periods: readonly number[], asRatio: boolean): Seeds {
  let rest = values;
  const patterns = periods.map((period) => {
    const pattern = seasonalPattern(rest, period, asRatio);
    rest = withoutSeason(rest, pattern, asRatio);
    return pattern;
  });
  const rounding = roundingVariance(values);
  const steps = changes(rest);
  return {
    patterns,
    level: meanOf(rest.subarray(0, rowsForLevel)),
    slope: (rest[rest.length - 1] - rest[0]) / rest.length,
    spread: Math.sqrt(meanSquare(steps) + rounding),
    rounding,
  };
}

function freePlaces({ trend, periods, autoregressive }: SmoothingForm): number[] {
  const sloped = trend !== "none";
  const isFree = [
    true,
    sloped,
    periods.length > 0,
    periods.length > 1,
    trend === "damped",
    autoregressive,
    true,
    sloped,
  ];
  return isFree.flatMap((free, index) => (free ? [index] : []));
}

/** The parameters, the first states and the variance. A season that divides the other adds no first states. */
function countOf(form: SmoothingForm): number {
  const [first = 1, second = 1] = form.periods;
  return freePlaces(form).length + (second % first === 0 ? 0 : first - 1) + second;
}

/** Whether old errors fade: the equivalent ARIMA model's moving average has no root well inside the unit circle. */
export function isAdmissible(form: SmoothingForm, parameters: Float64Array): boolean {
  if (form.trend === "none" || form.periods.length === 0) return true;
  const autoregression = form.periods.reduce(
    (product, period) => multiplyPolynomials(product, lagPolynomial([1], -1, period)),
    lagPolynomial([parameters[place.phi]], -1, 1),
  );
  const size = autoregression.length;
  const average = multiplyPolynomials(autoregression, errorWeights(form, parameters, size));
  // A season that hardly changes leaves roots on the circle, which do no harm.
  return partialsOf(average.subarray(1, size).map((entry, k) => -entry * 0.999 ** (k + 1))) !== null;
}

/**
 * Moves the `free` entries of `parameters` to the penalised likelihood's peak, and leaves the recursion there. A bounded entry
 * is the sine of its coordinate, so that a peak at a limit, which is common, is reached as quickly as any other.
 */
function climb(
  recursion: Recursion,
  seeds: Seeds,
  parameters: Float64Array,
  free: readonly number[],
): number {
  const n = recursion.values.length;
  const [alpha, beta, gamma1, gamma2] = parameters;
  const shares = parameters.slice();
  shares.set([beta / alpha, gamma1 / (1 - alpha), gamma2 / (1 - alpha - gamma1)], 1);
  const movesRates = free[0] === place.alpha;
  // Steps that change the score by about as much as a step of a bounded entry does.
  const units = [seeds.spread * Math.sqrt(n) * 0.5, seeds.spread * 0.5];
  const origins = [parameters[place.level], parameters[place.slope]];
  const [slopes, stretches] = [zeros(parameterCount), zeros(parameterCount)];
  const objective = (z: Float64Array, gradient: Float64Array): number => {
    for (let i = 0; i < free.length; i++) {
      const k = free[i];
      const half = k < place.level ? (highest[k] - lowest[k]) / 2 : 0;
      stretches[i] = k < place.level ? half * Math.cos(z[i]) : units[k - place.level];
      shares[k] =
        k < place.level
          ? lowest[k] + half * (1 + Math.sin(z[i]))
          : origins[k - place.level] + stretches[i] * z[i];
      parameters[k] = shares[k];
    }
    const left = 1 - shares[0];
    if (movesRates) {
      parameters[1] = shares[0] * shares[1];
      parameters[2] = left * shares[2];
      parameters[3] = left * (1 - shares[2]) * shares[3];
    }
    const score = recursion.score(parameters);
    if (!Number.isFinite(score)) return Infinity;
    recursion.pullBack(parameters, slopes);
    const price = slopePenalty / recursion.observations;
    slopes[place.beta] += price;
    slopes[0] += slopes[1] * shares[1] - slopes[2] * shares[2] - slopes[3] * (1 - shares[2]) * shares[3];
    slopes[1] *= shares[0];
    slopes[2] = left * (slopes[2] - slopes[3] * shares[3]);
    slopes[3] *= left * (1 - shares[2]);
    for (let i = 0; i < free.length; i++) gradient[i] = slopes[free[i]] * stretches[i];
    return score + price * parameters[place.beta];
  };
  // At a limit the sine is flat, and a search that began there could not leave.
  const start = Float64Array.from(free, (k) =>
    k < place.level
      ? Math.asin(
          Math.min(0.98, Math.max(-0.98, (2 * (shares[k] - lowest[k])) / (highest[k] - lowest[k]) - 1)),
        )
      : 0,
  );
  const { x } = minimise(objective, start, { maxIterations: 60, gradientTolerance: 0.3 / n });
  return objective(x, start);
}

function seeded(form: SmoothingForm, rates: ArrayLike<number>, seeds: Seeds): Float64Array {
  const parameters = new Float64Array(parameterCount);
  parameters.set(rates);
  parameters[place.slope] = form.trend === "none" ? 0 : seeds.slope;
  parameters[place.level] = seeds.level;
  return parameters;
}

/** The recursion at the end of a series, from the first level and slope that suit it best; null if it breaks down. */
export function smoothWith(
  form: SmoothingForm,
  rates: ArrayLike<number>,
  values: Float64Array,
): Recursion | null {
  const seeds = seedsOf(values, form.periods, form.relativeSeason);
  const recursion = new Recursion(form, values, seeds.patterns, seeds.rounding);
  const free = freePlaces(form).filter((k) => k >= place.level);
  for (const slope of [seeds.slope, 0]) {
    if (climb(recursion, seeds, seeded(form, rates, { ...seeds, slope }), free) < Infinity) return recursion;
  }
  return null;
}

/** The best parameters, given the seasons' first states. Null if the series is too short for the form or breaks it. */
export function fitForm(form: SmoothingForm, values: Float64Array, seeds: Seeds): SmoothingFit | null {
  const recursion = new Recursion(form, values, seeds.patterns, seeds.rounding);
  const [n, count, free] = [recursion.observations, countOf(form), freePlaces(form)];
  if (n < count + 2) return null;
  const [alpha, beta, gamma1, gamma2, phi, rho] = firstShares.map((share, k) =>
    free.includes(k) ? share : 0,
  );
  const rates = [alpha, alpha * beta, (1 - alpha) * gamma1, (1 - alpha) * gamma2, phi || 1, rho];
  const parameters = seeded(form, rates, seeds);
  let score = climb(recursion, seeds, parameters, free);
  // With no slope at all the usual limits are admissible, so this ends.
  for (let round = 0; round < 20 && score < Infinity && !isAdmissible(form, parameters); round++) {
    parameters[place.beta] *= 0.5;
    score = recursion.score(parameters) + (slopePenalty * parameters[place.beta]) / n;
  }
  if (!(score < Infinity)) return null;
  return {
    form,
    parameters,
    variance: recursion.squares / (n - count + 1),
    aicc: 2 * n * score + (2 * count * n) / (n - count - 1),
  };
}

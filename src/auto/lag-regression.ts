// Autoregressions on a few chosen lags, by least squares. The naive forecasts are such, with set weights.
import { type Options, readInteger, readNonNegative, readNumber } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { dot, solvePositive } from "../numerics/dense.js";
import { meanOf } from "../numerics/statistics.js";
import { filled } from "./cleaning.js";
import type { Member } from "./member.js";
import { readList, readPeriods, readText } from "./saved-fields.js";

interface Recursion {
  title: string;
  lags: number[];
  weights: number[];
  constant: number;
  variance: number;
  /** For filling gaps. */
  periods: readonly number[];
}

/** Carries `path` on from row `start`. */
function extend({ lags, weights }: Recursion, constant: number, path: Float64Array, start: number): void {
  for (let t = start; t < path.length; t++) {
    let sum = constant;
    for (let i = 0; i < lags.length; i++) if (lags[i] <= t) sum += weights[i] * path[t - lags[i]];
    path[t] = sum;
  }
}

/** The effect of one error on the next `length` values. */
function responseOf(recursion: Recursion, length: number): Float64Array {
  const response = new Float64Array(length);
  response[0] = 1;
  extend(recursion, 0, response, 1);
  return response;
}

function memberOf(recursion: Recursion): Member {
  const reach = Math.max(...recursion.lags);
  return {
    title: recursion.title,
    forecast(values, horizon) {
      const variance = responseOf(recursion, horizon);
      for (let h = 0, sum = 0; h < horizon; h++) {
        sum += variance[h] ** 2;
        variance[h] = sum * recursion.variance;
      }
      if (values.length < reach) return { mean: new Float64Array(horizon).fill(NaN), variance };
      const path = new Float64Array(reach + horizon);
      path.set(filled(values, recursion.periods).subarray(-reach));
      extend(recursion, recursion.constant, path, reach);
      return { mean: path.slice(reach), variance };
    },
    linear: () => null,
    save: () => ({ kind: "lags", ...recursion }),
  };
}

/** The mean of the last `cycles` values at the same point of the season. With period 1, of the last values. */
export function fitNaive(given: Float64Array, period: number, cycles: number): Member | null {
  if (given.length <= period * cycles) return null;
  const periods = period > 1 ? [period] : [];
  const values = filled(given, periods);
  const lags = Array.from({ length: cycles }, (_, i) => (i + 1) * period);
  const errors = given.map((value, t) => lags.reduce((rest, lag) => rest - values[t - lag] / cycles, value));
  return memberOf({
    title: period === 1 ? "naive" : `seasonal ${cycles === 1 ? "naive" : "mean"}[${period}]`,
    lags,
    weights: lags.map(() => 1 / cycles),
    constant: 0,
    variance: meanOf(errors.map((error) => error * error)),
    periods,
  });
}

/** Regresses the series, or its change over `difference` rows, on its own lags. Null if that would explode. */
export function fitLagRegression(
  given: Float64Array,
  lags: readonly number[],
  difference: number,
  periods: readonly number[],
): Member | null {
  const k = lags.length;
  const reach = Math.max(...lags);
  const rows = given.length - difference - reach;
  if (rows < 5 * k) return null;
  const values = filled(given, periods);
  const changes = difference ? values.subarray(difference).map((value, t) => value - values[t]) : values;
  const centre = difference ? 0 : meanOf(changes);
  const x = changes.map((value) => value - centre);
  const gram = new Float64Array(k * k);
  const moments = new Float64Array(k);
  for (let i = 0; i < k; i++) {
    moments[i] = dot(x, reach, x, reach - lags[i], rows);
    for (let j = 0; j <= i; j++) gram[i * k + j] = dot(x, reach - lags[i], x, reach - lags[j], rows);
    gram[i * k + i] *= 1 + 1e-9;
  }
  const solved = solvePositive(gram, moments.slice());
  if (!solved) return null;
  const squares = dot(x, reach, x, reach, rows) - dot(solved, 0, moments, 0, k);
  const weights = Array.from(solved);
  const recursion: Recursion = {
    title: `${difference ? "differenced " : ""}AR[${reach}]`,
    lags: difference ? [...lags, difference, ...lags.map((lag) => lag + difference)] : [...lags],
    weights: difference ? [...weights, 1, ...weights.map((weight) => -weight)] : weights,
    constant: centre * weights.reduce((rest, weight) => rest - weight, 1),
    variance: Math.max(0, squares) / (rows - k),
    periods,
  };
  const isStable = responseOf(recursion, 4 * reach + 200).every((effect) => Math.abs(effect) < 100);
  return isStable ? memberOf(recursion) : null;
}

export function loadLagRegression(saved: Options): Member {
  const lags = readList("lags", saved.lags, (name, lag) => readInteger(name, lag, 1));
  const weights = readList("weights", saved.weights, readNumber);
  if (lags.length === 0 || weights.length !== lags.length)
    throw expected("weights", "one for each lag", saved.weights);
  return memberOf({
    title: readText("title", saved.title),
    lags,
    weights,
    constant: readNumber("constant", saved.constant),
    variance: readNonNegative("variance", saved.variance),
    periods: readPeriods("periods", saved.periods),
  });
}

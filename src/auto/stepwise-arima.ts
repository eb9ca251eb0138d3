// Seasonal ARIMA with its orders found by a search on sums of squares, and its coefficients by the exact likelihood.
import { isList, readInteger, readNumber, readPositive } from "../core/checks.js";
import { expected, isBadPoint, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { BoundModel } from "../core/model.js";
import type { Moments } from "../core/results.js";
import { rowsOf } from "../core/rows.js";
import { gapsOf, seriesOf } from "../core/series.js";
import { KalmanLikelihood } from "../gaussian/kalman-likelihood.js";
import { kalmanForecast } from "../gaussian/kalman-states.js";
import { ArimaFamily } from "../models/arima-family.js";
import { range } from "../numerics/dense.js";
import { countObserved } from "../numerics/gaps.js";
import { minimise } from "../numerics/minimise.js";
import { lagPolynomial, multiplyPolynomials } from "../numerics/polynomials.js";
import { SearchSpace } from "../numerics/transforms.js";
import { chooseDifferences, recentPart, roundingVariance } from "./differences.js";
import type { FitMember, LoadMember, Member } from "./member.js";
import { conditionalForecast } from "./stepwise-arima-forecast.js";
import { searchOrders } from "./stepwise-arima-search.js";
import { type ArmaFit, hasClearRoots, penaltyOf, type Sizes, startOf } from "./stepwise-arima-squares.js";

/** The numbers of ordinary and seasonal differences. A period of 1 is no season. */
interface Frame {
  ordinary: number;
  seasonal: number;
  period: number;
}
type Arma = Omit<ArmaFit, "aicc">;

/** Rows times squared states. Past these the sums of squares stand in for the Kalman filter. */
const [mostFitWork, mostForecastWork] = [5e5, 1e7];
const mostLinearStates = 400;

/** Older rows would add much time and little knowledge. */
const windowFor = (period: number): number => Math.max(2000, 8 * period);

function statesOf({ ordinary, seasonal, period }: Frame, [p, q, P, Q]: Sizes, integrated: boolean): number {
  return Math.max(p + P * period, q + Q * period + 1) + (integrated ? ordinary + seasonal * period : 0);
}

function linearOf(
  frame: Frame,
  { sizes, coefficients, variance }: Arma,
): { family: ArimaFamily; values: Float64Array } {
  const [p, q, P, Q, constant] = sizes;
  const family = new ArimaFamily({
    order: [p, frame.ordinary, q],
    seasonalOrder: [P, frame.seasonal, Q],
    period: frame.period,
    constant: constant > 0,
    regressors: [],
  });
  const values = Float64Array.of(...coefficients, variance);
  if (constant > 0) values[family.places.mean] /= family.meanFactor;
  return { family, values };
}

/** One search of the exact likelihood from the least squares. Null if it ends on an unstable model. */
function polished(frame: Frame, rough: ArmaFit, data: Float64Array): ArmaFit | null {
  const { family, values } = linearOf(frame, rough);
  const { mean, variance } = family.places;
  const free = range(0, values.length);
  const likelihood = new KalmanLikelihood(family, seriesOf(rowsOf(data, 1), null), free);
  const scales = values.map((_, i) => (i === variance ? rough.variance : 1));
  if (mean >= 0) scales[mean] = Math.sqrt(rough.variance) / family.meanFactor;
  const space = new SearchSpace(family.layout, values, free, scales);
  if (!space.start) return null;
  const n = likelihood.informative;
  const slopes = new Float64Array(values.length);
  const objective = (z: Float64Array, gradient: Float64Array): number => {
    const { logLikelihood } = likelihood.evaluate(space.decode(z), slopes.fill(0));
    space.pullBack(z, slopes, gradient);
    for (let i = 0; i < gradient.length; i++) gradient[i] /= -n;
    return -logLikelihood / n;
  };
  const { x, value } = minimise(objective, space.start, { maxIterations: 20, gradientTolerance: 0.2 / n });
  const found = space.decode(x);
  if (mean >= 0) found[mean] *= family.meanFactor;
  const coefficients = found.slice(0, variance);
  if (!Number.isFinite(value) || !hasClearRoots(rough.sizes, coefficients, [1.001, 1])) return null;
  return {
    sizes: rough.sizes,
    coefficients,
    variance: found[variance],
    aicc: 2 * n * value + penaltyOf(variance, n),
  };
}

function forecastOf(frame: Frame, arma: Arma, values: Float64Array, horizon: number): Moments | null {
  const { recent, skipped } = recentPart(values, windowFor(frame.period));
  const spacings = range(0, frame.ordinary + frame.seasonal).map((i) =>
    i < frame.ordinary ? 1 : frame.period,
  );
  if (countObserved(recent) < Math.max(1, frame.ordinary + frame.seasonal * frame.period)) return null;
  const steps = skipped + horizon;
  const cut = ({ mean, variance }: Moments): Moments => ({
    mean: mean.slice(skipped),
    variance: variance.slice(skipped),
  });
  const states = statesOf(frame, arma.sizes, true);
  if (Math.max(recent.length, states) * states ** 2 <= mostForecastWork) {
    try {
      const job = {
        ...linearOf(frame, arma),
        series: seriesOf(rowsOf(recent, 1), null),
        options: {},
        warnings: [],
      };
      return cut(kalmanForecast(job, { future: gapsOf(steps, job.family, null), level: 0.95 }));
    } catch (error) {
      // Part of the season may never have been seen, or a root be too near the circle. Neither stops the recursion.
      if (!isBadPoint(error) && !(error instanceof LatentiaError && error.code === "TOO_FEW_POINTS"))
        throw error;
    }
  }
  const differencing = spacings
    .map((spacing) => lagPolynomial([1], -1, spacing))
    .reduce(multiplyPolynomials, Float64Array.of(1));
  return cut(conditionalForecast(arma, frame.period, differencing, recent, steps));
}

function memberOf(frame: Frame, arma: Arma): Member {
  const { ordinary, seasonal, period } = frame;
  const [p, q, P, Q, constant] = arma.sizes;
  const season = P + seasonal + Q > 0 ? `(${P},${seasonal},${Q})[${period}]` : "";
  return {
    title: `ARIMA(${p},${ordinary},${q})${season}${constant > 0 && ordinary + seasonal > 0 ? " with drift" : ""}`,
    forecast: (values, horizon) =>
      forecastOf(frame, arma, values, horizon) ?? {
        mean: new Float64Array(horizon).fill(NaN),
        variance: new Float64Array(horizon).fill(NaN),
      },
    linear() {
      if (statesOf(frame, arma.sizes, true) > mostLinearStates) return null;
      const { family, values } = linearOf(frame, arma);
      return new BoundModel(family, values);
    },
    save: () => ({
      kind: "stepwiseArima",
      ...frame,
      sizes: [...arma.sizes],
      coefficients: [...arma.coefficients],
      variance: arma.variance,
    }),
  };
}

/** Of several periods it takes the shortest. */
export const fitStepwiseArima: FitMember = (values, periods) => {
  const period = periods.find((one) => countObserved(values) > 2 * one) ?? 1;
  const { recent } = recentPart(values, windowFor(period));
  const { ordinary, seasonal, differenced } = chooseDifferences(recent, period);
  const frame = { ordinary, seasonal, period };
  const rounding = roundingVariance(recent);
  const [rough] = searchOrders(differenced, period, ordinary + seasonal < 2, rounding);
  if (!rough) return null;
  const hasGaps = countObserved(recent) < recent.length;
  // With no error left the likelihood has no peak to climb.
  const isWorthIt =
    rough.variance > 1e4 * rounding &&
    recent.length * statesOf(frame, rough.sizes, hasGaps) ** 2 <= mostFitWork;
  const best = (isWorthIt && polished(frame, rough, recent)) || rough;
  const n = countObserved(differenced);
  return memberOf(frame, { ...best, variance: (best.variance * n) / (n - best.coefficients.length) });
};

export const loadStepwiseArima: LoadMember = (saved) => {
  const readUpTo = (name: string, value: unknown, most: number): number => {
    const count = readInteger(name, value, 0);
    if (count > most) throw expected(name, `at most ${most}`, value);
    return count;
  };
  const ordinary = readUpTo("ordinary", saved.ordinary, 2);
  const period = readInteger("period", saved.period, 1);
  checkLimit("period", period, "rows");
  const seasonal = readUpTo("seasonal", saved.seasonal, period > 1 ? 1 : 0);
  if (!isList(saved.sizes) || saved.sizes.length !== 5)
    throw expected("sizes", "five whole numbers", saved.sizes);
  const largest = [5, 5, period > 1 ? 2 : 0, period > 1 ? 2 : 0, ordinary + seasonal < 2 ? 1 : 0];
  const sizes = Array.from(saved.sizes, (size, i) => readUpTo(`sizes[${i}]`, size, largest[i]));
  if (!isList(saved.coefficients) || saved.coefficients.length !== startOf(sizes, 5))
    throw expected("coefficients", `${startOf(sizes, 5)} numbers`, saved.coefficients);
  const coefficients = Float64Array.from(saved.coefficients, (entry) => readNumber("coefficients", entry));
  if (!hasClearRoots(sizes, coefficients, [1, 1]))
    throw expected("coefficients", "roots outside the unit circle", saved.coefficients);
  const variance = readPositive("variance", saved.variance);
  return memberOf({ ordinary, seasonal, period }, { sizes, coefficients, variance });
};

import type { ResidualTests } from "../core/results.js";
import { chiSquareTail, fTail } from "./special.js";

/** Below this many residuals the tests' reference distributions mean nothing. */
const fewestResiduals = 8;
/** Keeps the work linear in the length, whatever the period. */
const mostLags = 120;
/** Residuals whose spread is this small beside their size are constant but for rounding. */
const constantSpread = 1e-13;

/** Of the residuals that are not gaps, after multiplying by `scale` so that no power overflows. */
interface Summary {
  count: number;
  scale: number;
  mean: number;
}

function summarise(residuals: Float64Array): Summary | null {
  let count = 0;
  let sum = 0;
  let low = Infinity;
  let high = -Infinity;
  for (let t = 0; t < residuals.length; t++) {
    const residual = residuals[t];
    if (Number.isNaN(residual)) continue;
    count++;
    sum += residual;
    if (residual < low) low = residual;
    if (residual > high) high = residual;
  }
  const scale = 1 / Math.max(high, -low);
  const mean = (sum / count) * scale;
  const varies = (high - low) * scale > constantSpread;
  return count >= fewestResiduals && varies && Number.isFinite(mean) ? { count, scale, mean } : null;
}

/** Ten lags or two seasons, a few more than were fitted, and at most a fifth of the sample. */
function defaultLags(count: number, period: number, fitted: number): number {
  const wanted = Math.max(10, Math.round(2 * period), fitted + 3);
  return Math.min(wanted, mostLags, Math.floor(count / 5));
}

function ljungBox(
  residuals: Float64Array,
  { count, scale, mean }: Summary,
  period: number,
  fitted: number,
): ResidualTests["serialCorrelation"] {
  const lags = defaultLags(count, period, fitted);
  let squares = 0;
  let sum = 0;
  let testedLags = 0;
  for (let lag = 0; lag <= lags; lag++) {
    let products = 0;
    let pairs = 0;
    for (let t = lag; t < residuals.length; t++) {
      const product = (residuals[t] * scale - mean) * (residuals[t - lag] * scale - mean);
      if (Number.isNaN(product)) continue;
      products += product;
      pairs++;
    }
    if (lag === 0) {
      squares = products;
    } else if (pairs > 0) {
      // Without gaps there are count - lag pairs, as in the textbook; with them, this keeps the test's size.
      sum += (products / squares) ** 2 / pairs;
      testedLags++;
    }
  }
  if (testedLags === 0) return null;
  const statistic = count * (count + 2) * sum;
  return { statistic, pValue: chiSquareTail(statistic, Math.max(1, testedLags - fitted)), lags };
}

function jarqueBera(residuals: Float64Array, { count, scale, mean }: Summary): ResidualTests["normality"] {
  let second = 0;
  let third = 0;
  let fourth = 0;
  for (let t = 0; t < residuals.length; t++) {
    const deviation = residuals[t] * scale - mean;
    if (Number.isNaN(deviation)) continue;
    const square = deviation * deviation;
    second += square;
    third += square * deviation;
    fourth += square * square;
  }
  const variance = second / count;
  const skewness = third / (second * Math.sqrt(variance));
  const kurtosis = fourth / (second * variance);
  const statistic = (count / 6) * (skewness ** 2 + (kurtosis - 3) ** 2 / 4);
  return { statistic, pValue: chiSquareTail(statistic, 2), skewness, kurtosis };
}

/** The sum of squares of the first `count` residuals met from one end. */
function squaresFromEnd(residuals: Float64Array, scale: number, count: number, stride: 1 | -1): number {
  let sum = 0;
  for (let t = stride === 1 ? 0 : residuals.length - 1, taken = 0; taken < count; t += stride) {
    if (Number.isNaN(residuals[t])) continue;
    sum += (residuals[t] * scale) ** 2;
    taken++;
  }
  return sum;
}

function varianceRatio(
  residuals: Float64Array,
  { count, scale }: Summary,
): ResidualTests["changingVariance"] {
  const third = Math.round(count / 3);
  const statistic = squaresFromEnd(residuals, scale, third, -1) / squaresFromEnd(residuals, scale, third, 1);
  if (!Number.isFinite(statistic)) return null;
  // With equal degrees of freedom, the lower tail at x is the upper tail at 1 / x.
  const tail = fTail(Math.max(statistic, 1 / statistic), third, third);
  return { statistic, pValue: Math.min(1, 2 * tail) };
}

/**
 * Tests standardised residuals for serial correlation, normality and changing variance. NaN is a gap.
 * `period` is 1 without a season; `fitted` is taken off Ljung-Box's degrees of freedom.
 */
export function residualTests(
  residuals: Float64Array,
  options: { period: number; fitted: number },
): ResidualTests {
  const summary = summarise(residuals);
  if (summary === null) return { serialCorrelation: null, normality: null, changingVariance: null };
  return {
    serialCorrelation: ljungBox(residuals, summary, options.period, options.fitted),
    normality: jarqueBera(residuals, summary),
    changingVariance: varianceRatio(residuals, summary),
  };
}

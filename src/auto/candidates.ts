// The members that a series is offered, and how each kind is read back.
import { type Options, readChoice, readRecord } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { range } from "../numerics/dense.js";
import { adjusted, fitAdjusted } from "./adjusted.js";
import { fitExponentialSmoothing, loadExponentialSmoothing } from "./exponential-smoothing.js";
import { fitLagRegression, fitNaive, loadLagRegression } from "./lag-regression.js";
import type { FitMember, LoadMember, Member } from "./member.js";
import { readPeriods } from "./saved-fields.js";
import { fitStepwiseArima, loadStepwiseArima } from "./stepwise-arima.js";
import { fitTheta, loadTheta } from "./theta.js";

export interface Candidate {
  fit(values: Float64Array): Member | null;
  /** True if it has so many parameters that a fair trial must fit it without the rows held back. */
  refits?: boolean;
}

/** From this length on, trials on held-back rows can tell the members apart. */
export function isLong(length: number, periods: readonly number[]): boolean {
  return length >= Math.max(200, 6 * (periods[0] ?? 1));
}

function lagCandidates(periods: readonly number[]): Candidate[] {
  const regression = (lags: number[], difference: number): Candidate => ({
    fit: (values) => fitLagRegression(values, [...new Set(lags)], difference, periods),
  });
  const [fast, slow] = periods;
  if (!fast) return [regression([1, 2], 0), regression(range(1, 13), 0), regression(range(1, 7), 1)];
  const near = [1, 2, 3, fast - 1, fast, fast + 1, 2 * fast, 2 * fast + 1];
  const far = slow ? [slow - 1, slow, slow + 1] : [3, 4, 5, 6, 7].map((cycles) => cycles * fast);
  return [
    regression(near, 0),
    regression(near, fast),
    regression([...near, ...far], 0),
    regression([...near, ...far, ...(slow ? [slow - fast] : [])], fast),
    ...(slow ? [regression([1, 2, 3, fast, fast + 1], slow)] : []),
  ];
}

function naiveCandidates(periods: readonly number[]): Candidate[] {
  const [fast = 1, slow] = periods.map(Math.round);
  const forms = [[fast, 1], ...(fast > 1 ? [[fast, 7]] : []), ...(slow ? [[slow, 1]] : [])];
  return forms.map(([period, cycles]) => ({ fit: (values) => fitNaive(values, period, cycles) }));
}

/** The candidates under one transform. `rank` is its place among those tried, 0 for the likeliest. */
export function candidatesFor(
  length: number,
  periods: readonly number[],
  rank: number,
  structural: Member,
): Candidate[] {
  // A member carries a season by itself if that is whole and often seen. Others are taken out first.
  const whole = periods.filter(
    (period) => Number.isInteger(period) && (period <= 24 || length >= 3 * period),
  );
  const carrying = (fit: FitMember, count: number): Candidate => {
    const own = whole.slice(0, count);
    const others = periods.filter((period) => !own.includes(period));
    return { fit: (values) => fitAdjusted(values, others, (rest) => fit(rest, own)) };
  };
  const theta = carrying(fitTheta, 0);
  const smoothing = carrying(fitExponentialSmoothing, 2);
  const arima = carrying(fitStepwiseArima, 1);
  const all = [theta, smoothing, arima, { fit: () => structural }];
  if (isLong(length, periods)) {
    const others = [[...all, ...naiveCandidates(periods)], [theta, smoothing], [theta]][rank];
    const rest = periods.filter((period) => !whole.includes(period));
    const regressions = lagCandidates(whole).map(
      ({ fit }): Candidate => ({ fit: (values) => fitAdjusted(values, rest, fit), refits: true }),
    );
    return [...others, ...regressions];
  }
  // Years and quarters are mostly trend. In finer data a trend is more often noise, and theta's caution pays.
  const isCoarse = (periods[0] ?? 1) <= 4;
  return (isCoarse ? [all, [theta, smoothing, arima], []] : [[theta, smoothing, arima], [theta], []])[rank];
}

const loaders: Record<string, LoadMember> = {
  theta: loadTheta,
  lags: loadLagRegression,
  exponentialSmoothing: loadExponentialSmoothing,
  stepwiseArima: loadStepwiseArima,
};

export function loadMember(saved: Options): Member {
  const load = (own: Options): Member => loaders[readChoice("kind", own.kind, Object.keys(loaders))](own);
  if (saved.kind !== "adjusted") return load(saved);
  const periods = readPeriods("periods", saved.periods);
  if (periods.length === 0) throw expected("periods", "at least one", saved.periods);
  return adjusted(load(readRecord("inner", saved.inner)), periods);
}

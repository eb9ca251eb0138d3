// Exponential smoothing with a single source of error, as in Hyndman, Koehler, Ord and Snyder, "Forecasting with
// Exponential Smoothing" (2008), with the second season and the autoregressive error of Taylor, "Short-term
// electricity demand forecasting using double seasonal exponential smoothing" (2003).
import { zeros } from "../core/scratch.js";
import { countObserved } from "../numerics/gaps.js";
import { roundingVariance } from "./differences.js";

export const trends = ["none", "additive", "damped"] as const;

export interface SmoothingForm {
  /** Whether the error is multiplicative. */
  relativeError: boolean;
  trend: (typeof trends)[number];
  /** None, one or two. */
  periods: readonly number[];
  /** Whether the seasons are multiplicative. */
  relativeSeason: boolean;
  autoregressive: boolean;
}

/** The places in a vector of parameters. The last two are the states before the first row. */
export const place = {
  alpha: 0,
  beta: 1,
  gamma: 2,
  secondGamma: 3,
  phi: 4,
  rho: 5,
  level: 6,
  slope: 7,
} as const;
export const parameterCount = 8;

/** What the way back needs of each row. */
const tapeWidth = 7;

/** Runs one form over one series. After `score` the fields hold the states at the last row. */
export class Recursion {
  readonly observations: number;
  readonly seasons: Float64Array[];
  level = 0.5;
  slope = 0.5;
  error = 0.5;
  /** The sum of the squared innovations, relative ones if the error is multiplicative. */
  squares = 0.5;
  private readonly relativeError: boolean;
  private readonly relativeSeason: boolean;
  private readonly seeds: Float64Array[];
  private readonly floor: number;
  private readonly tape: Float64Array;
  private readonly pulls: Float64Array[];

  /** `patterns` has each season's states before the first row. */
  constructor(
    readonly form: SmoothingForm,
    readonly values: Float64Array,
    patterns: readonly Float64Array[],
    rounding: number = roundingVariance(values),
  ) {
    this.relativeError = form.relativeError;
    this.relativeSeason = form.relativeSeason;
    // An absent season is one of period 1 that stays neutral.
    this.seeds = [0, 1].map((i) => patterns[i] ?? zeros(1).fill(form.relativeSeason ? 1 : 0));
    this.seasons = this.seeds.map((seed) => zeros(seed.length));
    this.pulls = this.seeds.map((seed) => zeros(seed.length));
    this.tape = zeros(tapeWidth * values.length);
    this.observations = countObserved(values);
    this.floor = this.observations * (form.relativeError ? 1e-26 : rounding);
  }

  /** Minus the mean log-likelihood at the best variance, less a constant. Infinity if a ratio loses its meaning. */
  score(parameters: Float64Array): number {
    const { values, tape, relativeError, relativeSeason } = this;
    const alpha = parameters[0];
    const beta = parameters[1];
    const gamma1 = parameters[2];
    const gamma2 = parameters[3];
    const phi = parameters[4];
    const rho = parameters[5];
    const first = this.seasons[0];
    const second = this.seasons[1];
    first.set(this.seeds[0]);
    second.set(this.seeds[1]);
    let level = parameters[6];
    let slope = parameters[7];
    let error = 0;
    let squares = this.floor;
    let logs = 0;
    for (let t = 0, i = 0, j = 0, at = 0; t < values.length; t++, at += tapeWidth) {
      const base = level + phi * slope;
      const s1 = first[i];
      const s2 = second[j];
      // Every form does the same sums, with idle terms at 0 or 1, so that it runs on code compiled for another.
      const sum = s1 + s2;
      const factor1 = relativeSeason ? s1 : 1;
      const factor2 = relativeSeason ? s2 : 1;
      const size = relativeSeason ? base : 1;
      const predicted = base * factor1 * factor2 + (relativeSeason ? 0 : sum) + rho * error;
      const unit = relativeError ? predicted : 1;
      if (!(unit > 0 && size > 0)) return Infinity;
      const miss = values[t] - predicted;
      const isGap = Number.isNaN(values[t]);
      const innovation = isGap ? 0 : miss;
      logs += Math.log(isGap ? 1 : unit);
      squares += (innovation / unit) * (innovation / unit);
      tape[at] = base;
      tape[at + 1] = slope;
      tape[at + 2] = factor1;
      tape[at + 3] = factor2;
      tape[at + 4] = error;
      tape[at + 5] = innovation;
      tape[at + 6] = unit;
      error = rho * error + innovation;
      const shock = error / (factor1 * factor2);
      level = base + alpha * shock;
      slope = phi * slope + beta * shock;
      first[i] = s1 + (gamma1 * factor1 * shock) / size;
      second[j] = s2 + (gamma2 * factor2 * shock) / size;
      if (++i === first.length) i = 0;
      if (++j === second.length) j = 0;
    }
    this.level = level;
    this.slope = slope;
    this.error = error;
    this.squares = squares;
    return Math.log(squares / this.observations) / 2 + logs / this.observations;
  }

  /** Writes the gradient of the last score, by running its steps backwards. A `d` marks a derivative of it. */
  pullBack(parameters: Float64Array, gradient: Float64Array): void {
    const { values, tape, squares, observations, relativeSeason } = this;
    const byError = this.relativeError ? 1 : 0;
    const bySeason = relativeSeason ? 1 : 0;
    const alpha = parameters[0];
    const beta = parameters[1];
    const gamma1 = parameters[2];
    const gamma2 = parameters[3];
    const phi = parameters[4];
    const rho = parameters[5];
    const dFirst = this.pulls[0].fill(0);
    const dSecond = this.pulls[1].fill(0);
    gradient.fill(0);
    let dLevel = 0;
    let dSlope = 0;
    let dError = 0;
    for (let t = values.length - 1; t >= 0; t--) {
      const at = t * tapeWidth;
      const i = t % dFirst.length;
      const j = t % dSecond.length;
      const base = tape[at];
      const innovation = tape[at + 5];
      const unit = tape[at + 6];
      const s1 = tape[at + 2];
      const s2 = tape[at + 3];
      const size = relativeSeason ? base : 1;
      const shock = (rho * tape[at + 4] + innovation) / (s1 * s2);
      const ratio = shock / size;
      const d1 = dFirst[i];
      const d2 = dSecond[j];
      gradient[0] += dLevel * shock;
      gradient[1] += dSlope * shock;
      gradient[2] += d1 * s1 * ratio;
      gradient[3] += d2 * s2 * ratio;
      const dRatio = d1 * s1 * gamma1 + d2 * s2 * gamma2;
      const dShock = alpha * dLevel + beta * dSlope + dRatio / size;
      dError += dShock / (s1 * s2);
      const isGap = Number.isNaN(values[t]);
      const scaled = innovation / unit;
      const dPredicted = (byError / observations - (scaled * (1 + byError * scaled)) / squares) / unit;
      const dCarried = isGap ? dError : dPredicted;
      const dMean = dCarried - dError;
      gradient[5] += dCarried * tape[at + 4];
      dError = dCarried * rho;
      dLevel += dMean * s1 * s2 - (bySeason * dRatio * ratio) / size;
      const dSeasons = dMean * size - (bySeason * dShock * shock) / (s1 * s2);
      dFirst[i] = d1 * (1 + bySeason * gamma1 * ratio) + dSeasons * s2;
      dSecond[j] = d2 * (1 + bySeason * gamma2 * ratio) + dSeasons * s1;
      gradient[4] += (dSlope + dLevel) * tape[at + 1];
      dSlope = phi * (dSlope + dLevel);
    }
    gradient[6] = dLevel;
    gradient[7] = dSlope;
  }
}

/** How far one unit of error moves the value 0, 1, 2, ... steps later, through the states alone. */
export function errorWeights(
  { periods }: SmoothingForm,
  parameters: Float64Array,
  count: number,
): Float64Array {
  const [alpha, beta, gamma1, gamma2, phi] = parameters;
  const [first = Infinity, second = Infinity] = periods;
  const weights = new Float64Array(count).fill(1);
  for (let k = 1, reach = 0; k < count; k++) {
    reach = phi * (1 + reach);
    weights[k] = alpha + beta * reach + (k % first === 0 ? gamma1 : 0) + (k % second === 0 ? gamma2 : 0);
  }
  return weights;
}

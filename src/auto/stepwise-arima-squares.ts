// A seasonal ARMA model by its conditional sum of squares. It needs no matrices, so a long season costs nothing.
import { zeros } from "../core/scratch.js";
import { countObserved } from "../numerics/gaps.js";
import { minimise } from "../numerics/minimise.js";
import { partialsOf } from "../numerics/polynomials.js";
import { meanOf, meanSquare } from "../numerics/statistics.js";

/** The sizes of ar, ma, seasonalAr and seasonalMa, and 1 if there is a mean. Coefficients lie in that order. */
export type Sizes = readonly number[];

export interface ArmaFit {
  sizes: Sizes;
  /** The mean, if any, is that of the differenced series. */
  coefficients: Float64Array;
  variance: number;
  aicc: number;
}

export function startOf(sizes: Sizes, factor: number): number {
  let start = 0;
  for (let i = 0; i < factor; i++) start += sizes[i];
  return start;
}

/** The term of a penalised likelihood that grows with the coefficients; the variance is one more. */
export function penaltyOf(coefficients: number, observations: number): number {
  return (2 * (coefficients + 1) * observations) / (observations - coefficients - 2);
}

/** Whether each factor's roots lie outside a circle of this radius, the moving averages' outside their own. */
export function hasClearRoots(
  sizes: Sizes,
  coefficients: Float64Array,
  radii: readonly [number, number],
): boolean {
  return [0, 1, 2, 3].every((factor) => {
    const own = coefficients.subarray(startOf(sizes, factor), startOf(sizes, factor + 1));
    const sign = factor % 2 === 0 ? 1 : -1;
    return (
      own.length === 0 ||
      partialsOf(own.map((entry, i) => sign * entry * radii[factor % 2] ** (i + 1))) !== null
    );
  });
}

/** Predicts each row from those before it. Rows before the first are at the mean, and a gap is at its prediction. */
export class Squares {
  readonly observations: number;
  readonly centre: number;
  readonly spread: number;
  /** Each row's departure from the mean and then its error, after `lead` entries of zeros. */
  private readonly history: Float64Array;
  private readonly pulls: Float64Array;
  private readonly lead: number;

  /** `reach` is the longest lag of any model to be scored. */
  constructor(
    private readonly values: Float64Array,
    private readonly period: number,
    reach: number,
    private readonly rounding: number,
  ) {
    this.observations = countObserved(values);
    this.centre = meanOf(values);
    this.spread = Math.sqrt(meanSquare(values, this.centre) + rounding);
    this.lead = 2 * reach;
    this.history = zeros(this.lead + 2 * values.length);
    this.pulls = zeros(this.history.length);
  }

  private sum(offsets: Int32Array, weights: Float64Array, mean: number): number {
    const { values, history } = this;
    let squares = this.observations * this.rounding;
    for (let t = 0, at = this.lead; t < values.length; t++, at += 2) {
      let predicted = 0;
      for (let k = 0; k < offsets.length; k++) predicted += weights[k] * history[at + offsets[k]];
      const departure = Number.isNaN(values[t]) ? predicted : values[t] - mean;
      const error = departure - predicted;
      history[at] = departure;
      history[at + 1] = error;
      squares += error * error;
    }
    return squares;
  }

  /** Writes the gradient of half the last sum in the weights, and returns that in the mean. */
  private pullBack(offsets: Int32Array, weights: Float64Array, dWeights: Float64Array): number {
    const { values, history } = this;
    const pulls = this.pulls.fill(0);
    let dMean = 0;
    dWeights.fill(0);
    for (let t = values.length - 1, at = history.length - 2; t >= 0; t--, at -= 2) {
      let dPredicted = pulls[at];
      if (!Number.isNaN(values[t])) {
        dPredicted = -pulls[at + 1] - history[at + 1];
        dMean += dPredicted - pulls[at];
      }
      for (let k = 0; k < offsets.length; k++) {
        const from = at + offsets[k];
        dWeights[k] += dPredicted * history[from];
        pulls[from] += dPredicted * weights[k];
      }
    }
    return dMean;
  }

  /** Half the logarithm of the sum of squares, with the mean in units of `spread` about `centre`. */
  objectiveFor(sizes: Sizes): (z: Float64Array, gradient: Float64Array) => number {
    // Each term of the multiplied-out polynomials is a sign times one or two coefficients; -1 stands for none.
    const [places, plain, seasonal, signs]: number[][] = [[], [], [], []];
    for (let side = 0; side < 2; side++) {
      for (let j = 0; j <= sizes[side + 2]; j++) {
        for (let i = j === 0 ? 1 : 0; i <= sizes[side]; i++) {
          places.push(side - 2 * (i + j * this.period));
          plain.push(i === 0 ? -1 : startOf(sizes, side) + i - 1);
          seasonal.push(j === 0 ? -1 : startOf(sizes, side + 2) + j - 1);
          signs.push(side === 0 && i > 0 && j > 0 ? -1 : 1);
        }
      }
    }
    const offsets = Int32Array.from(places);
    const [weights, dWeights] = [zeros(places.length), zeros(places.length)];
    const meanAt = sizes[4] > 0 ? startOf(sizes, 4) : -1;
    return (z, gradient) => {
      for (let k = 0; k < weights.length; k++)
        weights[k] = signs[k] * (plain[k] < 0 ? 1 : z[plain[k]]) * (seasonal[k] < 0 ? 1 : z[seasonal[k]]);
      const squares = this.sum(offsets, weights, meanAt < 0 ? 0 : this.centre + this.spread * z[meanAt]);
      const dMean = this.pullBack(offsets, weights, dWeights);
      gradient.fill(0);
      for (let k = 0; k < weights.length; k++) {
        const pull = (signs[k] * dWeights[k]) / squares;
        if (plain[k] >= 0) gradient[plain[k]] += pull * (seasonal[k] < 0 ? 1 : z[seasonal[k]]);
        if (seasonal[k] >= 0) gradient[seasonal[k]] += pull * (plain[k] < 0 ? 1 : z[plain[k]]);
      }
      if (meanAt >= 0) gradient[meanAt] = (dMean * this.spread) / squares;
      return Math.log(squares) / 2;
    };
  }

  /** The least squares, from the coefficients of a neighbouring model. */
  fit(sizes: Sizes, near: ArmaFit | null): ArmaFit {
    const n = this.observations;
    const start = zeros(startOf(sizes, 5));
    for (let factor = 0; near && factor < 4; factor++) {
      const from = startOf(near.sizes, factor);
      const shared = Math.min(sizes[factor], near.sizes[factor]);
      start.set(near.coefficients.subarray(from, from + shared), startOf(sizes, factor));
    }
    // Part of a stable polynomial need not be stable.
    if (!hasClearRoots(sizes, start, [1, 1])) start.fill(0);
    const objective = this.objectiveFor(sizes);
    const { x, value } = minimise(objective, start, { maxIterations: 30, gradientTolerance: 0.2 / n });
    if (sizes[4] > 0) x[x.length - 1] = this.centre + this.spread * x[x.length - 1];
    const variance = Math.exp(2 * value) / n;
    return { sizes, coefficients: x, variance, aicc: n * Math.log(variance) + penaltyOf(x.length, n) };
  }
}

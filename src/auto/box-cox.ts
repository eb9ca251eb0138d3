// Box and Cox, An Analysis of Transformations, 1964, scaled so that values near `unit` stay as they are.
import { meanOf } from "../numerics/statistics.js";

export class BoxCox {
  constructor(
    readonly power: number,
    readonly unit: number,
  ) {}

  /** NaN where the transform does not take the value. */
  forward(value: number): number {
    const { power, unit } = this;
    if (power === 1) return value;
    if (!(value > 0)) return NaN;
    return unit * (1 + (power === 0 ? Math.log(value / unit) : ((value / unit) ** power - 1) / power));
  }

  inverse(value: number): number {
    const { power, unit } = this;
    if (power === 1) return value;
    const x = value / unit - 1;
    // The cap keeps the square of a far forecast finite.
    return unit * (power === 0 ? Math.exp(Math.min(x, 100)) : Math.max(0, 1 + power * x) ** (1 / power));
  }

  /** The derivative of `inverse` where it gives `value`. */
  slopeAt(value: number): number {
    return this.power === 1 ? 1 : (value / this.unit) ** (1 - this.power);
  }

  apply(values: Float64Array): Float64Array {
    return this.power === 1 ? values : values.map((value) => this.forward(value));
  }

  /** What turns the log-likelihood of the transformed values into that of the values. */
  logJacobian(values: Float64Array): number {
    if (this.power === 1) return 0;
    return values.reduce((sum, value) => (value > 0 ? sum - Math.log(this.slopeAt(value)) : sum), 0);
  }

  get title(): string {
    return this.power === 1 ? "" : this.power === 0 ? "log" : "square root";
  }
}

export const untransformed: BoxCox = new BoxCox(1, 1);

/** The mean size of the changes in each block of rows, beside the block's level, both in logarithms. */
function spreadsByLevel(values: Float64Array, size: number): { levels: number[]; spreads: number[] } {
  const [levels, spreads]: number[][] = [[], []];
  for (let end = values.length; end >= size; end -= size) {
    const block = values.subarray(end - size, end);
    const spread = meanOf(block.map((value, t) => Math.abs(value - block[t - 1])));
    if (!(spread > 0)) continue;
    levels.push(Math.log(meanOf(block)));
    spreads.push(Math.log(spread));
  }
  return { levels, spreads };
}

/**
 * The transforms worth a trial, the likeliest first. If the spread grows as the level to the power b, then the
 * power 1 - b steadies it. A level that hardly moves says little of b, which is therefore drawn toward 1/2.
 */
export function transformsFor(values: Float64Array, period: number): BoxCox[] {
  if (values.some((value) => value <= 0)) return [untransformed];
  const unit = Math.exp(meanOf(values.map(Math.log)));
  const { levels, spreads } = spreadsByLevel(values, Math.ceil(period * Math.ceil(6 / period)));
  const centre = meanOf(Float64Array.from(levels));
  const priorWeight = 0.2;
  let [products, squares] = [priorWeight / 2, priorWeight];
  for (const [i, level] of levels.entries()) {
    products += (level - centre) * spreads[i];
    squares += (level - centre) ** 2;
  }
  const growth = products / squares;
  if (growth > 0.7) return [new BoxCox(0, unit), untransformed];
  return growth > 0.3
    ? [new BoxCox(0.5, unit), untransformed, new BoxCox(0, unit)]
    : [untransformed, new BoxCox(0, unit)];
}

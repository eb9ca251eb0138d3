// The law of an observation when f is Gaussian. The marginals include any offset.
import { allocate } from "../../core/limits.js";
import { type Cubature, cubatureOf } from "../../numerics/cubature.js";
import { normalTail } from "../../numerics/normal-tail.js";
import { Random } from "../../numerics/random.js";
import { chiSquareTail, normalCdf, normalQuantile } from "../../numerics/special.js";
import { Batch } from "../latent/rules/batch.js";
import { linearLoadings, PointEvaluator, weightedSum } from "../latent/rules/points.js";
import type { Marginals } from "../latent/sites.js";
import { drawRecipe, type Recipe } from "./evaluate.js";
import type { Likelihood } from "./likelihood.js";

export interface Predictive {
  mean: Float64Array;
  variance: Float64Array;
  /** For each probability, a quantile for each row. */
  quantiles: Float64Array[];
  /** For each `observed` value, the chance of one as far from the mean; 1 at a gap. */
  pValue: Float64Array;
}

/** The moments of y given the z that are not integrated exactly. */
const componentRecipe: Recipe = {
  name: "components",
  build(symbols, { linearLatents }) {
    const { g, mean, variance } = symbols;
    return [
      mean,
      g.add(variance, ...linearLoadings(symbols, linearLatents).map((loading) => g.square(loading))),
    ];
  },
};

const sampleSize = 4096;

/** Equally likely points: each axis has the normal's quantiles, in a fixed shuffle of its own. */
function strata(dimensions: number, count: number): Cubature {
  const random = new Random(0);
  const axis = Float64Array.from({ length: count }, (_, p) => normalQuantile((p + 0.5) / count));
  const points = new Float64Array(dimensions * count);
  for (let d = 0; d < dimensions; d++) {
    for (let p = count - 1; d > 0 && p > 0; p--) {
      const other = Math.floor(random.uniform() * (p + 1));
      [axis[p], axis[other]] = [axis[other], axis[p]];
    }
    points.set(axis, d * count);
  }
  return { dimensions, count, points, weights: new Float64Array(count).fill(1 / count) };
}

/** The trapezoid rule on one axis, for components too narrow for Gauss-Hermite's gaps. */
function grid(count: number): Cubature {
  const points = Float64Array.from({ length: count }, (_, p) => 12 * ((p + 0.5) / count - 0.5));
  const heights = points.map((z) => Math.exp((-z * z) / 2));
  const total = heights.reduce((sum, height) => sum + height);
  return { dimensions: 1, count, points, weights: heights.map((height) => height / total) };
}

/** P(y <= x) under a mixture whose components' means, then variances, are in `out`. */
function mixtureCdf(isCount: boolean, { count, weights }: Cubature, out: Float64Array, x: number): number {
  let sum = 0;
  for (let p = 0; p < count; p++) {
    const [mean, sd] = [out[p], Math.sqrt(out[count + p])];
    const margin = isCount ? 9 * sd + 30 : 9 * sd;
    if (x >= mean + margin) sum += weights[p];
    else if (x > mean - margin)
      sum +=
        weights[p] *
        (isCount && mean < 1e6
          ? chiSquareTail(2 * mean, 2 * x + 2)
          : normalCdf((x + (isCount ? 0.5 : 0) - mean) / sd));
  }
  return sum;
}

/** The least x at which `cdf` reaches the probability, bracketed outwards from a guess. */
function invert(
  cdf: (x: number) => number,
  probability: number,
  guess: number,
  scale: number,
  isCount: boolean,
): number {
  if (!Number.isFinite(guess + scale) || scale === 0) return guess;
  const reaches = (x: number): boolean => !(isCount && x < 0) && cdf(x) >= probability;
  let step = isCount ? Math.ceil(scale / 4) : scale / 4;
  let high = isCount ? Math.max(0, Math.round(guess)) : guess;
  let low = high - step;
  for (; Number.isFinite(high) && !reaches(high); step *= 2) [low, high] = [high, high + step];
  for (; Number.isFinite(low) && reaches(low); step *= 2) [low, high] = [low - step, low];
  while (high - low > (isCount ? 1 : 1e-10 * scale)) {
    const middle = isCount ? Math.floor((low + high) / 2) : (low + high) / 2;
    if (!(middle > low && middle < high)) break;
    if (reaches(middle)) high = middle;
    else low = middle;
  }
  return high;
}

/** The chance of a value at least as far from the mean as y is. */
function tailsBeyond(cdf: (x: number) => number, y: number, mean: number, isCount: boolean): number {
  const [low, high] = y < mean ? [y, 2 * mean - y] : [2 * mean - y, y];
  if (!isCount) return cdf(low) + 1 - cdf(high);
  const upTo = (count: number): number => (count < 0 ? 0 : cdf(count));
  return upTo(Math.floor(low)) + 1 - upTo(Math.ceil(high) - 1);
}

/** The same for a label, which is 1 with the chance `mean`. */
function rarity(y: number, mean: number): number {
  const own = y === 1 ? mean : 1 - mean;
  return own < 0.5 ? own : 1;
}

/** Below this, a tail that is one less a distribution function is mostly rounding. */
const leastTail = 1e-13;

/** A chance under `least` is known only to be small. The normal tail of the standardised error then orders the rows. */
const ordered = (chance: number, least: number, error: number): number =>
  chance >= least ? Math.min(1, chance) : Math.min(least, normalTail(error));

/** Quantiles of counts and labels are whole numbers. Those of a law without a distribution function come from fixed draws. */
export function predictive(
  likelihood: Likelihood,
  values: Float64Array,
  marginals: Marginals,
  probabilities: readonly number[] = [],
  observed: Float64Array = new Float64Array(0),
): Predictive {
  const { latents: q, linearLatents, shape } = likelihood;
  const rows = marginals.mean.length / q;
  const open = q - linearLatents;
  const column = (): Float64Array => allocate("the predictions", rows);
  const result = {
    mean: column(),
    variance: column(),
    quantiles: probabilities.map(column),
    pValue: observed.map(() => 1),
  };
  const batch = new Batch(
    q,
    1,
    { y: new Float64Array(1) },
    { skippedUpdates: 0, clippedUpdates: 0, recentredUpdates: 0 },
  );
  const components = new PointEvaluator(likelihood, values, componentRecipe, linearLatents);
  const draws = shape === "other" ? new PointEvaluator(likelihood, values, drawRecipe, 0) : null;
  const usual = cubatureOf(open <= 3 ? "gaussHermite" : "fifthOrder", open, open === 3 ? 10 : undefined);
  const finer = new Map<number, Cubature>();
  const finerRule = (count: number): Cubature => {
    if (!finer.has(count)) finer.set(count, open === 1 && !draws ? grid(count) : strata(open, count));
    return finer.get(count) as Cubature;
  };
  for (let row = 0; row < rows; row++) {
    batch.gather(marginals, row, null, 0, 0, 1);
    let rule = usual;
    let out = components.at(batch, 0, rule.points, rule.count, 1);
    let mean = weightedSum(rule.weights, out, 0);
    let noise = weightedSum(rule.weights, out, rule.count);
    let spread = 0;
    for (let p = 0; p < rule.count; p++) spread += rule.weights[p] * (out[p] - mean) ** 2;
    if (likelihood.type === "poisson") {
      // The rate is lognormal, whose moments lie beyond any rule's points when it is wide.
      const variance = Math.max(0, batch.covariance[0]);
      mean = noise = components.at(batch, 0, new Float64Array(1), 1, 1)[0] * Math.exp(variance / 2);
      spread = mean * mean * Math.expm1(variance);
    }
    result.mean[row] = mean;
    result.variance[row] = shape === "bernoulli" ? mean * (1 - mean) : noise + Math.max(0, spread);
    const y = observed[row] ?? NaN;
    const [sd, isJudged] = [Math.sqrt(result.variance[row]), !Number.isNaN(y)];
    if (probabilities.length === 0 && !isJudged) continue;
    if (draws) {
      const { points, count } = finerRule(sampleSize);
      const sorted = draws.at(batch, 0, points, count, 1, new Random(0, 1)).sort();
      for (const [k, probability] of probabilities.entries())
        result.quantiles[k][row] = sorted[Math.min(count - 1, Math.floor(probability * count))];
      if (!isJudged) continue;
      const beyond = sorted.filter((drawn) => Math.abs(drawn - mean) >= Math.abs(y - mean)).length;
      result.pValue[row] = ordered(beyond / count, 1 / count, (y - mean) / sd);
      continue;
    }
    if (shape !== "bernoulli") {
      const wanted = 2 ** Math.ceil(Math.log2(32 * Math.sqrt(spread / noise)));
      if (open > 3 || (open > 0 && !(spread < noise / 2)))
        rule = finerRule(open === 1 && wanted < sampleSize ? wanted : sampleSize);
      out = components.at(batch, 0, rule.points, rule.count, 1);
    }
    const isCount = shape === "poisson";
    const cdf = (x: number): number => mixtureCdf(isCount, rule, out, x);
    if (isJudged && sd < Infinity) {
      const chance = shape === "bernoulli" ? rarity(y, mean) : tailsBeyond(cdf, y, mean, isCount);
      result.pValue[row] = ordered(chance, leastTail, (y - mean) / sd);
    }
    // A wide rate's moments overflow long before its quantiles do.
    const [centre, scale] =
      isCount && !(sd < 2 * mean) ? [out[rule.count >> 1], Math.min(sd, 1)] : [mean, sd];
    for (const [k, probability] of probabilities.entries()) {
      const guess = centre + scale * normalQuantile(probability);
      if (shape === "bernoulli") result.quantiles[k][row] = probability > 1 - mean ? 1 : 0;
      else if (open === 0) result.quantiles[k][row] = guess;
      else result.quantiles[k][row] = invert(cdf, probability, guess, scale, isCount);
    }
  }
  return result;
}

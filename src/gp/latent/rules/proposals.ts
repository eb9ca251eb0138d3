// The four ways to a new site, from Wilkinson, Chang, Andersen and Solin, State space expectation propagation, 2020.
import { type Cubature, regressOnPoints } from "../../../numerics/cubature.js";
import {
  Evaluator,
  logDensityRecipe,
  momentsRecipe,
  type Recipe,
  tangentRecipe,
} from "../../likelihoods/evaluate.js";
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Batch } from "./batch.js";
import { Frame, product } from "./frame.js";
import { linearLoadings, PointEvaluator, weightedSum } from "./points.js";
import type { Tilted } from "./tilted.js";

/** Writes the batch's new sites. One that fails is left not finite. */
export type Proposal = (batch: Batch, power: number) => void;

/** Power EP: the site that gives the cavity the moments of the tilted density. */
export function matchMoments(tilted: Tilted, isFull: boolean): Proposal {
  const { frame } = tilted.points;
  const q = frame.size;
  const [inner, a, b] = [new Frame(q), new Float64Array(q * q), new Float64Array(q * q)];
  return (batch, power) => {
    const { count, mean, covariance, slope, anchor, precision } = batch;
    const { mean: shift, covariance: spread } = tilted;
    tilted.solve(batch, power);
    for (let entry = 0; q === 1 && entry < count; entry++) {
      const sd = Math.sqrt(covariance[entry]);
      precision[entry] = (1 - spread[entry]) / (power * covariance[entry] * spread[entry]);
      slope[entry] = shift[entry] / (power * sd);
      anchor[entry] = mean[entry] + sd * shift[entry];
    }
    for (let entry = 0; q > 1 && entry < count; entry++) {
      const at = entry * q * q;
      frame.set(covariance, at);
      frame.slopeInF(shift, entry * q, 1 / power, slope, entry * q);
      for (let i = 0; i < q; i++) {
        anchor[entry * q + i] = mean[entry * q + i];
        for (let j = 0; j < q; j++) anchor[entry * q + i] += frame.factor[i * q + j] * shift[entry * q + j];
      }
      if (isFull) {
        const isProper = inner.set(spread, at);
        product(q, inner.inverse, true, inner.inverse, false, a);
        for (let i = 0; i < q; i++) a[i * q + i] -= 1;
        frame.bendInF(a, isProper ? 1 / power : NaN, precision, at);
        continue;
      }
      for (let i = 0; i < q * q; i++) a[i] = spread[at + i];
      product(q, frame.factor, false, a, false, b);
      product(q, b, false, frame.factor, true, a);
      for (let i = 0; i < q * q; i++) {
        const isUsed = i % (q + 1) === 0 && covariance[at + i] > 0;
        precision[at + i] = !isUsed ? 0 : a[i] > 0 ? (1 / a[i] - 1 / covariance[at + i]) / power : NaN;
      }
    }
  };
}

/** The site of y = its mean + loadings' (f - cavity's mean) + N(0, noise). The loadings are in the batch's `slope`. */
function linearSite(
  batch: Batch,
  entry: number,
  residual: number,
  noise: number,
  power: number,
  isFull: boolean,
): void {
  const { latents: q, mean, covariance, slope, anchor, precision } = batch;
  const at = entry * q;
  // A diagonal site matches the marginal moments, so that the latent functions do not each explain the whole residual.
  const weight = isFull || q === 1 ? 0 : power;
  let total = noise > 0 ? noise : NaN;
  for (let i = 0; weight > 0 && i < q; i++)
    total += weight * slope[at + i] ** 2 * covariance[(at + i) * q + i];
  for (let i = 0; i < q; i++) {
    let others = noise;
    for (let j = 0; weight > 0 && j < q; j++)
      if (j !== i) others += weight * slope[at + j] ** 2 * covariance[(at + j) * q + j];
    for (let j = 0; j < q; j++) precision[(at + i) * q + j] = (slope[at + i] / others) * slope[at + j];
  }
  for (let i = 0; i < q; i++) {
    slope[at + i] *= residual / total;
    anchor[at + i] = mean[at + i] + weight * covariance[(at + i) * q + i] * slope[at + i];
  }
}

/** Fills an evaluator's first columns with the batch's means and observations. */
export function openAtMeans(
  evaluator: Evaluator,
  { latents: q, count, mean, offset, y }: Batch,
): Float64Array {
  const input = evaluator.open(count);
  for (let entry = 0; entry < count; entry++) {
    for (let i = 0; i < q; i++) input[i * count + entry] = mean[entry * q + i] + offset[entry * q + i];
    input[q * count + entry] = y[entry];
  }
  return input;
}

/** Extended EP: the tangent at the cavity's mean. */
export function byTangent(likelihood: Likelihood, values: Float64Array, isFull: boolean): Proposal {
  const evaluator = new Evaluator(likelihood, values, tangentRecipe);
  return (batch, power) => {
    const { latents: q, count, y, slope } = batch;
    openAtMeans(evaluator, batch);
    const out = evaluator.run();
    for (let entry = 0; entry < count; entry++) {
      for (let i = 0; i < q; i++) slope[entry * q + i] = out[(2 + i) * count + entry];
      linearSite(batch, entry, y[entry] - out[entry], out[count + entry], power, isFull);
    }
  };
}

/** Statistically linearised EP: the regression of y on f under the cavity. */
export function byRegression(
  likelihood: Likelihood,
  values: Float64Array,
  cubature: Cubature,
  isFull: boolean,
  adaptive: boolean,
): Proposal {
  const points = new PointEvaluator(likelihood, values, momentsRecipe, 0);
  const { count, weights } = cubature;
  const loadings = new Float64Array(likelihood.latents);
  return (batch, power) =>
    points.each(batch, cubature, power, (entry, out, at, stride) => {
      const mean = regressOnPoints(cubature, out, at, loadings);
      const noise = weightedSum(weights, out, stride + at);
      let unexplained = 0;
      for (let p = 0; p < count; p++) unexplained += weights[p] * out[at + p] ** 2;
      // Under a wide cavity a line explains next to nothing of an exponential, and the row would never be heard.
      const isDeaf =
        adaptive && likelihood.type === "poisson" && unexplained > 100 * loadings[0] ** 2 + noise;
      points.frame.slopeInF(loadings, 0, isDeaf ? NaN : 1, batch.slope, entry * batch.latents);
      linearSite(batch, entry, batch.y[entry] - mean, noise + Math.max(0, unexplained), power, isFull);
    });
}

/** The gradient and Hessian in f of the log density, averaged over the z that are integrated exactly. */
const expectedSlopes: Recipe = {
  name: "expected slopes",
  build(symbols, { linearLatents }) {
    const { g, f, logDensity, variance, slopes } = symbols;
    const spread = g.sum(linearLoadings(symbols, linearLatents).map((loading) => g.square(loading)));
    const gradient = slopes(g.sub(logDensity, g.div(spread, g.scale(2, variance))), f);
    return [...gradient, ...gradient.flatMap((slope, i) => slopes(slope, f.slice(0, i + 1)))];
  },
};

/** Natural-gradient variational inference, by the derivatives of the log density. */
export function byExpectedSlopes(likelihood: Likelihood, values: Float64Array, cubature: Cubature): Proposal {
  const points = new PointEvaluator(likelihood, values, expectedSlopes, likelihood.linearLatents);
  const { weights } = cubature;
  return (batch) =>
    points.each(batch, cubature, 1, (entry, out, at, stride) => {
      const { latents: q, mean, slope, anchor, precision } = batch;
      for (let i = 0, column = q; i < q; i++) {
        slope[entry * q + i] = weightedSum(weights, out, i * stride + at);
        anchor[entry * q + i] = mean[entry * q + i];
        for (let j = 0; j <= i; j++, column++)
          precision[(entry * q + i) * q + j] = precision[(entry * q + j) * q + i] = -weightedSum(
            weights,
            out,
            column * stride + at,
          );
      }
    });
}

/** The same from the log density's values alone, by Stein's identity, which also sees kinks. */
export function byExpectedValues(likelihood: Likelihood, values: Float64Array, cubature: Cubature): Proposal {
  const points = new PointEvaluator(likelihood, values, logDensityRecipe, 0);
  const { dimensions: q, count, weights, points: z } = cubature;
  const [gradient, bend] = [new Float64Array(q), new Float64Array(q * q)];
  return (batch) =>
    points.each(batch, cubature, 1, (entry, out, at) => {
      regressOnPoints(cubature, out, at, gradient);
      for (let i = 0; i < q; i++) {
        batch.anchor[entry * q + i] = batch.mean[entry * q + i];
        for (let j = 0; j <= i; j++) {
          let sum = 0;
          for (let p = 0; p < count; p++)
            sum += weights[p] * z[i * count + p] * z[j * count + p] * out[at + p];
          bend[i * q + j] = bend[j * q + i] = sum;
        }
      }
      points.frame.slopeInF(gradient, 0, 1, batch.slope, entry * q);
      points.frame.bendInF(bend, -1, batch.precision, entry * q * q);
    });
}

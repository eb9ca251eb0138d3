// What a Gaussian process with a likelihood or with changes says on the scale of the data.
import { type Model, openModel } from "../core/model.js";
import type { StateResult } from "../core/results.js";
import type { LatentFamily } from "../gp/latent/family.js";
import { Conditional } from "../gp/likelihoods/evaluate.js";
import type { Likelihood } from "../gp/likelihoods/likelihood.js";
import { gaussHermite } from "../numerics/cubature.js";
import { normalQuantile } from "../numerics/special.js";

/** A posterior mean, with its 95% band. */
export interface Curve {
  name: string;
  mean: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
}

export interface Signal {
  /** The mean of an observation: a rate, a probability or a level. */
  expected: Curve;
  /** The standard deviation of an observation, where that has a latent function of its own. */
  noise?: Curve;
}

const reach = normalQuantile(0.975);
const curveNames: Partial<Record<Likelihood["shape"], string>> = {
  poisson: "rate",
  bernoulli: "probability",
};
/** A link need not be monotonic, so its range is sought inside the band of f too. */
const acrossBand = [-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1];

export function likelihoodOf(model: Model): Likelihood | undefined {
  return (openModel(model).family as Partial<LatentFamily>).likelihood;
}

function hasChanges(model: Model): boolean {
  return model.kind === "gaussianProcess" && "baseline" in openModel(model).family;
}

export function hasSignal(model: Model): boolean {
  return likelihoodOf(model) !== undefined || hasChanges(model);
}

/** The posterior of a function of one latent function. `read` takes all of them, rows x width. */
function curveOf(
  name: string,
  { mean, variance, width, length }: StateResult,
  latent: number,
  read: (f: Float64Array) => Float64Array,
): Curve {
  const f = mean.slice();
  const atScore = (z: number): Float64Array => {
    for (let at = latent; at < f.length; at += width) f[at] = mean[at] + z * Math.sqrt(variance[at]);
    return read(f);
  };
  const [average, lower, upper] = [0, Infinity, -Infinity].map((start) =>
    new Float64Array(length).fill(start),
  );
  const { points, weights } = gaussHermite(1);
  for (const [i, weight] of weights.entries()) {
    const values = atScore(points[i]);
    for (let row = 0; row < length; row++) average[row] += weight * values[row];
  }
  for (const share of acrossBand) {
    const values = atScore(share * reach);
    for (let row = 0; row < length; row++) {
      lower[row] = Math.min(lower[row], values[row]);
      upper[row] = Math.max(upper[row], values[row]);
    }
  }
  return { name, mean: average, lower, upper };
}

/** From the result of `smooth` or `filter`. There is none where several latent functions make up the mean. */
export function signalOf(model: Model, states: StateResult): Signal | undefined {
  const likelihood = likelihoodOf(model);
  if (!likelihood) return hasChanges(model) ? { expected: curveOf("level", states, 0, (f) => f) } : undefined;
  if (likelihood.latents > 1 && likelihood.type !== "heteroscedastic") return undefined;
  const law = new Conditional(likelihood, openModel(model).values);
  const expected = curveOf(curveNames[likelihood.shape] ?? "level", states, 0, (f) => law.moments(f).mean);
  if (likelihood.latents === 1) return { expected };
  return { expected, noise: curveOf("noise", states, 1, (f) => law.moments(f).variance.map(Math.sqrt)) };
}

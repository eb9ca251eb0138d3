// The law of a new observation, given that of f: by quadrature (equation 39) or by the unscented transform (40).
import { readChoice } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import type { Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { gaussHermite } from "../../numerics/cubature.js";
import { range } from "../../numerics/dense.js";
import type { Link } from "./link.js";
import type { LinkPosterior } from "./posterior.js";

export const expectations = ["quadrature", "unscented"] as const;

/** A link may be steep or broken within one deviation of f, so the rule is a fine one, less its weightless tails. */
const order = 200;
const leastWeight = 1e-30;
/** So much of f's law may lie outside the link's domain. */
const mostLost = 1e-3;

function byQuadrature(link: Link, f: Moments): Moments {
  const rule = gaussHermite(1, order);
  const kept = range(0, order).filter((k) => rule.weights[k] > leastWeight);
  const [mean, variance, at] = [f.mean.slice(), f.mean.slice(), new Float64Array(kept.length)];
  for (let i = 0; i < mean.length; i++) {
    const deviation = Math.sqrt(f.variance[i]);
    for (let k = 0; k < at.length; k++) at[k] = f.mean[i] + deviation * rule.points[kept[k]];
    const values = link.apply(at);
    let [mass, centre, squares] = [0, 0, 0];
    for (let k = 0; k < at.length; k++) {
      if (Number.isNaN(values[k])) continue;
      const [weight, away] = [rule.weights[kept[k]], values[k] - centre];
      squares += (away * away * weight * mass) / (mass + weight);
      mass += weight;
      centre += (away * weight) / mass;
    }
    mean[i] = mass > 1 - mostLost ? centre : NaN;
    variance[i] = squares / mass;
    if (i % 4096 === 4095) reportProgress(i + 1, mean.length);
  }
  return { mean, variance };
}

/** The noise is included. For labels, the mean is the probability of a 1. */
export function observationMoments({ link, data }: LinkPosterior, f: Moments): Moments {
  const expectation = readChoice("expectation", data.job.options.expectation, expectations, "quadrature");
  const { mean, variance } =
    expectation === "quadrature" ? byQuadrature(link, f) : link.sigmaMoments(f, data.settings.kappa);
  for (let i = 0; i < mean.length; i++) {
    variance[i] = link.law.likelihood.isDiscrete
      ? Math.max(0, mean[i] * (1 - mean[i]))
      : variance[i] + link.noiseVariance;
    if (Number.isFinite(mean[i] + variance[i])) continue;
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      `the link overflows or is undefined where f has mean ${f.mean[i]} and variance ${f.variance[i]}; lower the kernel's variance, or bound it in the fit`,
    );
  }
  return { mean, variance };
}

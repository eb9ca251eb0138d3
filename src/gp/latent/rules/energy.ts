// Each row's log density under a Gaussian law of f, with its slopes.
import { range } from "../../../numerics/dense.js";
import { Evaluator, type Recipe } from "../../likelihoods/evaluate.js";
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Batch } from "./batch.js";
import { openAtMeans } from "./proposals.js";
import type { Tilted } from "./tilted.js";

export type Evidence = Pick<Tilted, "logNormaliser" | "slopes" | "solve">;

/** The extra columns hold the covariance of f. */
const tangentEvidence: Recipe = {
  name: "tangent evidence",
  build({ g, f, y, mean, variance, parameters, extra, slopes }) {
    const loadings = slopes(mean, f);
    const entries = range(0, f.length ** 2).map(extra);
    const spread = loadings.flatMap((a, i) =>
      loadings.map((b, j) => g.mul(g.mul(a, b), entries[i * f.length + j])),
    );
    const total = g.add(variance, ...spread);
    const value = g.scale(
      -0.5,
      g.add(g.log(g.scale(2 * Math.PI, total)), g.div(g.square(g.sub(y, mean)), total)),
    );
    return [value, ...slopes(value, [...f, ...entries, ...parameters])];
  },
};

/** That of extended EP: the normal law that the tangent at the mean gives. */
export function evidenceByTangent(likelihood: Likelihood, values: Float64Array, capacity: number): Evidence {
  const evaluator = new Evaluator(likelihood, values, tangentEvidence);
  const q = likelihood.latents;
  const widths = [1, q, q * q, likelihood.slots.length];
  const results = widths.map((width) => new Float64Array(capacity * width));
  const [logNormaliser, mean, covariance, parameters] = results;
  return {
    logNormaliser,
    slopes: { mean, covariance, parameters },
    solve(batch: Batch): void {
      const { count } = batch;
      const input = openAtMeans(evaluator, batch);
      for (let c = 0; c < q * q; c++)
        for (let entry = 0; entry < count; entry++)
          input[(q + 1 + c) * count + entry] = batch.covariance[entry * q * q + c];
      const out = evaluator.run();
      let at = 0;
      for (const [k, width] of widths.entries())
        for (let c = 0; c < width; c++)
          for (let entry = 0; entry < count; entry++) results[k][entry * width + c] = out[at++];
    },
  };
}

import { readNumber } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { LatentFamily } from "../latent/family.js";
import { Conditional, type Recipe } from "../likelihoods/evaluate.js";

const valueRecipe: Recipe = { name: "link", build: ({ mean }) => [mean] };

/** No label varies more than this about its probability. */
const labelNoise = 0.25;

/** y = link(f) + N(0, noiseVariance), at given values of the parameters. Labels have the logistic link. */
export class Link {
  readonly law: Conditional;
  readonly noiseVariance: number;

  constructor({ family: { likelihood }, options }: Job<LatentFamily>, values: Float64Array) {
    const { noiseSlot } = likelihood;
    if (noiseSlot !== null && options.noiseVariance !== undefined)
      throw expected(
        "noiseVariance",
        "nothing among the options, since the model has its own",
        options.noiseVariance,
      );
    this.law = new Conditional(likelihood, values);
    this.noiseVariance =
      noiseSlot === null ? readNumber("noiseVariance", options.noiseVariance, labelNoise) : values[noiseSlot];
  }

  apply(f: Float64Array): Float64Array {
    return this.law.evaluate(valueRecipe, f);
  }

  /** The unscented transform of each point alone: the link's mean and variance, and the slope of its regression on f. */
  sigmaMoments(f: Moments, kappa: number): Moments & { slope: Float64Array } {
    const { length } = f.mean;
    const [reach, above, below] = [
      new Float64Array(length),
      new Float64Array(length),
      new Float64Array(length),
    ];
    for (let i = 0; i < length; i++) {
      reach[i] = Math.sqrt((1 + kappa) * f.variance[i]);
      above[i] = f.mean[i] + reach[i];
      below[i] = f.mean[i] - reach[i];
    }
    const [centre, up, down] = [this.apply(f.mean), this.apply(above), this.apply(below)];
    // The results take the place of the points.
    const [mean, variance, slope] = [above, below, reach];
    for (let i = 0; i < length; i++) {
      const rise = (up[i] - down[i]) / 2;
      const bend = ((up[i] + down[i]) / 2 - centre[i]) / (1 + kappa);
      mean[i] = centre[i] + bend;
      variance[i] = (rise * rise) / (1 + kappa) + kappa * bend * bend;
      slope[i] = reach[i] > 0 ? rise / reach[i] : 0;
    }
    return { mean, variance, slope };
  }
}

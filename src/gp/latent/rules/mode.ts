// The mode of a row's tilted density and its width there, about which a cubature rule is placed afresh
// (Liu and Pierce, A note on Gauss-Hermite quadrature, 1994).
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Batch } from "./batch.js";
import { Frame } from "./frame.js";
import { PointEvaluator } from "./points.js";
import { newtonRecipe } from "./tilted-recipes.js";

const mostSteps = 100;
/** Gains in log density: below the first a Newton step is trusted unseen, and below the second it is the last. */
const [trusted, settled] = [1e-4, 1e-9];

/** It works in the z that are not integrated exactly. */
export class ModeSearch {
  readonly centre: Float64Array;
  /** Of the curvature at the centre. */
  readonly curvature: Frame;
  private readonly points: PointEvaluator;
  private readonly gradient: Float64Array;
  private readonly step: Float64Array;
  private readonly trial: Float64Array;
  private readonly matrix: Float64Array;

  constructor(
    private readonly likelihood: Likelihood,
    values: Float64Array,
  ) {
    const open = likelihood.latents - likelihood.linearLatents;
    this.points = new PointEvaluator(likelihood, values, newtonRecipe, likelihood.linearLatents);
    this.curvature = new Frame(open);
    this.centre = new Float64Array(open);
    this.gradient = new Float64Array(open);
    this.step = new Float64Array(open);
    this.trial = new Float64Array(open);
    this.matrix = new Float64Array(open * open);
  }

  /** The Hessian where it curves the right way, and else the Gauss-Newton matrix, which always does. */
  private factorCurvature(out: Float64Array, isExact: boolean): boolean {
    const { latents: q, linearLatents: exact } = this.likelihood;
    const { factor } = this.points.frame;
    const [open, root] = [q - exact, 1 + q + q * q];
    let isFlat = true;
    for (let a = 0; a < open; a++) {
      for (let b = 0; b < open; b++) {
        let sum = 0;
        for (let i = 0; i < q; i++) {
          for (let j = 0; j < q; j++) {
            const entry = isExact ? -out[1 + q + i * q + j] : out[root + i] * out[root + j];
            sum += factor[i * q + exact + a] * entry * factor[j * q + exact + b];
          }
        }
        if (!Number.isFinite(sum)) return false;
        isFlat &&= sum === 0;
        this.matrix[a * open + b] = sum + (a === b ? 1 : 0);
      }
    }
    return !(isExact && isFlat) && this.curvature.set(this.matrix);
  }

  /** Sets Newton's step, and returns the gain that it promises. */
  private plan(out: Float64Array): number {
    const { latents: q, linearLatents: exact } = this.likelihood;
    const { centre, gradient, step, trial, curvature } = this;
    const open = centre.length;
    if (!this.factorCurvature(out, true) && !this.factorCurvature(out, false)) return NaN;
    let gain = 0;
    for (let a = 0; a < open; a++) {
      gradient[a] = -centre[a];
      for (let i = 0; i < q; i++) gradient[a] += this.points.frame.factor[i * q + exact + a] * out[1 + i];
      trial[a] = 0;
      for (let b = 0; b <= a; b++) trial[a] += curvature.inverse[a * open + b] * gradient[b];
      gain += trial[a] ** 2 / 2;
    }
    curvature.slopeInF(trial, 0, 1, step, 0);
    return gain;
  }

  /** Climbs from `centre`. Returns false if the density has no finite curvature on the way. */
  climb(batch: Batch, entry: number, power: number): boolean {
    const { centre, step, trial, points } = this;
    const heightAt = (length: number): number => {
      let squares = 0;
      for (let a = 0; a < trial.length; a++) {
        trial[a] = centre[a] + length * step[a];
        squares += trial[a] ** 2;
      }
      return points.at(batch, entry, trial, 1, power)[0] - squares / 2;
    };
    for (let steps = 0, gain = Infinity; steps < mostSteps && gain > settled; steps++) {
      const out = points.at(batch, entry, centre, 1, power);
      const height = centre.reduce((sum, z) => sum - (z * z) / 2, out[0]);
      gain = this.plan(out);
      if (Number.isNaN(gain)) return false;
      let length = 1;
      if (gain > trusted) {
        let reached = heightAt(1);
        // Down the steep side of an exponential, Newton's steps are all of one small size.
        for (; gain > 10 && reached > height; length *= 2) {
          const further = heightAt(2 * length);
          if (!(further > reached)) break;
          reached = further;
        }
        while (!(reached > height) && length * gain > trusted) {
          length /= 4;
          reached = heightAt(length);
          if (length === 0) break;
        }
        if (!(reached > height)) break;
      }
      for (let a = 0; a < centre.length; a++) centre[a] += length * step[a];
    }
    return true;
  }
}

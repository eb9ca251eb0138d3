import { kernels } from "../backend/choose.js";
import { badTotal, type Scheme, schemes } from "../backend/random.js";
import { expected, LatentiaError } from "../core/errors.js";
import type { Random } from "./random.js";

/** Draws ancestors by one scheme, again and again, with no allocation. */
export class Resampler {
  private readonly scheme: number;
  private readonly uniforms: Float64Array;

  constructor(
    scheme: Scheme,
    readonly ancestors: Int32Array,
  ) {
    this.scheme = schemes.indexOf(scheme);
    this.uniforms = new Float64Array(scheme === "systematic" ? 1 : ancestors.length + 1);
  }

  /** The weights may have any positive sum. */
  draw(weights: Float64Array, random: Random): Int32Array {
    if (this.uniforms.length === 1) this.uniforms[0] = random.uniform();
    else random.fillUniform(this.uniforms);
    return this.pick(weights);
  }

  private pick(weights: Float64Array): Int32Array {
    const { ancestors } = this;
    const status = kernels().resample(
      this.scheme,
      weights.length,
      ancestors.length,
      weights,
      this.uniforms,
      ancestors,
    );
    if (status >= 0) throw expected(`weights[${status}]`, "a finite number of at least 0", weights[status]);
    if (status !== badTotal) return ancestors;
    const largest = weights.reduce((a, b) => Math.max(a, b), 0);
    if (largest > 0) return this.pick(weights.map((weight) => weight / largest));
    const found = weights.length > 0 ? `only zeros, from index 0 to ${weights.length - 1}` : "none";
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `weights: expected at least one positive weight, got ${found}`,
    );
  }
}

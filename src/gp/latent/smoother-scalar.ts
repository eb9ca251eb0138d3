// One latent function along time, whose sites have positive precisions, is regression: the Kalman kernels smooth it.
import { total } from "../../backend/kalman.js";
import { allocate } from "../../core/limits.js";
import type { StateSpaceForm } from "../state-space/form.js";
import { blockSteps, keptStretchesOf, Passes, type Stretch, type Track } from "../state-space/passes.js";
import type { Smoothed } from "./prior-types.js";
import type { Marginals, Sites } from "./sites.js";

/** The kernels take variances from 1e-150 to 1e150. */
const widest = 1e100;

export class ScalarSmoother {
  private readonly track: Track;
  private readonly stretchAt: (start: number) => Stretch;
  private readonly means: Float64Array;
  private readonly covariances: Float64Array;

  constructor(
    private readonly form: StateSpaceForm,
    time: Float64Array,
    private readonly priorMean: Float64Array | null,
  ) {
    this.track = { time, y: allocate("the sites", time.length), noise: allocate("the sites", time.length) };
    this.stretchAt = keptStretchesOf(form, time);
    this.means = new Float64Array(Math.min(time.length, blockSteps(form.size)) * form.size);
    this.covariances = new Float64Array(this.means.length * form.size);
  }

  /** Null if a site is no observation with a variance. To `weights` it adds K^-1 times the mean less the prior's. */
  smooth(sites: Sites, { mean, covariance }: Marginals, weights?: Float64Array): Smoothed | null {
    const { form, priorMean } = this;
    const logPrecisions = this.observe(sites);
    if (Number.isNaN(logPrecisions) || form.blocks.some(({ amplitude }) => amplitude ** 2 > widest))
      return null;
    const passes = new Passes(form, this.track, this.stretchAt);
    const isSingle = form.blocks.length === 1;
    passes.backward(({ start, time }, smooth) => {
      const means = this.means.subarray(0, time.length * form.size);
      const spread = this.covariances.subarray(0, means.length * (isSingle ? 1 : form.size));
      smooth(
        means,
        isSingle ? spread : null,
        isSingle ? null : spread,
        null,
        null,
        null,
        null,
        null,
        null,
        weights?.subarray(start, start + time.length) ?? null,
      );
      this.read(
        form.observation(time),
        mean.subarray(start, start + time.length),
        covariance.subarray(start),
      );
    });
    // Through the posterior mean, since the squares of the pseudo-observations would cancel for tiny precisions.
    let exponent = 0;
    for (let row = 0; row < mean.length; row++) {
      const offset = priorMean ? priorMean[row] : 0;
      const pull = sites.linear[row] - sites.precision[row] * offset;
      exponent += (sites.linear[row] + pull) * offset + pull * mean[row];
      mean[row] += offset;
    }
    const logDeterminant = passes.totals[total.logVariances] + logPrecisions;
    const logNormaliser = (exponent - logDeterminant) / 2;
    return Number.isFinite(logNormaliser) ? { mean, covariance, logNormaliser, logDeterminant } : null;
  }

  /** Writes the track. Returns the sum of the log precisions, or NaN. */
  private observe({ linear, precision }: Sites): number {
    const { y, noise } = this.track;
    const { priorMean } = this;
    let sum = 0;
    let product = 1;
    for (let row = 0; row < y.length; row++) {
      const T = precision[row];
      if (T > 1 / widest && T < widest && Number.isFinite(linear[row])) {
        noise[row] = 1 / T;
        y[row] = linear[row] * noise[row] - (priorMean ? priorMean[row] : 0);
        product *= T;
        if (product > 1 / widest && product < widest) continue;
        sum += Math.log(product);
        product = 1;
      } else if (T === 0 && linear[row] === 0) y[row] = NaN;
      else return NaN;
    }
    return sum + Math.log(product);
  }

  private read(H: Float64Array, mean: Float64Array, variance: Float64Array): void {
    const { means, covariances } = this;
    const { size: n, blocks } = this.form;
    const stride = H.length > n ? n : 0;
    if (blocks.length === 1) {
      for (let t = 0; t < mean.length; t++) {
        const h = H[t * stride];
        mean[t] = h * means[t * n];
        variance[t] = h * h * covariances[t * n];
      }
      return;
    }
    for (let t = 0; t < mean.length; t++) {
      let first = 0;
      let second = 0;
      for (const { start: i } of blocks) {
        const h = H[t * stride + i];
        first += h * means[t * n + i];
        for (const { start: j } of blocks) second += h * H[t * stride + j] * covariances[(t * n + i) * n + j];
      }
      mean[t] = first;
      variance[t] = Math.max(0, second);
    }
  }
}

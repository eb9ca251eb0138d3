// The outputs' moments under a Gaussian input: Pan, Yan, Theodorou and Boots, 2017, eq. 8-11 and 12-16.
import { dot } from "../../numerics/dense.js";
import { amplitudeOf, type Regression } from "./regression.js";

/** One output about the input's mean mu: offset + sum of even_i cos(d_i) + odd_i sin(d_i), with d_i = w_i'(x - mu). */
export class Waves {
  readonly count: number;
  /** phi(mu). */
  readonly features: Float64Array;
  readonly even: Float64Array;
  readonly odd: Float64Array;
  /** W S, m x d. */
  readonly spread: Float64Array;
  /** Half of w_i' S w_i, and exp of minus that. */
  readonly decay: Float64Array;
  readonly damping: Float64Array;

  constructor(readonly regression: Regression) {
    const m = regression.size / 2;
    this.count = m;
    this.features = new Float64Array(2 * m);
    [this.even, this.odd, this.decay, this.damping] = [0, 1, 2, 3].map(() => new Float64Array(m));
    this.spread = new Float64Array(regression.spectrum.frequencies.length);
  }

  /** Without a covariance, nothing is damped. */
  centre(mean: Float64Array, covariance: Float64Array | null): void {
    const { count: m, features, spread } = this;
    const { weights, spectrum } = this.regression;
    const { frequencies: W, dimension: d } = spectrum;
    const amplitude = amplitudeOf(spectrum);
    for (let i = 0; i < m; i++) {
      const angle = dot(W, i * d, mean, 0, d);
      const cos = amplitude * Math.cos(angle);
      const sin = amplitude * Math.sin(angle);
      features[i] = cos;
      features[m + i] = sin;
      this.even[i] = weights[i] * cos + weights[m + i] * sin;
      this.odd[i] = weights[m + i] * cos - weights[i] * sin;
      for (let c = 0; covariance && c < d; c++) spread[i * d + c] = dot(W, i * d, covariance, c * d, d);
      this.decay[i] = covariance ? Math.max(0, dot(W, i * d, spread, i * d, d) / 2) : 0;
      this.damping[i] = Math.exp(-this.decay[i]);
    }
  }
}

/** The covariance of two outputs' mean functions; for an output with itself, plus tr(P Psi). */
function exactCovariance(a: Waves, b: Waves): number {
  const { frequencies: W, dimension: d } = b.regression.spectrum;
  const P = a === b ? a.regression.covariance() : null;
  const { count: m, features: phi } = a;
  let sum = 0;
  for (let i = 0; i < m; i++) {
    for (let j = 0, end = P ? i + 1 : b.count; j < end; j++) {
      const shared = dot(a.spread, i * d, W, j * d, d);
      const apart = a.damping[i] * b.damping[j];
      // Cov(cos d_i, cos d_j) = apart (cosh shared - 1), and Cov(sin d_i, sin d_j) = apart sinh shared.
      let cosines: number;
      let sines: number;
      if (Math.abs(shared) < 1) {
        // Nothing cancels, however small S is.
        const grown = Math.expm1(shared);
        const half = (apart * grown) / (2 * (1 + grown));
        cosines = half * grown;
        sines = half * (2 + grown);
      } else {
        // The exponents are added first, since the factors overflow apart.
        const both = a.decay[i] + b.decay[j];
        const minus = Math.exp(Math.min(0, shared - both));
        const plus = Math.exp(Math.min(0, -shared - both));
        cosines = (minus + plus) / 2 - apart;
        sines = (minus - plus) / 2;
      }
      let term = a.even[i] * b.even[j] * cosines + a.odd[i] * b.odd[j] * sines;
      if (P) {
        const upper = 2 * m * i + j;
        const lower = upper + 2 * m * m;
        const cc = phi[i] * phi[j];
        const cs = phi[i] * phi[m + j];
        const sc = phi[m + i] * phi[j];
        const ss = phi[m + i] * phi[m + j];
        term += (cosines + apart) * (cc * P[upper] + cs * P[upper + m] + sc * P[lower] + ss * P[lower + m]);
        term += sines * (ss * P[upper] - sc * P[upper + m] - cs * P[lower] + cc * P[lower + m]);
        if (j < i) term *= 2;
      }
      sum += term;
    }
  }
  return sum;
}

/** Of k outputs with the same d inputs. It follows the regressions' updates, and each call overwrites the results. */
export class OutputMoments {
  readonly mean: Float64Array;
  /** k x k, without the noise. */
  readonly covariance: Float64Array;
  /** k x d: Cov(y, x) = slope x S. It is the mean of the Jacobian, or if linearised the Jacobian at the mean. */
  readonly slope: Float64Array;
  /** k x d: Cov(y, x). */
  readonly cross: Float64Array;
  /** k x k: the covariance less slope x S x slope'. */
  readonly unexplained: Float64Array;
  private readonly waves: Waves[];

  constructor(
    readonly regressions: readonly Regression[],
    readonly isExact: boolean,
  ) {
    const k = regressions.length;
    const d = regressions[0].spectrum.dimension;
    this.mean = new Float64Array(k);
    [this.covariance, this.unexplained] = [new Float64Array(k * k), new Float64Array(k * k)];
    [this.slope, this.cross] = [new Float64Array(k * d), new Float64Array(k * d)];
    this.waves = regressions.map((regression) => new Waves(regression));
  }

  /** For x ~ N(mu, S). S is never inverted, so it may be singular. */
  at(mu: Float64Array, S: Float64Array): this {
    const { waves, mean, covariance, slope, cross, unexplained, isExact } = this;
    const k = waves.length;
    slope.fill(0);
    for (let a = 0; a < k; a++) {
      const own = waves[a];
      const { frequencies: W, dimension: d, offset } = own.regression.spectrum;
      own.centre(mu, isExact ? S : null);
      mean[a] = offset + dot(own.even, 0, own.damping, 0, own.count);
      for (let i = 0; i < own.count; i++)
        for (let c = 0; c < d; c++) slope[a * d + c] += own.odd[i] * own.damping[i] * W[i * d + c];
      for (let c = 0; c < d; c++) cross[a * d + c] = dot(slope, a * d, S, c * d, d);
      for (let b = 0; b <= a; b++) {
        const explained = dot(cross, a * d, slope, b * d, d);
        const doubt = !isExact && a === b ? own.regression.varianceOf(own.features) : 0;
        const entry = isExact ? exactCovariance(own, waves[b]) : explained + doubt;
        covariance[a * k + b] = covariance[b * k + a] = entry;
        unexplained[a * k + b] = unexplained[b * k + a] = isExact ? entry - explained : doubt;
      }
    }
    return this;
  }
}

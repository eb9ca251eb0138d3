// The derivatives of a sparse spectrum model's output moments in the belief and the control, in closed form.
import { dot } from "../../numerics/dense.js";
import { type OutputMoments, Waves } from "../spectrum/moments.js";
import { beliefSize } from "./belief.js";

/**
 * Every moment is a sum of terms c(mu) exp(-w'Sw / 2) with dc/dmu along w, for one frequency w or the sum or difference
 * of two. Each array has a row for each entry of its moment, and a column for each entry of the point (mu, S, u).
 */
export class MomentDerivatives {
  /** k rows. */
  readonly mean: Float64Array;
  /** k x states rows, of Cov(y, x). */
  readonly cross: Float64Array;
  /** k x k rows. */
  readonly covariance: Float64Array;
  /** k x states rows. */
  private readonly slope: Float64Array;
  private readonly waves: Waves[];
  private readonly width: number;
  private readonly frequency: Float64Array;
  private readonly weighted: Float64Array[];

  constructor(
    private readonly moments: OutputMoments,
    private readonly states: number,
    private readonly controls: number,
  ) {
    const { regressions } = moments;
    const k = regressions.length;
    const width = beliefSize(states) + controls;
    this.width = width;
    this.mean = new Float64Array(k * width);
    this.cross = new Float64Array(k * states * width);
    this.slope = new Float64Array(k * states * width);
    this.covariance = new Float64Array(k * k * width);
    this.waves = regressions.map((regression) => new Waves(regression));
    this.frequency = new Float64Array(states + controls);
    this.weighted = regressions.map(({ size }) => new Float64Array(size));
  }

  /** For the input (x, u) ~ N(mu, S), whose controls have no variance. It also leaves the moments at that input. */
  at(mu: Float64Array, S: Float64Array): this {
    const { moments, waves, width, covariance } = this;
    const k = waves.length;
    moments.at(mu, S);
    for (const rows of [this.mean, this.slope, this.cross, covariance]) rows.fill(0);
    for (let a = 0; a < k; a++) {
      waves[a].centre(mu, moments.isExact ? S : null);
      this.addFirstMoments(a, S);
      for (let b = 0; b <= a; b++) {
        const row = (a * k + b) * width;
        if (moments.isExact) this.addExactCovariance(a, b, row);
        else this.addLinearisedCovariance(a, b, row);
        covariance.copyWithin((b * k + a) * width, row, row + width);
      }
    }
    return this;
  }

  /** Adds the derivatives of one term, whose size is `value` and whose gradient in the input's mean is `rate` x w. */
  private addTerm(
    out: Float64Array,
    row: number,
    w: Float64Array,
    from: number,
    value: number,
    rate: number,
  ): void {
    const { states: n, controls, width } = this;
    for (let c = 0; c < n; c++) out[row + c] += rate * w[from + c];
    for (let c = 0; c < controls; c++) out[row + width - controls + c] += rate * w[from + n + c];
    if (!this.moments.isExact) return;
    for (let c = 0, at = row + n; c < n; c++) {
      const scaled = value * w[from + c];
      for (let e = 0; e < c; e++) out[at++] -= scaled * w[from + e];
      out[at++] -= (scaled * w[from + c]) / 2;
    }
  }

  /** The mean is the sum of even_i damping_i, the slope that of odd_i damping_i w_i, and Cov(y, x) = slope x S. */
  private addFirstMoments(a: number, S: Float64Array): void {
    const { states: n, width, slope, cross, moments } = this;
    const { count, even, odd, damping, regression } = this.waves[a];
    const { frequencies: W, dimension: d } = regression.spectrum;
    for (let i = 0; i < count; i++) {
      const value = even[i] * damping[i];
      const rate = odd[i] * damping[i];
      this.addTerm(this.mean, a * width, W, i * d, value, rate);
      for (let c = 0; c < n; c++)
        this.addTerm(slope, (a * n + c) * width, W, i * d, rate * W[i * d + c], -value * W[i * d + c]);
    }
    for (let c = 0; c < n; c++) {
      const row = (a * n + c) * width;
      for (let e = 0; e < n; e++) {
        for (let j = 0; j < width; j++) cross[row + j] += slope[(a * n + e) * width + j] * S[e * d + c];
        const high = Math.max(c, e);
        cross[row + n + (high * (high + 1)) / 2 + Math.min(c, e)] += moments.slope[a * d + e];
      }
    }
  }

  /** Of Cov(y_a, x) slope_b', plus phi'P phi for an output with itself. */
  private addLinearisedCovariance(a: number, b: number, row: number): void {
    const { states: n, width, covariance, moments } = this;
    const { count: m, features: phi, regression } = this.waves[a];
    const { frequencies: W, dimension: d } = regression.spectrum;
    for (let c = 0; c < n; c++)
      for (let j = 0; j < width; j++)
        covariance[row + j] +=
          this.cross[(a * n + c) * width + j] * moments.slope[b * d + c] +
          moments.cross[a * d + c] * this.slope[(b * n + c) * width + j];
    if (a !== b) return;
    const weighted = this.weighted[a];
    regression.timesCovariance(phi, weighted);
    for (let i = 0; i < m; i++)
      this.addTerm(covariance, row, W, i * d, 0, 2 * (weighted[m + i] * phi[i] - weighted[i] * phi[m + i]));
  }

  /** Of E[y_a y_b] - mean_a mean_b, both without the offsets. */
  private addExactCovariance(a: number, b: number, row: number): void {
    const { width, covariance, frequency, mean } = this;
    const first = this.waves[a];
    const second = this.waves[b];
    const { frequencies: Wa, dimension: d } = first.regression.spectrum;
    const Wb = second.regression.spectrum.frequencies;
    const P = a === b ? first.regression.covariance() : null;
    const { count: m, features: phi } = first;
    for (let i = 0; i < m; i++) {
      for (let j = 0, end = P ? i + 1 : second.count; j < end; j++) {
        // The expected products of wave i's even and odd coefficients with wave j's, over the weights.
        let ee = first.even[i] * second.even[j];
        let eo = first.even[i] * second.odd[j];
        let oe = first.odd[i] * second.even[j];
        let oo = first.odd[i] * second.odd[j];
        if (P) {
          const upper = 2 * m * i + j;
          const lower = upper + 2 * m * m;
          const cosEven = P[upper] * phi[j] + P[upper + m] * phi[m + j];
          const cosOdd = P[upper + m] * phi[j] - P[upper] * phi[m + j];
          const sinEven = P[lower] * phi[j] + P[lower + m] * phi[m + j];
          const sinOdd = P[lower + m] * phi[j] - P[lower] * phi[m + j];
          ee += phi[i] * cosEven + phi[m + i] * sinEven;
          eo += phi[i] * cosOdd + phi[m + i] * sinOdd;
          oe += phi[i] * sinEven - phi[m + i] * cosEven;
          oo += phi[i] * sinOdd - phi[m + i] * cosOdd;
        }
        const shared = dot(first.spread, i * d, Wb, j * d, d);
        const both = first.decay[i] + second.decay[j];
        // A term at w_i - w_j, and one at w_i + w_j. A pair off the diagonal stands for its mirror image too.
        for (let sign = -1; sign <= 1; sign += 2) {
          const damping = (P && j < i ? 1 : 0.5) * Math.exp(Math.min(0, -sign * shared - both));
          for (let c = 0; c < d; c++) frequency[c] = Wa[i * d + c] + sign * Wb[j * d + c];
          this.addTerm(covariance, row, frequency, 0, damping * (ee - sign * oo), damping * (oe + sign * eo));
        }
      }
    }
    const meanA = dot(first.even, 0, first.damping, 0, m);
    const meanB = dot(second.even, 0, second.damping, 0, second.count);
    for (let j = 0; j < width; j++)
      covariance[row + j] -= meanA * mean[b * width + j] + meanB * mean[a * width + j];
  }
}

// One state's terms of U over a block of steps, with their derivatives. A step's term is c = (r^2 / v + log v) / 2,
// for the error r = next - mu(x) and the variance v(x). Below, p = 1 / v and e = r p; digits count derivatives in x.
import { dot } from "../../numerics/dense.js";
import type { Blocks } from "../../numerics/laplace/mode.js";
import { blockRows, Features } from "./features.js";
import type { Sizes, System } from "./system.js";

export class Moves {
  private readonly features: Features;
  /** The row that the block's first step leaves, or -1 if none is loaded. */
  first: number = -1;
  private ceiling: number = 0;
  /** W'w: the mean's weights on the correlations. */
  private readonly alpha: Float64Array;
  /** For each step: r, v, and psi'w. */
  private readonly error: Float64Array;
  private readonly variance: Float64Array;
  private readonly learned: Float64Array;
  /** For the step in hand, a number for each state. */
  private readonly mu1: Float64Array;
  private readonly v1: Float64Array;
  private readonly ofMu1: Float64Array;
  private readonly ofV1: Float64Array;
  private at: Float64Array = new Float64Array(0);

  constructor(
    private readonly sizes: Sizes,
    private readonly state: number,
    steps: number,
  ) {
    this.features = new Features(sizes, state, steps);
    this.alpha = new Float64Array(sizes.points);
    [this.error, this.variance, this.learned] = [0, 1, 2].map(
      () => new Float64Array(Math.min(steps, blockRows)),
    );
    [this.mu1, this.v1, this.ofMu1, this.ofV1] = [0, 1, 2, 3].map(() => new Float64Array(sizes.states));
  }

  use(system: System): void {
    const { features, alpha } = this;
    const M = alpha.length;
    features.use(system);
    this.ceiling = system.ceiling[this.state];
    alpha.fill(0);
    for (let j = 0; j < M; j++)
      for (let m = 0; m < M; m++) alpha[m] += features.weights[j] * features.whitener[j * M + m];
  }

  /** Takes the steps from row `first` on, whose rows of (state, inputs) are `at`. Returns the sum of c. */
  load(path: Float64Array, first: number, at: Float64Array): number {
    const { states: d, points: M, residual } = this.sizes;
    const { features, state, error, variance, learned, ceiling } = this;
    [this.first, this.at] = [first, at];
    features.load(at);
    const { whitened: psi, weights: w, count } = features;
    let sum = 0;
    for (let t = 0; t < count; t++) {
      let mean = 0;
      let known = 0;
      for (let m = 0, i = t * M; m < M; m++, i++) {
        mean += psi[i] * w[m];
        known += psi[i] * psi[i];
      }
      const from = (first + t) * d + state;
      const r = path[from + d] - mean - (residual ? path[from] : 0);
      const v = ceiling - known;
      error[t] = r;
      variance[t] = v;
      learned[t] = mean;
      sum += (r * r) / v + Math.log(v);
    }
    return sum / 2;
  }

  private takeSlopes(t: number): void {
    const { states: d, points: M, residual } = this.sizes;
    const { whitened: psi, weights: w, count } = this.features;
    for (let a = 0; a < d; a++) {
      const layer = (1 + a) * count * M;
      let ofMean = 0;
      let ofKnown = 0;
      for (let m = 0, i = t * M; m < M; m++, i++) {
        ofMean += psi[layer + i] * w[m];
        ofKnown += psi[layer + i] * psi[i];
      }
      this.mu1[a] = ofMean + (residual && a === this.state ? 1 : 0);
      this.v1[a] = -2 * ofKnown;
    }
  }

  addDerivatives(gradient: Float64Array, { diagonal, upper }: Blocks): void {
    const { states: d, coordinates: D, points: M } = this.sizes;
    const { features, state, mu1, v1, alpha, at } = this;
    features.differentiate();
    features.unwhiten();
    const { raw, whitened: psi, spare: beta, points, precision, count } = features;
    for (let t = 0; t < count; t++) {
      this.takeSlopes(t);
      const row = (this.first + t) * d;
      const p = 1 / this.variance[t];
      const e = this.error[t] * p;
      const cV = (p - e * e) / 2;
      const cVV = e * e * p - (p * p) / 2;
      gradient[row + d + state] += e;
      diagonal[(row + d + state) * d + state] += p;
      for (let a = 0; a < d; a++) {
        gradient[row + a] += cV * v1[a] - e * mu1[a];
        upper[(row + a) * d + state] -= p * (mu1[a] + e * v1[a]);
        for (let b = a; b < d; b++) {
          // cV v2 - e mu2, in one pass over the points.
          const x = at[t * D + b];
          const ofA = ((1 + a) * count + t) * M;
          const ofB = ((1 + b) * count + t) * M;
          let bent = 0;
          let crossed = 0;
          for (let m = 0; m < M; m++) {
            bent += (e * alpha[m] + 2 * cV * beta[t * M + m]) * raw[ofA + m] * (points[m * D + b] - x);
            crossed += psi[ofA + m] * psi[ofB + m];
          }
          if (a === b) bent -= e * this.learned[t] + 2 * cV * (this.ceiling - this.variance[t]);
          diagonal[(row + a) * d + b] +=
            p * (mu1[a] * mu1[b] + e * (mu1[a] * v1[b] + v1[a] * mu1[b])) +
            cVV * v1[a] * v1[b] -
            bent * precision[b] -
            2 * cV * crossed;
        }
      }
    }
  }

  addInformation({ diagonal, upper }: Blocks): void {
    const d = this.sizes.states;
    const { features, state, mu1, v1 } = this;
    features.differentiate();
    for (let t = 0; t < features.count; t++) {
      this.takeSlopes(t);
      const row = (this.first + t) * d;
      const p = 1 / this.variance[t];
      diagonal[(row + d + state) * d + state] += p;
      for (let a = 0; a < d; a++) {
        upper[(row + a) * d + state] -= p * mu1[a];
        for (let b = a; b < d; b++)
          diagonal[(row + a) * d + b] += p * (mu1[a] * mu1[b] + (p * v1[a] * v1[b]) / 2);
      }
    }
  }

  /**
   * The adjoint of tr(P H) / 2, added to `ofPath`; or with a shift, `weight` times that of c + tr(P H) / 2 -
   * shift' grad c, added to `ofSystem`. That is c + cR A + cV B + (cRR Vrr + 2 cRV Vrv + cVV Vvv) / 2, where V is
   * the covariance under P of r and v, taken as linear, and A and B are their second-order means less their shifts.
   */
  pullBack(
    { diagonal, upper }: Blocks,
    ofPath: Float64Array | null,
    shifted: { shift: Float64Array; weight: number; ofSystem: System } | null,
  ): void {
    const { states: d, points: M, residual } = this.sizes;
    const { features, state, first, mu1, v1, ofMu1, ofV1 } = this;
    const P = diagonal.subarray(first * d * d);
    features.differentiate();
    features.curve(P);
    const { whitened: psi, spare: ofPsi, weights: w, count } = features;
    const [layer, weight, own] = [count * M, shifted?.weight ?? 1, shifted ? 1 : 0];
    const last = (d + 1) * layer;
    const ofWeights = shifted && features.own(shifted.ofSystem.weights);
    for (let t = 0; t < count; t++) {
      this.takeSlopes(t);
      const row = (first + t) * d;
      const here = t * M;
      const p = 1 / this.variance[t];
      const e = this.error[t] * p;
      const cV = (p - e * e) / 2;
      const cRV = -e * p;
      const cVV = e * e * p - (p * p) / 2;
      let A = -dot(psi, last + here, w, 0, M) / 2 - (shifted ? shifted.shift[row + d + state] : 0);
      let B = -dot(psi, last + here, psi, here, M);
      let Vrr = diagonal[(row + d + state) * d + state];
      let Vrv = 0;
      let Vvv = 0;
      for (let a = 0; a < d; a++) {
        const withNext = upper[(row + a) * d + state];
        const shift = shifted ? shifted.shift[row + a] : 0;
        // The covariances of state a with r and with v.
        let withR = withNext;
        let withV = 0;
        for (let b = 0; b < d; b++) {
          const entry = P[(t * d + a) * d + b];
          withR -= entry * mu1[b];
          withV += entry * v1[b];
          if (b >= a)
            B -= (a === b ? 1 : 2) * entry * dot(psi, (1 + a) * layer + here, psi, (1 + b) * layer + here, M);
        }
        A += shift * mu1[a];
        B -= shift * v1[a];
        Vrr -= mu1[a] * (withNext + withR);
        Vrv += v1[a] * withR;
        Vvv += v1[a] * withV;
        ofMu1[a] = weight * (e * shift - p * withR - cRV * withV);
        ofV1[a] = weight * (cRV * withR + cVV * withV - cV * shift);
      }
      const ofR = weight * (own * e + p * A + cRV * B + p * p * (e * Vvv - Vrv));
      const ofV =
        weight * (own * cV + cRV * A + cVV * B + (p * p * (4 * e * Vrv - Vrr + (p - 3 * e * e) * Vvv)) / 2);
      const ofMu2 = (-weight * e) / 2;
      const ofV2 = (weight * cV) / 2;
      for (let m = 0, i = here; m < M; m++, i++) {
        ofPsi[i] = -ofR * w[m] - 2 * (ofV * psi[i] + ofV2 * psi[last + i]);
        ofPsi[last + i] = ofMu2 * w[m] - 2 * ofV2 * psi[i];
        if (ofWeights) ofWeights[m] += ofMu2 * psi[last + i] - ofR * psi[i];
      }
      for (let a = 0; a < d; a++) {
        const slope = (1 + a) * layer;
        const ofMean = ofMu1[a];
        const ofKnown = -2 * ofV1[a];
        for (let m = 0, i = here; m < M; m++, i++) {
          ofPsi[i] += ofKnown * psi[slope + i];
          ofPsi[slope + i] = ofMean * w[m] + ofKnown * psi[i];
          if (ofWeights) ofWeights[m] += ofMean * psi[slope + i];
        }
        for (let b = 0; b < d; b++) {
          const factor = 4 * ofV2 * P[(t * d + a) * d + b];
          for (let i = here; i < here + M; i++) ofPsi[slope + i] -= factor * psi[(1 + b) * layer + i];
        }
      }
      if (shifted) shifted.ofSystem.ceiling[state] += ofV;
      if (ofPath) {
        ofPath[row + d + state] += ofR;
        if (residual) ofPath[row + state] -= ofR;
      }
    }
    features.pullBack(P, ofPath?.subarray(first * d) ?? null, shifted?.ofSystem ?? null);
  }
}

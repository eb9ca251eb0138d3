// Expectation propagation over the outputs of one row. It gives each output a site: a Gaussian observation to take
// its place. Any Gaussian filter or smoother then does the rest.
import { dot } from "../../numerics/dense.js";
import { writeIdentity } from "../nonlinear/belief.js";
import { ScalarUpdate } from "./scalar-update.js";

const mostSweeps = 20;
/** In deviations of an output's signal. */
const tolerance = 1e-8;
/** A signal with less than this share of its predicted variance left is known. */
const negligible = 1e-24;

/** The signals are their predictions + slope x z, and z = mean + factor x standard normals, at first standard. */
export class RowSites {
  /** For the caller to fill: each value less its prediction, NaN at a gap, and the variance of its noise. */
  readonly errors: Float64Array;
  readonly noises: Float64Array;
  /** The same two of the sites. An output with no noise is its own site. */
  readonly siteErrors: Float64Array;
  readonly siteNoises: Float64Array;
  private readonly scalar: ScalarUpdate = new ScalarUpdate();
  private readonly mean: Float64Array;
  private readonly factor: Float64Array;
  /** factor' x an output's slope. */
  private readonly along: Float64Array;
  /** Each signal's mean before any noisy output is seen, and each site's term in the evidence. */
  private readonly centres: Float64Array;
  private readonly terms: Float64Array;

  constructor(
    outputs: number,
    readonly columns: number,
  ) {
    const room = (): Float64Array => new Float64Array(outputs);
    [this.errors, this.noises, this.siteErrors, this.siteNoises] = [room(), room(), room(), room()];
    [this.centres, this.terms] = [room(), room()];
    this.mean = new Float64Array(columns);
    this.along = new Float64Array(columns);
    this.factor = new Float64Array(columns * columns);
  }

  /** Finds the sites, and returns the row's approximate log-evidence. With one value it is exact. */
  fit(slope: Float64Array): number {
    const { errors, noises, siteErrors, siteNoises, centres, terms, columns, mean, scalar } = this;
    const p = errors.length;
    mean.fill(0);
    writeIdentity(this.factor, columns);
    let evidence = this.takeExactOutputs(slope);
    let noisy = 0;
    for (let k = 0; k < p; k++) {
      const isNoisy = noises[k] > 0 && !Number.isNaN(errors[k]);
      if (isNoisy) noisy++;
      siteErrors[k] = errors[k];
      siteNoises[k] = isNoisy ? Infinity : noises[k];
      centres[k] = dot(slope, k * columns, mean, 0, columns);
      terms[k] = 0;
    }
    for (let sweep = 0, moved = true; moved && sweep < (noisy > 1 ? mostSweeps : 1); sweep++) {
      moved = false;
      for (let k = 0; k < p; k++) {
        if (!(noises[k] > 0) || Number.isNaN(errors[k])) continue;
        const V = this.project(slope, k);
        const mu = dot(slope, k * columns, mean, 0, columns);
        // The cavity is the signal's law without this output's own site.
        const kept = 1 - V / siteNoises[k];
        if (kept < 1e-12) continue;
        const S = V / kept;
        const cavity = mu - (S * (siteErrors[k] - mu)) / siteNoises[k];
        const { pull, share, logDensity } = scalar.weigh(errors[k] - cavity, S, noises[k]);
        siteErrors[k] = cavity + scalar.error;
        siteNoises[k] = scalar.variance;
        // log Z, less the site's share of the Gaussian normalisers, in a form in which no large terms cancel.
        terms[k] = logDensity - ((cavity - centres[k]) * pull + Math.log(share)) / 2;
        const shift = cavity + S * pull - mu;
        const ratio = share / kept;
        evidence += Math.log(ratio) / 2;
        if (V > 0) this.move(shift / V, (Math.sqrt(ratio) - 1) / V);
        moved ||= shift * shift > tolerance * tolerance * V || Math.abs(ratio - 1) > tolerance;
      }
    }
    for (let k = 0; k < p; k++) evidence += terms[k];
    return evidence;
  }

  private takeExactOutputs(slope: Float64Array): number {
    const { errors, noises, columns } = this;
    let logDensity = 0;
    for (let k = 0; k < errors.length; k++) {
      if (noises[k] > 0 || Number.isNaN(errors[k])) continue;
      const V = this.project(slope, k);
      if (V === 0) continue;
      const error = errors[k] - dot(slope, k * columns, this.mean, 0, columns);
      logDensity -= (Math.log(2 * Math.PI * V) + (error * error) / V) / 2;
      this.move(error / V, -1 / V);
    }
    return logDensity;
  }

  /** Sets `along`, and returns the variance of the output's signal. */
  private project(slope: Float64Array, k: number): number {
    const { columns, factor, along } = this;
    let variance = 0;
    let predicted = 0;
    for (let j = 0; j < columns; j++) {
      let sum = 0;
      for (let i = 0; i < columns; i++) sum += slope[k * columns + i] * factor[i * columns + j];
      along[j] = sum;
      variance += sum * sum;
      predicted += slope[k * columns + j] ** 2;
    }
    return variance <= negligible * predicted ? 0 : variance;
  }

  /** With g = factor x along: mean += step x g, and factor += stretch x g along'. */
  private move(step: number, stretch: number): void {
    const { columns, factor, along, mean } = this;
    for (let i = 0; i < columns; i++) {
      const gain = dot(factor, i * columns, along, 0, columns);
      mean[i] += step * gain;
      for (let j = 0; j < columns; j++) factor[i * columns + j] += stretch * gain * along[j];
    }
  }
}

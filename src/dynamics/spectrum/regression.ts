// Pan, Yan, Theodorou and Boots, Prediction under uncertainty in sparse spectrum Gaussian processes with applications
// to filtering and control, 2017: eq. 4-7, and the online update of section 4.2.1.
import { kernels } from "../../backend/choose.js";
import { factored, transposedTriangle } from "../../backend/dense.js";
import { LatentiaError } from "../../core/errors.js";
import { choleskyInPlace, dot, innerProduct, solveLowerRows, transposeA } from "../../numerics/dense.js";

/** One output's prior: offset + weights' phi(x) + noise, with standard normal weights. */
export interface Spectrum {
  dimension: number;
  /** m x dimension, in radians. */
  frequencies: Float64Array;
  /** The signal's variance: phi = sqrt(variance / m) [cos(W x); sin(W x)]. */
  variance: number;
  noise: number;
  offset: number;
}

/** What the data have said of the 2m weights. */
interface Information {
  /** Lower triangular: L L' = A = Phi Phi' + noise x diag(ridge). */
  lower: Float64Array;
  /** Phi (y - offset). */
  projected: Float64Array;
  /** The share of the prior's precision that forgetting has left to each weight. */
  ridge: Float64Array;
}

export const countOf = ({ frequencies, dimension }: Spectrum): number => frequencies.length / dimension;
export const amplitudeOf = (spectrum: Spectrum): number => Math.sqrt(spectrum.variance / countOf(spectrum));

/** Writes phi of the point that starts at `from`, from `to` on. */
export function writeFeatures(
  spectrum: Spectrum,
  points: Float64Array,
  from: number,
  out: Float64Array,
  to: number = 0,
): void {
  const { frequencies, dimension } = spectrum;
  const m = countOf(spectrum);
  const amplitude = amplitudeOf(spectrum);
  for (let i = 0; i < m; i++) {
    const angle = dot(frequencies, i * dimension, points, from, dimension);
    out[to + i] = amplitude * Math.cos(angle);
    out[to + m + i] = amplitude * Math.sin(angle);
  }
}

const blockRows = 512;

/** Shows the features a block of rows at a time, so that no n x m matrix is needed. */
export function eachBlock(
  spectrum: Spectrum,
  points: Float64Array,
  visit: (features: Float64Array, start: number, rows: number) => void,
): void {
  const size = 2 * countOf(spectrum);
  const length = points.length / spectrum.dimension;
  const block = new Float64Array(Math.min(length, blockRows) * size);
  for (let start = 0; start < length; start += blockRows) {
    const rows = Math.min(blockRows, length - start);
    for (let row = 0; row < rows; row++)
      writeFeatures(spectrum, points, (start + row) * spectrum.dimension, block, row * size);
    visit(block.subarray(0, rows * size), start, rows);
  }
}

/** Null if the noise is so small that A is singular to rounding. */
export function informationOf(
  spectrum: Spectrum,
  points: Float64Array,
  targets: Float64Array,
): Information | null {
  const size = 2 * countOf(spectrum);
  const [lower, projected] = [new Float64Array(size * size), new Float64Array(size)];
  const centred = targets.map((target) => target - spectrum.offset);
  eachBlock(spectrum, points, (features, start, rows) => {
    kernels().multiply(size, size, rows, transposeA, 1, 1, features, features, lower);
    kernels().multiply(1, size, rows, 0, 1, 1, centred.subarray(start, start + rows), features, projected);
  });
  for (let i = 0; i < size; i++) lower[i * size + i] += spectrum.noise;
  return choleskyInPlace(lower, size) === factored
    ? { lower, projected, ridge: new Float64Array(size).fill(1) }
    : null;
}

/** Forgetting never takes a weight's ridge below this share. */
const leastRidge = 1 / 8;

const singular = (): LatentiaError =>
  new LatentiaError(
    "NUMERICAL_FAILURE",
    "the weights are not determined to rounding; check the data for huge values, or give the model more noise",
  );

/** One output with a Gaussian law of its weights. Only `update` changes it. */
export class Regression {
  /** The number of weights, 2m: those of the cosines, then those of the sines. */
  readonly size: number;
  private readonly features: Float64Array;
  private spare: Float64Array | null = null;

  private constructor(
    readonly spectrum: Spectrum,
    /** Their mean, alpha. */
    readonly weights: Float64Array,
    /** Null if the weights' law was given. */
    readonly information: Information | null,
    private dense: Float64Array | null,
  ) {
    this.size = weights.length;
    this.features = new Float64Array(this.size);
  }

  /** `points` has a row for each target. With none, it is the prior. */
  static fromData(spectrum: Spectrum, points: Float64Array, targets: Float64Array): Regression {
    const information = informationOf(spectrum, points, targets);
    if (!information) throw singular();
    return Regression.fromInformation(spectrum, information);
  }

  static fromInformation(spectrum: Spectrum, information: Information): Regression {
    const regression = new Regression(spectrum, information.projected.slice(), information, null);
    regression.solve(regression.weights);
    return regression;
  }

  /** The covariance may be singular. */
  static fromWeights(spectrum: Spectrum, mean: Float64Array, covariance: Float64Array): Regression {
    return new Regression(spectrum, mean, null, covariance);
  }

  /** A copy to update. Given weights must then have a positive definite covariance: A = noise x its inverse. */
  copy(): Regression {
    const { spectrum, size, information, weights } = this;
    if (information) {
      const { lower, projected, ridge } = information;
      const own = { lower: lower.slice(), projected: projected.slice(), ridge: ridge.slice() };
      return new Regression(spectrum, weights.slice(), own, null);
    }
    const root = this.covariance().slice();
    const lower = choleskyInPlace(root, size) === factored ? scaledInverse(root, size, spectrum.noise) : null;
    const projected = weights.map((_, i) => (lower ? dot(lower, i * size, weights, 0, size) : NaN));
    if (!lower || choleskyInPlace(lower, size) !== factored)
      throw new LatentiaError(
        "NOT_POSITIVE_DEFINITE",
        "an update needs weights whose covariance is positive definite, and noise above 0",
      );
    return Regression.fromInformation(spectrum, { lower, projected, ridge: new Float64Array(size).fill(1) });
  }

  /** Overwrites b with A^-1 b. */
  private solve(b: Float64Array): void {
    const { lower } = this.information as Information;
    solveLowerRows(lower, this.size, b);
    kernels().solveTriangular(this.size, 1, transposedTriangle, lower, b, b);
  }

  /** P = noise x A^-1. It costs O(m^3) the first time after an update, and must not be changed. */
  covariance(): Float64Array {
    this.dense ??= scaledInverse((this.information as Information).lower, this.size, this.spectrum.noise);
    return this.dense;
  }

  /** Writes P x vector to another array, in O(m^2). */
  timesCovariance(vector: Float64Array, out: Float64Array): void {
    const { size, information } = this;
    if (information) {
      for (let i = 0; i < size; i++) out[i] = this.spectrum.noise * vector[i];
      this.solve(out);
    } else for (let i = 0; i < size; i++) out[i] = dot(this.covariance(), i * size, vector, 0, size);
  }

  /** phi' P phi, in O(m^2). */
  varianceOf(phi: Float64Array): number {
    const { features, information } = this;
    if (!information) {
      this.timesCovariance(phi, features);
      return Math.max(0, innerProduct(phi, features));
    }
    features.set(phi);
    solveLowerRows(information.lower, this.size, features);
    return this.spectrum.noise * innerProduct(features, features);
  }

  /** Takes one more pair in O(m^2), after discounting all before it by `forgetting`. Call it on a `copy`. */
  update(point: Float64Array, target: number, forgetting: number = 1): void {
    const { spectrum, size, features, weights } = this;
    const { lower, projected, ridge } = this.information as Information;
    if (forgetting < 1) {
      const root = Math.sqrt(forgetting);
      for (let i = 0; i < size; i++) {
        ridge[i] *= forgetting;
        for (let at = i * size; at <= i * size + i; at++) lower[at] *= root;
      }
      this.restoreRidge(forgetting);
    }
    writeFeatures(spectrum, point, 0, features);
    for (let i = 0; i < size; i++)
      projected[i] = forgetting * projected[i] + features[i] * (target - spectrum.offset);
    this.addOuter(features);
    weights.set(projected);
    this.solve(weights);
    this.dense = null;
  }

  /**
   * The discount wears the prior away too, and A would turn singular once the data stop exciting it. So the most worn
   * weight gets its ridge back at each step: more than one only if the memory is under half the number of weights.
   */
  private restoreRidge(forgetting: number): void {
    const { size, features } = this;
    const { ridge } = this.information as Information;
    const turns = Math.min(size, Math.ceil((size * Math.log(forgetting)) / Math.log(leastRidge)));
    for (let turn = 0; turn < turns; turn++) {
      let worn = 0;
      for (let i = 1; i < size; i++) if (ridge[i] < ridge[worn]) worn = i;
      features.fill(0)[worn] = Math.sqrt(this.spectrum.noise * (1 - ridge[worn]));
      ridge[worn] = 1;
      this.addOuter(features);
    }
  }

  private addOuter(vector: Float64Array): void {
    const { lower } = this.information as Information;
    this.spare ??= new Float64Array(lower.length);
    if (kernels().choleskyRankOne(this.size, 0, lower, vector, this.spare) !== factored) throw singular();
    lower.set(this.spare);
  }
}

/** scale x (L L')^-1. */
function scaledInverse(lower: Float64Array, size: number, scale: number): Float64Array {
  const [root, out] = [new Float64Array(size * size), new Float64Array(size * size)];
  for (let i = 0; i < size; i++) root[i * size + i] = Math.sqrt(scale);
  kernels().solveTriangular(size, size, 0, lower, root, root);
  kernels().multiply(size, size, size, transposeA, 1, 0, root, root, out);
  return out;
}

// The Laplace operator's eigenfunctions on a box. Solin and Särkkä, Hilbert space methods for reduced-rank Gaussian
// process regression, 2020.
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { logRadialSpectrum, smoothnessOf } from "../../gp/kernels/radial-spectrum.js";

/** phi_j(x) = sin(pi j (x - centre + L) / (2 L)) / sqrt(L) for j from 1 to `count`, with L the half-width. */
export interface Axis {
  /** Which entry of a point it reads. In a state-space model a point is the states, then the inputs. */
  coordinate: number;
  centre: number;
  halfWidth: number;
  count: number;
}

/** All products of one function from each axis. The last axis runs fastest. */
export type Block = readonly Axis[];

/** A kernel of `latentia/gp` at given values. */
interface RadialKernel {
  /** `squaredExponential`, `matern12`, `matern32`, `matern52` or `matern72`. */
  type: string;
  variance: number;
  /** One for each axis of the block, or one for all. */
  lengthscales: ArrayLike<number>;
}

export const blockSize = (block: Block): number => block.reduce((size, { count }) => size * count, 1);

/** Blocks end to end: one for a joint function, several for a sum of functions, or none. */
export class SineBasis {
  readonly size: number;
  /** Where each block starts, and last the size. */
  readonly starts: readonly number[];
  private readonly sines: Float64Array;

  constructor(readonly blocks: readonly Block[]) {
    const starts = [0];
    for (const block of blocks) starts.push(starts[starts.length - 1] + blockSize(block));
    this.starts = starts;
    this.size = starts[blocks.length];
    checkLimit(
      "basis functions (the product of the counts along a block's axes)",
      this.size,
      "basisFunctions",
    );
    this.sines = new Float64Array(Math.max(0, ...blocks.flat().map(({ count }) => count)));
  }

  /** Writes every function's value at the point to `out`, from index `at`. */
  evaluate(point: ArrayLike<number>, out: Float64Array, at: number = 0): Float64Array {
    const { blocks, sines } = this;
    for (let b = 0; b < blocks.length; b++) {
      const start = at + this.starts[b];
      let filled = 1;
      out[start] = 1;
      for (const { coordinate, centre, halfWidth, count } of blocks[b]) {
        const angle = (Math.PI / 2) * ((point[coordinate] - centre) / halfWidth + 1);
        const twiceCosine = 2 * Math.cos(angle);
        sines[0] = Math.sin(angle) / Math.sqrt(halfWidth);
        for (let j = 1; j < count; j++) sines[j] = twiceCosine * sines[j - 1] - (j > 1 ? sines[j - 2] : 0);
        // Backwards, so that the products can overwrite their factors.
        for (let i = filled - 1; i >= 0; i--) {
          const factor = out[start + i];
          for (let j = 0; j < count; j++) out[start + i * count + j] = factor * sines[j];
        }
        filled *= count;
      }
    }
    return out;
  }

  /**
   * The weights' prior deviations sqrt(S(omega_j)) under a kernel for each block, so that the sum of their squares
   * times phi_j(x) phi_j(x') tends to the kernels' sum. Some may underflow to zero.
   */
  priorDeviations(
    kernels: readonly RadialKernel[],
    out: Float64Array = new Float64Array(this.size),
  ): Float64Array {
    this.blocks.forEach((block, b) => {
      const { type, variance, lengthscales } = kernels[b];
      const nu = smoothnessOf(type);
      if (!nu) throw expected("kernel", "a squared-exponential or Matérn kernel", type, "UNSUITABLE_METHOD");
      const logDensity = logRadialSpectrum(nu, block.length);
      const lengths = block.map((_, k) => lengthscales[lengthscales.length > 1 ? k : 0]);
      const logScale = lengths.reduce((sum, length) => sum + Math.log(length), Math.log(variance));
      for (let index = 0; index < this.starts[b + 1] - this.starts[b]; index++) {
        let squared = 0;
        for (let k = block.length - 1, rest = index; k >= 0; k--) {
          const { count, halfWidth } = block[k];
          squared += ((Math.PI * ((rest % count) + 1) * lengths[k]) / (2 * halfWidth)) ** 2;
          rest = Math.floor(rest / count);
        }
        out[this.starts[b] + index] = Math.exp((logScale + logDensity(squared)) / 2);
      }
    });
    return out;
  }
}

/** For a map that is only affine. */
export const noBasis: SineBasis = new SineBasis([]);

/** offset + linear z + weights phi(z), at the point z = [states, inputs]. A known linear map has `noBasis`. */
export interface Expansion {
  size: number;
  basis: SineBasis;
  /** size x basis.size. */
  weights: Float64Array;
  /** size x (states + inputs). Left out, it is zero; so is the offset. */
  linear?: Float64Array;
  offset?: Float64Array;
}

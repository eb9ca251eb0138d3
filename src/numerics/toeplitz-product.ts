import { Fourier } from "./fft.js";

/** Products with one symmetric Toeplitz matrix, through the circulant matrix that holds it as a corner. */
export class ToeplitzProduct {
  /** A bound on the matrix's 2-norm. */
  readonly norm: number;
  private readonly fourier: Fourier;
  private readonly eigenvalues: Float64Array;
  private readonly work: Float64Array;

  constructor(column: Float64Array) {
    this.fourier = new Fourier(2 * column.length - 2);
    const { size } = this.fourier;
    const work = new Float64Array(2 * size);
    for (let j = 0; j < column.length; j++) work[2 * j] = work[2 * ((size - j) & (size - 1))] = column[j];
    this.fourier.forward(work);
    const eigenvalues = new Float64Array(size);
    let norm = 0;
    for (let k = 0; k < size; k++) {
      eigenvalues[k] = work[2 * k] / size;
      if (Math.abs(work[2 * k]) > norm) norm = Math.abs(work[2 * k]);
    }
    this.norm = norm;
    this.eigenvalues = eigenvalues;
    this.work = work;
  }

  times(x: Float64Array): Float64Array {
    const { fourier, work } = this;
    work.fill(0);
    for (let j = 0; j < x.length; j++) work[2 * j] = x[j];
    fourier.forward(work);
    this.apply(work);
    return this.part(0, x.length);
  }

  /** The products of matrices of one size with two vectors of like norms, which share their transforms. */
  static eachTimesBoth(
    matrices: readonly ToeplitzProduct[],
    x: Float64Array,
    y?: Float64Array,
  ): [Float64Array, Float64Array][] {
    const spectrum = matrices[0].fourier.spectrum(x, y);
    return matrices.map((matrix) => {
      matrix.apply(spectrum);
      return [matrix.part(0, x.length), matrix.part(1, x.length)];
    });
  }

  /** Leaves in `work` the product with the vector that has this spectrum. */
  private apply(spectrum: Float64Array): void {
    const { fourier, eigenvalues, work } = this;
    for (let k = 0; k < work.length; k++) work[k] = spectrum[k] * eigenvalues[k >> 1];
    fourier.backward(work);
  }

  /** The real or the imaginary parts in `work`. */
  private part(which: 0 | 1, count: number): Float64Array {
    const { work } = this;
    const product = new Float64Array(count);
    for (let j = 0; j < count; j++) product[j] = work[2 * j + which];
    return product;
  }
}

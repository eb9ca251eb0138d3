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
    const { fourier, eigenvalues, work } = this;
    work.fill(0);
    for (let j = 0; j < x.length; j++) work[2 * j] = x[j];
    fourier.forward(work);
    for (let k = 0; k < work.length; k++) work[k] *= eigenvalues[k >> 1];
    fourier.backward(work);
    const product = new Float64Array(x.length);
    for (let j = 0; j < x.length; j++) product[j] = work[2 * j];
    return product;
  }
}

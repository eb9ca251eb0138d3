/**
 * Fourier transforms of one size, a power of two, on interleaved real and imaginary parts. The spectrum is
 * in bit-reversed order, which a convolution never needs to undo.
 */
export class Fourier {
  readonly size: number;
  /** exp(-2 pi i k / size) for k below 3 size / 4. */
  private readonly roots: Float64Array;

  constructor(leastSize: number) {
    let size = 4;
    while (size < leastSize) size *= 2;
    this.size = size;
    const roots = new Float64Array(1.5 * size);
    for (let k = 0; k < size / 2; k += 2) {
      const angle = (Math.PI * k) / size;
      roots[k] = Math.cos(angle);
      roots[k + 1] = -Math.sin(angle);
      roots[k + size / 2] = roots[k + 1];
      roots[k + size / 2 + 1] = -roots[k];
      roots[k + size] = -roots[k];
      roots[k + size + 1] = -roots[k + 1];
    }
    this.roots = roots;
  }

  /** The spectrum of `real` plus i times `imaginary`, padded with zeros. */
  spectrum(real: Float64Array, imaginary?: Float64Array): Float64Array {
    const data = new Float64Array(2 * this.size);
    for (let j = 0; j < real.length; j++) data[2 * j] = real[j];
    if (imaginary) for (let j = 0; j < imaginary.length; j++) data[2 * j + 1] = imaginary[j];
    this.forward(data);
    return data;
  }

  /** The real parts of the first `count` entries of the sequence that has this spectrum, which is spoilt. */
  realParts(spectrum: Float64Array, count: number): Float64Array {
    this.backward(spectrum);
    const parts = new Float64Array(count);
    for (let j = 0; j < count; j++) parts[j] = spectrum[2 * j] / this.size;
    return parts;
  }

  /** The stage that is left over when the size is no power of four. It is its own inverse, but for a factor of 2. */
  private pairs(data: Float64Array): void {
    for (let a = 0; a < 2 * this.size; a += 4) {
      const real = data[a] - data[a + 2];
      const imaginary = data[a + 1] - data[a + 3];
      data[a] += data[a + 2];
      data[a + 1] += data[a + 3];
      data[a + 2] = real;
      data[a + 3] = imaginary;
    }
  }

  /** Two halvings in each pass over the data. */
  forward(data: Float64Array): void {
    const { size, roots } = this;
    let quarter = size >> 1;
    for (let stride = 2; quarter >= 2; quarter >>= 2, stride <<= 2) {
      for (let start = 0; start < 2 * size; start += 4 * quarter) {
        for (let a = start, k = 0; a < start + quarter; a += 2, k += stride) {
          const b = a + quarter;
          const c = b + quarter;
          const d = c + quarter;
          const evenReal = data[a] + data[c];
          const evenImaginary = data[a + 1] + data[c + 1];
          const oddReal = data[b] + data[d];
          const oddImaginary = data[b + 1] + data[d + 1];
          const real = data[a] - data[c];
          const imaginary = data[a + 1] - data[c + 1];
          const turnedReal = data[b + 1] - data[d + 1];
          const turnedImaginary = data[d] - data[b];
          data[a] = evenReal + oddReal;
          data[a + 1] = evenImaginary + oddImaginary;
          data[b] = (evenReal - oddReal) * roots[2 * k] - (evenImaginary - oddImaginary) * roots[2 * k + 1];
          data[b + 1] =
            (evenReal - oddReal) * roots[2 * k + 1] + (evenImaginary - oddImaginary) * roots[2 * k];
          data[c] = (real + turnedReal) * roots[k] - (imaginary + turnedImaginary) * roots[k + 1];
          data[c + 1] = (real + turnedReal) * roots[k + 1] + (imaginary + turnedImaginary) * roots[k];
          data[d] = (real - turnedReal) * roots[3 * k] - (imaginary - turnedImaginary) * roots[3 * k + 1];
          data[d + 1] = (real - turnedReal) * roots[3 * k + 1] + (imaginary - turnedImaginary) * roots[3 * k];
        }
      }
    }
    if (quarter === 1) this.pairs(data);
  }

  /** Undoes `forward`, but for a factor of `size`. */
  backward(data: Float64Array): void {
    const { size, roots } = this;
    const hasPairs = Math.clz32(size) % 2 === 0;
    if (hasPairs) this.pairs(data);
    for (let quarter = hasPairs ? 4 : 2; quarter < size; quarter <<= 2) {
      const stride = (size / quarter) | 0;
      for (let start = 0; start < 2 * size; start += 4 * quarter) {
        for (let a = start, k = 0; a < start + quarter; a += 2, k += stride) {
          const b = a + quarter;
          const c = b + quarter;
          const d = c + quarter;
          const secondReal = data[b] * roots[2 * k] + data[b + 1] * roots[2 * k + 1];
          const secondImaginary = data[b + 1] * roots[2 * k] - data[b] * roots[2 * k + 1];
          const thirdReal = data[c] * roots[k] + data[c + 1] * roots[k + 1];
          const thirdImaginary = data[c + 1] * roots[k] - data[c] * roots[k + 1];
          const fourthReal = data[d] * roots[3 * k] + data[d + 1] * roots[3 * k + 1];
          const fourthImaginary = data[d + 1] * roots[3 * k] - data[d] * roots[3 * k + 1];
          const evenReal = data[a] + secondReal;
          const evenImaginary = data[a + 1] + secondImaginary;
          const oddReal = data[a] - secondReal;
          const oddImaginary = data[a + 1] - secondImaginary;
          data[a] = evenReal + (thirdReal + fourthReal);
          data[a + 1] = evenImaginary + (thirdImaginary + fourthImaginary);
          data[c] = evenReal - (thirdReal + fourthReal);
          data[c + 1] = evenImaginary - (thirdImaginary + fourthImaginary);
          data[b] = oddReal - (thirdImaginary - fourthImaginary);
          data[b + 1] = oddImaginary + (thirdReal - fourthReal);
          data[d] = oddReal + (thirdImaginary - fourthImaginary);
          data[d + 1] = oddImaginary - (thirdReal - fourthReal);
        }
      }
    }
  }
}

/** Adds the product of two spectra to `sum`. With `sign` -1 the second is conjugated, which gives a correlation. */
export function addProduct(sum: Float64Array, a: Float64Array, b: Float64Array, sign: 1 | -1): Float64Array {
  for (let k = 0; k < sum.length; k += 2) {
    const imaginary = sign * b[k + 1];
    sum[k] += a[k] * b[k] - a[k + 1] * imaginary;
    sum[k + 1] += a[k] * imaginary + a[k + 1] * b[k];
  }
  return sum;
}

/** The function from x to the sums over j of x[j] sequence[j + d], for d below `count`. No sum may pass its end. */
export function correlator(sequence: Float64Array, count: number): (x: Float64Array) => Float64Array {
  const fourier = new Fourier(sequence.length);
  const spectrum = fourier.spectrum(sequence);
  return (x) =>
    fourier.realParts(
      addProduct(new Float64Array(spectrum.length), spectrum, fourier.spectrum(x), -1),
      count,
    );
}

/** The weights s with x' T x = sum of s[m] t[m], for every symmetric Toeplitz T with first column t. */
export function lagProducts(x: Float64Array): Float64Array {
  return summedLagProducts([x], x.length, new Fourier(2 * x.length));
}

/** The sum of `lagProducts` over vectors of one length. */
export function summedLagProducts(
  vectors: Iterable<Float64Array>,
  length: number,
  fourier: Fourier,
): Float64Array {
  const power = new Float64Array(2 * fourier.size);
  for (const x of vectors) {
    const spectrum = fourier.spectrum(x);
    addProduct(power, spectrum, spectrum, -1);
  }
  return bothSides(fourier.realParts(power, length));
}

/** Counts each diagonal of a symmetric matrix with its mirror image, in place. */
export function bothSides(sums: Float64Array): Float64Array {
  for (let m = 1; m < sums.length; m++) sums[m] *= 2;
  return sums;
}

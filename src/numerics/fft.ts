/**
 * Fourier transforms of one size, a power of two, on interleaved real and imaginary parts. The spectrum is
 * in bit-reversed order, which a convolution never needs to undo.
 */
export class Fourier {
  readonly size: number;
  /** exp(-2 pi i k / size) for k below size / 2. */
  private readonly roots: Float64Array;

  constructor(leastSize: number) {
    let size = 4;
    while (size < leastSize) size *= 2;
    this.size = size;
    const roots = new Float64Array(size);
    for (let k = 0; k < size / 2; k += 2) {
      const angle = (Math.PI * k) / size;
      roots[k] = Math.cos(angle);
      roots[k + 1] = -Math.sin(angle);
      roots[k + size / 2] = roots[k + 1];
      roots[k + size / 2 + 1] = -roots[k];
    }
    this.roots = roots;
  }

  forward(data: Float64Array): void {
    const { size, roots } = this;
    for (let half = size, stride = 2; half >= 2; half >>= 1, stride <<= 1) {
      for (let start = 0; start < 2 * size; start += 2 * half) {
        for (let a = start, b = start + half, k = 0; k < size; a += 2, b += 2, k += stride) {
          const real = data[a] - data[b];
          const imaginary = data[a + 1] - data[b + 1];
          data[a] += data[b];
          data[a + 1] += data[b + 1];
          data[b] = real * roots[k] - imaginary * roots[k + 1];
          data[b + 1] = real * roots[k + 1] + imaginary * roots[k];
        }
      }
    }
  }

  /** Undoes `forward`, but for a factor of `size`. */
  backward(data: Float64Array): void {
    const { size, roots } = this;
    for (let half = 2, stride = size; half <= size; half <<= 1, stride >>= 1) {
      for (let start = 0; start < 2 * size; start += 2 * half) {
        for (let a = start, b = start + half, k = 0; k < size; a += 2, b += 2, k += stride) {
          const real = data[b] * roots[k] + data[b + 1] * roots[k + 1];
          const imaginary = data[b + 1] * roots[k] - data[b] * roots[k + 1];
          data[b] = data[a] - real;
          data[b + 1] = data[a + 1] - imaginary;
          data[a] += real;
          data[a + 1] += imaginary;
        }
      }
    }
  }
}

// The few operations on q x q matrices that a row needs. They allocate nothing, and skip the back end's call overhead.

/** out = op(a) op(b), where op transposes if asked. */
export function product(
  q: number,
  a: Float64Array,
  turnA: boolean,
  b: Float64Array,
  turnB: boolean,
  out: Float64Array,
): void {
  const [rowA, stepA, stepB, columnB] = [turnA ? 1 : q, turnA ? q : 1, turnB ? 1 : q, turnB ? q : 1];
  for (let i = 0; i < q; i++) {
    for (let j = 0; j < q; j++) {
      let sum = 0;
      for (let k = 0; k < q; k++) sum += a[i * rowA + k * stepA] * b[k * stepB + j * columnB];
      out[i * q + j] = sum;
    }
  }
}

/** Standard coordinates for a Gaussian: f = mean + factor x z, with a triangular factor. */
export class Frame {
  readonly factor: Float64Array;
  readonly inverse: Float64Array;
  private readonly work: Float64Array;

  /** Under an upper factor, the leading z move the leading f alone. */
  constructor(
    readonly size: number,
    readonly isUpper: boolean = false,
  ) {
    this.factor = new Float64Array(size * size);
    this.inverse = new Float64Array(size * size);
    this.work = new Float64Array(size * size);
  }

  /** Factors the covariance at `at`. Returns whether it is definite; a pivot that is not positive gives a zero column. */
  set(covariance: Float64Array, at: number = 0): boolean {
    const { size: q, factor, inverse } = this;
    // An upper factor is the lower one with both indices reversed, which reverses the flat index.
    const origin = this.isUpper ? q * q - 1 : 0;
    const sign = this.isUpper ? -1 : 1;
    let isDefinite = true;
    for (let i = 0; i < q; i++) {
      const row = origin + sign * i * q;
      for (let j = 0; j <= i; j++) {
        const other = origin + sign * j * q;
        let sum = covariance[at + row + sign * j];
        for (let k = 0; k < j; k++) sum -= factor[row + sign * k] * factor[other + sign * k];
        factor[row + sign * j] = j < i ? sum * inverse[other + sign * j] : Math.sqrt(Math.max(0, sum));
      }
      const pivot = factor[row + sign * i];
      const reciprocal = pivot > 0 ? 1 / pivot : 0;
      isDefinite &&= pivot > 0;
      inverse[row + sign * i] = reciprocal;
      for (let j = 0; j < i; j++) {
        let sum = 0;
        for (let k = j; k < i; k++) sum += factor[row + sign * k] * inverse[origin + sign * (k * q + j)];
        inverse[row + sign * j] = -sum * reciprocal;
      }
    }
    return isDefinite;
  }

  /** Takes a gradient in z to one in f. */
  slopeInF(slope: Float64Array, from: number, scale: number, out: Float64Array, at: number): void {
    const { size: q, inverse } = this;
    for (let i = 0; i < q; i++) {
      let sum = 0;
      for (let j = 0; j < q; j++) sum += inverse[j * q + i] * slope[from + j];
      out[at + i] = scale * sum;
    }
  }

  /** Takes a second derivative in z, which is overwritten, to the symmetric part of one in f. */
  bendInF(bend: Float64Array, scale: number, out: Float64Array, at: number): void {
    const { size: q, inverse, work } = this;
    product(q, inverse, true, bend, false, work);
    product(q, work, false, inverse, false, bend);
    for (let i = 0; i < q; i++)
      for (let j = 0; j < q; j++) out[at + i * q + j] = 0.5 * scale * (bend[i * q + j] + bend[j * q + i]);
  }
}

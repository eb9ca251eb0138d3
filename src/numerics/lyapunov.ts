import { kernels } from "../backend/choose.js";
import { copyOf, zeros } from "../core/scratch.js";
import { product, transposeA, transposeB } from "./dense.js";

/** Sums over all powers of a stable matrix F, by repeated squaring: k squarings cover 2^k terms. */
export class PowerSums {
  private constructor(
    private readonly n: number,
    private readonly squares: Float64Array[],
  ) {}

  /** Null unless every eigenvalue of F lies inside the unit circle, by more than about 1e-12. */
  static of(F: Float64Array, n: number): PowerSums | null {
    const squares: Float64Array[] = [];
    for (let power = F; squares.length < 46; power = product(power, power, n, n, n)) {
      let size = 0;
      for (let i = 0; i < power.length; i++) size += Math.abs(power[i]);
      // Far below rounding, since the states may differ in their units.
      if (size < 1e-24) return new PowerSums(n, squares);
      if (!(size < 1e100)) break;
      squares.push(power);
    }
    return null;
  }

  /** The sum of F^k Q F'^k, which solves P = F P F' + Q. With `adjoint`, F' takes the place of F. */
  sandwiches(Q: Float64Array, adjoint: boolean = false): Float64Array {
    const { n } = this;
    const sum = copyOf(Q);
    const half = zeros(n * n);
    for (const power of this.squares) {
      kernels().multiply(n, n, n, adjoint ? transposeA : 0, 1, 0, power, sum, half);
      kernels().multiply(n, n, n, adjoint ? 0 : transposeB, 1, 1, half, power, sum);
    }
    for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) sum[j * n + i] = sum[i * n + j];
    return sum;
  }

  /** The sum of F^k c, which solves m = F m + c. */
  vectors(c: Float64Array, adjoint: boolean = false): Float64Array {
    const sum = c.slice();
    for (const power of this.squares) {
      kernels().multiply(this.n, 1, this.n, adjoint ? transposeA : 0, 1, 1, power, sum.slice(), sum);
    }
    return sum;
  }
}

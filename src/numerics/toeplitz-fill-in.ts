// Many short gaps. With V the inverse for the whole grid, and R R' its block at the missing points, which E selects, the
// inverse for the other points is V - U U' with U = V E R^-T. The columns of U are made when needed, and never kept.
import { allocate } from "../core/limits.js";
import { reportProgress } from "../core/team.js";
import { choleskyInPlace, dot, innerProduct, range } from "./dense.js";
import { summedLagProducts } from "./fft.js";
import type { SchurTableau } from "./schur.js";
import { DisplacedInverse, type GridInverse, shifted } from "./toeplitz-inverse.js";
import { ToeplitzProduct } from "./toeplitz-product.js";
import { schurToeplitz } from "./toeplitz-schur.js";

/** The lower triangle of V at the missing points. Each diagonal of V is a running sum, taken only as far as needed. */
function missingBlock(
  { runs: [{ first, after, before, last }] }: DisplacedInverse,
  missing: Int32Array,
): Float64Array {
  const count = missing.length;
  const block = allocate("the inverse at the gaps", count * count);
  const [sums, reached] = [new Float64Array(first.length), new Int32Array(first.length)];
  for (let b = 0; b < count; b++) {
    const end = missing[b] + 1;
    for (let a = b; a < count; a++) {
      const lag = missing[a] - missing[b];
      let sum = sums[lag];
      for (let j = reached[lag]; j < end; j++) sum += first[j + lag] * before[j] - after[j + lag] * last[j];
      block[a * count + b] = sums[lag] = sum;
      reached[lag] = end;
    }
  }
  return block;
}

/** The points between the first and the last of `kept` that it lacks, counted from the first. */
export function missingFrom(kept: Int32Array): Int32Array {
  const missing = new Int32Array(kept[kept.length - 1] - kept[0] + 1 - kept.length);
  for (let i = 1, count = 0; i < kept.length; i++)
    for (let point = kept[i - 1] + 1; point < kept[i]; point++) missing[count++] = point - kept[0];
  return missing;
}

export class FilledInverse implements GridInverse {
  private constructor(
    private readonly whole: DisplacedInverse,
    private readonly missing: Int32Array,
    private readonly lower: Float64Array,
  ) {}

  /** Null if rounding has left the block of the missing points indefinite. */
  static from(whole: DisplacedInverse, missing: Int32Array): FilledInverse | null {
    const lower = missingBlock(whole, missing);
    return choleskyInPlace(lower, missing.length) < 0 ? new FilledInverse(whole, missing, lower) : null;
  }

  /** What the gaps add to the log-determinant of the whole grid. */
  logDeterminantChange(): number {
    const { missing, lower } = this;
    return missing.reduce((sum, _, k) => sum + 2 * Math.log(lower[k * (missing.length + 1)]), 0);
  }

  /** U z, for a z that may stop short and is spoilt. */
  private combine(z: Float64Array): Float64Array {
    const { whole, missing, lower } = this;
    const spread = new Float64Array(whole.runs[0].first.length - 1);
    for (let k = z.length - 1; k >= 0; k--) {
      const row = k * missing.length;
      const weight = z[k] / lower[row + k];
      spread[missing[k]] = weight;
      for (let j = 0; j < k; j++) z[j] -= weight * lower[row + j];
    }
    return whole.times(spread);
  }

  *columns(): Generator<Float64Array> {
    for (let k = 0; k < this.missing.length; k++) {
      yield this.combine(new Float64Array(k + 1).fill(1, k));
      reportProgress(k + 1, this.missing.length);
    }
  }

  /** U' x, given V x. */
  private coordinates(image: Float64Array): Float64Array {
    const { missing, lower } = this;
    const z = new Float64Array(missing.length);
    for (let k = 0, row = 0; k < z.length; k++, row += z.length)
      z[k] = (image[missing[k]] - dot(lower, row, z, 0, k)) / lower[row + k];
    return z;
  }

  times(x: Float64Array): Float64Array {
    const image = this.whole.times(x);
    return this.combine(this.coordinates(image)).map((entry, i) => image[i] - entry);
  }

  lagSums(): Float64Array {
    const sums = this.whole.lagSums();
    const own = summedLagProducts(this.columns(), sums.length, this.whole.fourier);
    return sums.map((sum, m) => sum - own[m]);
  }

  /** tr(W A W B) is tr(V A V B) less the sum over columns u of (A u)' (2 V - U U') (B u). */
  pairTraces(columns: readonly Float64Array[]): Float64Array {
    const traces = this.whole.pairTraces(columns);
    const matrices = columns.map((column) => new ToeplitzProduct(column));
    const subtract = (moved: Float64Array[]): void => {
      const images = moved.map((x) => this.whole.times(x));
      const z = images.map((image) => this.coordinates(image));
      for (const [i, image] of images.entries()) {
        for (const [j, other] of moved.entries())
          traces[i * moved.length + j] -= 2 * innerProduct(image, other) - innerProduct(z[i], z[j]);
      }
    };
    const pending = this.columns();
    for (const u of pending) {
      const partner: Float64Array | undefined = pending.next().value;
      const moved = ToeplitzProduct.eachTimesBoth(matrices, u, partner);
      subtract(moved.map(([first]) => first));
      if (partner) subtract(moved.map(([, second]) => second));
    }
    return traces;
  }
}

/** A pivot below this share of the first marks a matrix as badly conditioned. */
const smallPivot = 1e-3;
const mostFilled = 2_000;

/**
 * The log-determinant from a finished tableau of the `kept` rows. A later run's rows are rounded at full size in each
 * earlier step, which small pivots magnify. The whole grid has no later run, so it is factored instead where that is cheap.
 */
export function logDeterminantOf(tableau: SchurTableau, column: Float64Array, kept: Int32Array): number {
  const { pivots } = tableau;
  const size = kept[kept.length - 1] - kept[0] + 1;
  const isWorthFilling =
    size > kept.length &&
    size - kept.length <= Math.min(mostFilled, kept.length) &&
    kept.some((_, i) => pivots[i] < smallPivot * pivots[0]);
  const whole = isWorthFilling && schurToeplitz(column, Int32Array.from(range(0, size)), [], true);
  if (!whole || "failedRow" in whole) return tableau.logDeterminant();
  const [plus, minus] = [whole.negative(0), whole.positive(0)].map((g) => shifted(g.subarray(size), 0));
  const inverse = new DisplacedInverse([{ first: plus, before: plus, after: minus, last: minus }]);
  const filled = FilledInverse.from(inverse, missingFrom(kept));
  return filled ? whole.logDeterminant() + filled.logDeterminantChange() : tableau.logDeterminant();
}

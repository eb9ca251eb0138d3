import { kernels } from "../backend/choose.js";
import { stepsPerCall } from "../backend/toeplitz.js";
import { allocate } from "../core/limits.js";

interface SchurShape {
  /** All rows, the appended ones too. */
  rows: number;
  /** The rows that the shift fills with zero, ascending from 0. */
  starts: readonly number[];
  positives: number;
  negatives: number;
  sides: number;
  squares: boolean;
}

/**
 * The generalised Schur algorithm on a symmetric A with A - F A F' = G+ G+' - G- G-'. Fill the columns
 * through their views, then call `advance`.
 *
 * With A = [Q X'; X B] and a side (y; 0), the steps through Q = L L' leave (L^-1 y; -X Q^-1 y) in the side,
 * the diagonal of X Q^-1 X' in the last rows of `squares`, and a generator of B - X Q^-1 X'.
 */
export class SchurTableau {
  /** The diagonal of the Cholesky factor, for the rows done. */
  readonly pivots: Float64Array;
  /** The ratio of each step's hyperbolic rotation. */
  readonly ratios: Float64Array;
  /** The number of rows eliminated. */
  done: number = 0;
  private readonly shape: SchurShape;
  private readonly stride: number;
  private readonly starts: Int32Array;
  private readonly data: Float64Array;

  constructor(shape: SchurShape) {
    const { rows, positives, negatives, sides, squares } = shape;
    this.shape = shape;
    // An odd number of cache lines, so that columns are aligned alike but fall in different sets.
    this.stride = 8 * (Math.ceil((rows + 1) / 8) | 1);
    this.data = allocate("the generator", this.stride * (positives + negatives + sides + Number(squares)));
    // The padding is a run of its own, and so stays zero.
    this.starts = Int32Array.from([...shape.starts, rows]);
    this.pivots = new Float64Array(rows);
    this.ratios = new Float64Array(rows);
  }

  positive(index: number): Float64Array {
    return this.data.subarray(index * this.stride, index * this.stride + this.shape.rows);
  }

  negative(index: number): Float64Array {
    return this.positive(this.shape.positives + index);
  }

  side(index: number): Float64Array {
    return this.negative(this.shape.negatives + index);
  }

  squares(): Float64Array {
    return this.side(this.shape.sides);
  }

  /** Eliminates the rows before `end`. False if the pivot of row `done` is not positive. */
  advance(end: number): boolean {
    const { positives, negatives, sides, squares } = this.shape;
    const block = stepsPerCall(this.data.length);
    while (this.done < end) {
      const first = this.done;
      const last = Math.min(first + block, end);
      this.done += kernels().schurSteps(
        this.stride,
        positives,
        negatives,
        sides,
        Number(squares),
        first,
        last - first,
        this.starts,
        this.data,
        this.pivots.subarray(first, last),
        this.ratios.subarray(first, last),
      );
      if (this.done < last) return false;
    }
    return true;
  }

  /** The log-determinant of the block eliminated so far. */
  logDeterminant(): number {
    let sum = 0;
    for (let i = 0; i < this.done; i++) sum += Math.log(this.pivots[i]);
    return 2 * sum;
  }
}

// The algebra of a Kalman step on a tableau [P | a], as in native/kernels/kalman-tableau.h.
import { Doubles, Integers, record } from "./memory";
import { addScaled, combine, transpose } from "./simd";

export const firstBlock = 1;
export const singular = 2;

/** The arguments that both passes share. `width` is the length of a tableau's row. */
@unmanaged
export class Block {
  n: i32;
  p: i32;
  columns: i32;
  width: i32;
  steps: i32;
  flags: i32;
  F: Doubles;
  Q: Doubles;
  c: Doubles;
  H: Doubles;
  r: Doubles;
  d: Doubles;
  values: Doubles;
  state: Doubles;
  totals: Doubles;
}

export function varies(array: Doubles, size: i32): bool {
  return array.length !== size;
}

/** The entry for step t of an array that has one entry of `size` numbers, or one for each step. */
export function at(array: Doubles, size: i32, t: i32): Doubles {
  return array.length === size ? array : array.from(t * size);
}

/** A matrix with n columns, as lists of its non-zero entries, that multiplies tableaux from the left. */
@unmanaged
export class Operator {
  rows: i32;
  n: i32;
  width: i32;
  starts: Integers;
  indices: Integers;
  weights: Doubles;
  half: Doubles;
  turned: Doubles;

  static create(rows: i32, block: Block): Operator {
    const made = record<Operator>();
    made.rows = rows;
    made.n = block.n;
    made.width = block.width;
    made.starts = Integers.zeros(rows + 1);
    made.indices = Integers.zeros(rows * block.n);
    made.weights = Doubles.zeros(rows, block.n);
    made.half = Doubles.zeros(block.n, block.width);
    made.turned = Doubles.zeros(block.n, block.width);
    return made;
  }

  set(matrix: Doubles, transposed: bool): void {
    let count = 0;
    for (let i = 0; i < this.rows; i++) {
      for (let k = 0; k < this.n; k++) {
        const entry = transposed ? matrix[k * this.n + i] : matrix[i * this.n + k];
        if (entry === 0) continue;
        this.indices[count] = k;
        this.weights[count++] = entry;
      }
      this.starts[i + 1] = count;
    }
  }

  /** out = the first `count` entries of (row i) x tableau. */
  @inline rowTimes(i: i32, tableau: Doubles, out: Doubles, count: i32): void {
    const first = this.starts[i];
    const end = this.starts[i + 1];
    const width = this.width;
    if (end - first === this.n) combine(out, this.weights.from(first), tableau, this.n, width, count);
    else {
      const lead = end > first ? this.weights[first] : 0;
      const row = tableau.from(end > first ? this.indices[first] * width : 0);
      let j = 0;
      for (; j + 1 < count; j += 2) out.setPair(j, f64x2.mul(f64x2.splat(lead), row.pair(j)));
      if (j < count) out[j] = lead * row[j];
      for (let e = first + 1; e < end; e++)
        addScaled(out, this.weights[e], tableau.from(this.indices[e] * width), count);
    }
  }

  /** [P | a] <- [F P F' + Q | F a], exactly symmetric. Q may be absent. `half` is left holding F [P | a]. */
  sandwich(tableau: Doubles, Q: Doubles): void {
    const n = this.n;
    const width = this.width;
    const half = this.half;
    for (let i = 0; i < n; i++) this.rowTimes(i, tableau, half.from(i * width), width);
    transpose(this.turned, width, half, width, n, n);
    for (let i = 0; i < n; i++) {
      const row = tableau.from(i * width);
      this.rowTimes(i, this.turned, row, i + 1);
      if (Q.given) addScaled(row, 1, Q.from(i * n), i + 1);
      for (let j = 0; j < i; j++) tableau[j * width + i] = row[j];
      for (let j = n; j < width; j++) row[j] = half[i * width + j];
    }
  }
}

/** Matrix algebra on arrays of rows, written for reading rather than speed. */
export type Vector = number[];
export type Matrix = number[][];

export const range = (count: number) => zeros(count).map((_, i) => i);
export const zeros = (count: number): Vector => new Array(count).fill(0);

export function build(rows: number, cols: number, entry: (i: number, j: number) => number): Matrix {
  const result: Matrix = new Array(rows);
  for (let i = 0; i < rows; i++) {
    result[i] = new Array(cols);
    for (let j = 0; j < cols; j++) result[i][j] = entry(i, j);
  }
  return result;
}

export const diagonalMatrix = (entries: Vector) =>
  build(entries.length, entries.length, (i, j) => (i === j ? entries[i] : 0));
export const identity = (size: number) => build(size, size, (i, j) => Number(i === j));
export const diagonalOf = (a: Matrix) => a.map((row, i) => row[i]);
export const transpose = (a: Matrix) => build(a[0].length, a.length, (i, j) => a[j][i]);
export const scaled = (a: Matrix, factor: number) => a.map((row) => row.map((value) => value * factor));
export const add = (a: Matrix, b: Matrix, factor = 1) => a.map((row, i) => addVectors(row, b[i], factor));

export function addVectors(a: Vector, b: Vector, factor = 1): Vector {
  const sum = new Array(a.length);
  for (let i = 0; i < a.length; i++) sum[i] = a[i] + factor * b[i];
  return sum;
}

export function dot(a: Vector, b: Vector) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export function apply(a: Matrix, x: Vector): Vector {
  const product = new Array(a.length);
  for (let i = 0; i < a.length; i++) product[i] = dot(a[i], x);
  return product;
}

/** a b' */
export const multiplyByTranspose = (a: Matrix, b: Matrix) => a.map((row) => apply(b, row));
export const multiply = (a: Matrix, b: Matrix) => multiplyByTranspose(a, transpose(b));
/** a s a', for a symmetric s. */
export const sandwich = (a: Matrix, s: Matrix) => multiplyByTranspose(multiplyByTranspose(a, s), a);

/** Gauss-Jordan elimination of a positive definite matrix. */
export function invert(a: Matrix) {
  const n = a.length;
  const rows = build(n, 2 * n, (i, j) => (j < n ? a[i][j] : Number(j - n === i)));
  let logDeterminant = 0;
  for (let k = 0; k < n; k++) {
    const pivot = rows[k][k];
    logDeterminant += Math.log(pivot);
    for (let j = 0; j < 2 * n; j++) rows[k][j] /= pivot;
    for (let i = 0; i < n; i++) {
      const factor = i === k ? 0 : rows[i][k];
      for (let j = 0; j < 2 * n; j++) rows[i][j] -= factor * rows[k][j];
    }
  }
  return { inverse: build(n, n, (i, j) => rows[i][n + j]), logDeterminant };
}

/** Vectors whose outer products sum to the covariance, as many as its rank: Cholesky with pivoting. */
export function factorColumns(covariance: Matrix): Vector[] {
  const columns: Vector[] = [];
  let rest = covariance;
  for (;;) {
    const shares = rest.map((row, i) => (covariance[i][i] > 0 ? row[i] / covariance[i][i] : 0));
    const k = shares.indexOf(Math.max(...shares));
    if (shares[k] < 1e-13) return columns;
    const column = rest[k].map((value) => value / Math.sqrt(rest[k][k]));
    columns.push(column);
    rest = rest.map((row, i) => addVectors(row, column, -column[i]));
  }
}

/** Q + F Q F' + F^2 Q F'^2 + ..., doubling the number of terms each round. */
export function stationaryCovariance(transition: Matrix, noise: Matrix) {
  let sum = noise;
  let power = transition;
  for (let round = 0; round < 20; round++) {
    sum = add(sum, sandwich(power, sum));
    power = multiply(power, power);
  }
  return sum;
}

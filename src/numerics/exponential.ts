// The matrix exponential by scaling and squaring. A Taylor polynomial needs only products, which the kernels do.

import type { Matrix, MatrixLike } from "../core/matrix.js";
import { copyOf, zeros } from "../core/scratch.js";
import { product } from "./dense.js";
import { borrowSquare, checkFinite, overflow } from "./operands.js";

/** Terms come in groups, each a sum of the same few powers. The first one left out is under 1 / 20! = 4e-19. */
const groupSize = 5;
const groups = 4;

function inverseFactorial(k: number): number {
  let factorial = 1;
  for (let i = 2; i <= k; i++) factorial *= i;
  return 1 / factorial;
}

/** The largest sum of magnitudes along a row. */
function norm(a: Float64Array, n: number): number {
  let largest = 0;
  for (let i = 0; i < n; i++) {
    let sum = 0;
    for (let j = 0; j < n; j++) sum += Math.abs(a[i * n + j]);
    largest = Math.max(largest, sum);
  }
  return largest;
}

/**
 * Overwrites A with D^-1 A D, whose rows and columns are of like size, and returns the binary exponents of D.
 * Without this, states with unlike units would force needless squarings, and each one loses digits.
 */
function balance(a: Float64Array, n: number): Float64Array {
  const exponents = zeros(n);
  for (let moved = true; moved; ) {
    moved = false;
    for (let i = 0; i < n; i++) {
      let row = 0;
      let column = 0;
      for (let j = 0; j < n; j++) {
        if (j === i) continue;
        row += Math.abs(a[i * n + j]);
        column += Math.abs(a[j * n + i]);
      }
      // Sums under 1 cost no squaring, so there is no gain in shrinking them.
      const step = Math.round(Math.log2((row + 1) / (column + 1)) / 2);
      const factor = 2 ** step;
      if (!(column * factor + row / factor < 0.95 * (column + row))) continue;
      for (let j = 0; j < n; j++) {
        if (j === i) continue;
        a[i * n + j] /= factor;
        a[j * n + i] *= factor;
      }
      exponents[i] += step;
      moved = true;
    }
  }
  return exponents;
}

/** B, B^2, ..., B^groupSize, for B = A / 2^halvings. */
function powersOf(a: Float64Array, n: number, halvings: number): Float64Array[] {
  const scaled = copyOf(a);
  const factor = 2 ** -halvings;
  for (let at = 0; at < scaled.length; at++) scaled[at] *= factor;
  const powers = [scaled];
  while (powers.length < groupSize) powers.push(product(powers[powers.length - 1], scaled, n, n, n));
  return powers;
}

function taylor(powers: readonly Float64Array[], n: number): Float64Array {
  let sum = zeros(n * n);
  for (let group = groups - 1; group >= 0; group--) {
    for (let k = groupSize - 1; k > 0; k--) {
      const [power, coefficient] = [powers[k - 1], inverseFactorial(group * groupSize + k)];
      for (let at = 0; at < sum.length; at++) sum[at] += coefficient * power[at];
    }
    const constant = inverseFactorial(group * groupSize);
    for (let i = 0; i < n; i++) sum[i * n + i] += constant;
    if (group > 0) sum = product(sum, powers[groupSize - 1], n, n, n);
  }
  return sum;
}

/** exp(A) for a square matrix. */
export function matrixExponential(a: MatrixLike): Matrix {
  const matrix = borrowSquare("a", a);
  checkFinite("a", matrix);
  const n = matrix.rows;
  const balanced = copyOf(matrix.data);
  const exponents = balance(balanced, n);
  const powers = powersOf(balanced, n, 0);
  // Every power left out is a product of fourth and fifth ones, which can be far smaller than the norm suggests.
  const growth = Math.max(norm(powers[3], n) ** (1 / 4), norm(powers[4], n) ** (1 / 5));
  const size = Number.isFinite(growth) ? growth : norm(balanced, n);
  if (size === Infinity) throw overflow("the norm of a");
  const halvings = Math.max(0, Math.ceil(Math.log2(size)));
  let result = taylor(halvings === 0 ? powers : powersOf(balanced, n, halvings), n);
  for (let i = 0; i < halvings; i++) result = product(result, result, n, n, n);

  const data = result.slice();
  for (let at = 0; at < data.length; at++) {
    const shift = exponents[Math.floor(at / n)] - exponents[at % n];
    if (shift !== 0 && data[at] !== 0) data[at] *= 2 ** shift;
    if (!Number.isFinite(data[at])) throw overflow("the exponential");
  }
  return { rows: n, cols: n, data };
}

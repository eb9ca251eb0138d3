// Draws from the laws that are built on the kernels' own.
import { laws } from "../backend/random.js";
import type { Matrix } from "../core/matrix.js";
import { product, solveLowerRows, transposeB } from "./dense.js";
import type { Random } from "./random.js";

/** Logarithms of gamma draws, which do not underflow when the shape is tiny. */
function logGammas(random: Random, shape: number, count: number): Float64Array {
  const boosted = random.fill(laws.gamma, new Float64Array(count), shape + 1);
  const uniforms = random.fillUniform(new Float64Array(count));
  return boosted.map((value, i) => Math.log(value) + Math.log(uniforms[i]) / shape);
}

export function drawBeta(random: Random, a: number, b: number, count: number): Float64Array {
  const [first, second] = [logGammas(random, a, count), logGammas(random, b, count)];
  return first.map((value, i) => 1 / (1 + Math.exp(second[i] - value)));
}

export function drawStudentT(random: Random, freedom: number, count: number): Float64Array {
  const normals = random.fillNormal(new Float64Array(count));
  return logGammas(random, freedom / 2, count).map(
    (value, i) => normals[i] * Math.sqrt(freedom / 2) * Math.exp(-value / 2),
  );
}

export function drawLaplace(random: Random, count: number): Float64Array {
  return random
    .fillUniform(new Float64Array(count))
    .map((u) => (u < 0.5 ? Math.log(2 * u) : -Math.log(2 * (1 - u))));
}

/** `count` rows of mean + factor x standard normals. */
export function drawMultivariateNormal(
  random: Random,
  mean: Float64Array,
  factor: Matrix,
  count: number,
): Float64Array {
  const normals = random.fillNormal(new Float64Array(count * factor.cols));
  return product(normals, factor.data, count, factor.cols, factor.rows, transposeB).map(
    (value, at) => value + mean[at % factor.rows],
  );
}

/**
 * One inverse-Wishart matrix of scale L L'. With Bartlett's triangle A, A A' is a standard Wishart matrix,
 * so the draw is M M' for M = L A^-T.
 */
export function drawInverseWishart(
  random: Random,
  freedom: number,
  lower: Float64Array,
  n: number,
): Float64Array {
  const A = random.fillNormal(new Float64Array(n * n));
  const gamma = new Float64Array(1);
  for (let i = 0; i < n; i++) {
    A[i * n + i] = Math.sqrt(2 * random.fill(laws.gamma, gamma, (freedom - i) / 2)[0]);
    A.fill(0, i * n + i + 1, (i + 1) * n);
  }
  const M = lower.slice();
  solveLowerRows(A, n, M);
  const draw = product(M, M, n, n, n, transposeB);
  for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) draw[j * n + i] = draw[i * n + j];
  return draw;
}

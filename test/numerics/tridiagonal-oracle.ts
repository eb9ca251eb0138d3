// Random block-tridiagonal systems, and their answers by explicit inverses.
import { add, build, invert, type Matrix, multiply, range, scaled, transpose } from "../oracles/matrices.js";
import { createRandom } from "../support/random-models.js";

export interface Blocks {
  diagonal: Matrix[];
  upper: Matrix[];
}

/** Diagonally dominant, so well conditioned at any length. */
export function randomBlocks(size: number, count: number): Blocks {
  const { uniform } = createRandom(1000 * count + size);
  const block = () => build(size, size, () => (2 * uniform() - 1) / size);
  const diagonal = range(count).map(() => {
    const a = block();
    return build(size, size, (i, j) => (i === j ? 3 + uniform() : (a[i][j] + a[j][i]) / 2));
  });
  return { diagonal, upper: range(count - 1).map(block) };
}

export function flatBlocks({ diagonal, upper }: Blocks) {
  return {
    blockSize: diagonal[0].length,
    diagonal: Float64Array.from(diagonal.flat(2)),
    upper: Float64Array.from(upper.flat(2)),
  };
}

/** J x, with no dense J. */
export function times({ diagonal, upper }: Blocks, x: Matrix): Matrix {
  const size = diagonal[0].length;
  const part = (k: number) => x.slice(k * size, (k + 1) * size);
  return diagonal.flatMap((block, k) => {
    let sum = multiply(block, part(k));
    if (k > 0) sum = add(sum, multiply(transpose(upper[k - 1]), part(k - 1)));
    return k < upper.length ? add(sum, multiply(upper[k], part(k + 1))) : sum;
  });
}

export function denseAnswers({ diagonal, upper }: Blocks) {
  const size = diagonal[0].length;
  const dense = build(diagonal.length * size, diagonal.length * size, (i, j) => {
    const [row, col] = [Math.min(i, j), Math.max(i, j)];
    const k = Math.floor(row / size);
    return [diagonal, upper][Math.floor(col / size) - k]?.[k][row % size][col % size] ?? 0;
  });
  const { inverse, logDeterminant } = invert(dense);
  const block = (k: number, l: number) => build(size, size, (i, j) => inverse[k * size + i][l * size + j]);
  const blocks = {
    diagonal: diagonal.map((_, k) => block(k, k)),
    upper: upper.map((_, k) => block(k, k + 1)),
  };
  return { logDeterminant, inverse: flatBlocks(blocks) };
}

/** For matrices too long to be dense: Schur complements from both ends, with no triangular factor. */
export function twoSidedAnswers({ diagonal, upper }: Blocks) {
  const complement = (a: Matrix, link: Matrix, other: Matrix) =>
    add(a, multiply(multiply(link, invert(other).inverse), transpose(link)), -1);
  const [left, right] = [[...diagonal], [...diagonal]];
  for (let k = 0; k < upper.length; k++)
    left[k + 1] = complement(diagonal[k + 1], transpose(upper[k]), left[k]);
  for (let k = upper.length - 1; k >= 0; k--) right[k] = complement(diagonal[k], upper[k], right[k + 1]);
  const own = diagonal.map((block, k) => invert(add(add(left[k], right[k]), block, -1)).inverse);
  const cross = upper.map((link, k) =>
    scaled(multiply(multiply(own[k], link), invert(right[k + 1]).inverse), -1),
  );
  return {
    logDeterminant: right.reduce((sum, block) => sum + invert(block).logDeterminant, 0),
    inverse: flatBlocks({ diagonal: own, upper: cross }),
  };
}

// The M-step for a covariance C, given the mean square S of its noise: the least log det C + trace(C^-1 S).
import { choleskyInPlace, innerProduct, product, submatrix } from "../../numerics/dense.js";
import { symmetricEigen } from "../../numerics/eigen.js";
import { minimise } from "../../numerics/minimise.js";
import { inverseOf, linkedGroups } from "./best-coefficients.js";

/** The best C that exceeds the diagonal matrix of `floors` in every direction, and the rows that had to be raised. */
function raised(S: Float64Array, floors: readonly number[]): { best: Float64Array; held: number[] } {
  const m = floors.length;
  if (m === 1)
    return S[0] > floors[0] ? { best: S, held: [] } : { best: Float64Array.from(floors), held: [0] };
  const units = floors.map(Math.sqrt);
  const scaled = S.map((entry, at) => entry / units[Math.floor(at / m)] / units[at % m]);
  const excess = scaled.map((entry, at) => entry - Number(at % (m + 1) === 0));
  if (choleskyInPlace(excess, m) < 0 || !scaled.every(Number.isFinite)) return { best: S, held: [] };
  const { values, vectors } = symmetricEigen({ rows: m, cols: m, data: scaled });
  const [best, shares] = [S.slice(), floors.map(() => 0)];
  for (const [k, value] of values.entries()) {
    if (value >= 1) continue;
    const direction = units.map((unit, i) => unit * vectors.data[i * m + k]);
    for (let i = 0; i < m; i++) {
      shares[i] += vectors.data[i * m + k] ** 2;
      for (let j = 0; j < m; j++) best[i * m + j] += (1 - value) * (direction[i] * direction[j]);
    }
  }
  return { best, held: shares.flatMap((share, i) => (share > 0.1 / m ? [i] : [])) };
}

/** Linked entries of which only some are free have no closed form, so a search moves them from `now`. */
function searched(
  S: Float64Array,
  now: Float64Array,
  cells: readonly number[][],
  floors: readonly number[],
): { best: Float64Array; held: number[] } {
  const m = floors.length;
  const units = cells.map(([i, j]) => Math.sqrt(now[i * m + i]) * Math.sqrt(now[j * m + j]));
  const at = (z: Float64Array): Float64Array => {
    const C = now.slice();
    for (const [k, [i, j]] of cells.entries()) C[i * m + j] = C[j * m + i] = now[i * m + j] + z[k] * units[k];
    return C;
  };
  const objective = (z: Float64Array, gradient: Float64Array): number => {
    const C = at(z);
    const L = C.slice();
    if (cells.some(([i, j]) => i === j && C[i * m + i] < floors[i]) || choleskyInPlace(L, m) >= 0)
      return Infinity;
    const W = inverseOf(C, m);
    const WSW = product(product(W, S, m, m, m), W, m, m, m);
    for (const [k, [i, j]] of cells.entries())
      gradient[k] = (W[i * m + j] - WSW[i * m + j]) * units[k] * (i === j ? 1 : 2);
    return floors.reduce(
      (sum, _, i) => sum + Math.log(L[i * m + i] ** 2 / now[i * m + i]),
      innerProduct(W, S),
    );
  };
  const found = minimise(objective, new Float64Array(cells.length), {
    maxIterations: 50,
    gradientTolerance: 1e-9,
  });
  const best = Number.isFinite(found.value) ? at(found.x) : now;
  return { best, held: cells.flatMap(([i, j]) => (i === j && best[i * m + i] < 2 * floors[i] ? [i] : [])) };
}

/**
 * The best covariance that differs from `now` only where `isFree(i, j)`, for j <= i, and the rows that are at their floors.
 * The floors are positive, one for each row.
 */
export function bestCovariance(
  meanSquare: Float64Array,
  now: Float64Array,
  isFree: (i: number, j: number) => boolean,
  floors: ArrayLike<number>,
): { covariance: Float64Array; held: number[] } {
  const size = floors.length;
  const covariance = now.slice();
  const held: number[] = [];
  const isLinked = (i: number, j: number): boolean =>
    now[i * size + j] !== 0 || isFree(Math.max(i, j), Math.min(i, j));
  for (const group of linkedGroups(size, isLinked)) {
    const m = group.length;
    const cells = group.flatMap((i, a) => group.flatMap((j, b) => (j <= i && isFree(i, j) ? [[a, b]] : [])));
    if (cells.length === 0) continue;
    const [S, least] = [submatrix(meanSquare, size, group, group), group.map((i) => floors[i])];
    const found =
      cells.length === (m * (m + 1)) / 2
        ? raised(S, least)
        : searched(S, submatrix(now, size, group, group), cells, least);
    for (const [a, b] of cells)
      covariance[group[a] * size + group[b]] = covariance[group[b] * size + group[a]] = found.best[a * m + b];
    held.push(...found.held.map((a) => group[a]));
  }
  return { covariance, held };
}

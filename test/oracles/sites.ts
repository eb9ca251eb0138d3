// A Gaussian times sites exp(nu' f - f' T f / 2), on whole matrices.
import { addVectors, apply, build, dot, type Matrix, multiply, range, type Vector } from "./matrices.js";

/** a^-1 b and log |det a|, with row exchanges. */
function solve(a: Matrix, b: Matrix) {
  const rows = a.map((row, i) => [...row, ...b[i]]);
  let logDeterminant = 0;
  for (const k of range(a.length)) {
    const best = range(a.length)
      .slice(k)
      .reduce((x, y) => (Math.abs(rows[y][k]) > Math.abs(rows[x][k]) ? y : x));
    [rows[k], rows[best]] = [rows[best], rows[k]];
    const pivot = rows[k][k];
    logDeterminant += Math.log(Math.abs(pivot));
    rows[k] = rows[k].map((entry) => entry / pivot);
    for (const i of range(a.length)) if (i !== k) rows[i] = addVectors(rows[i], rows[k], -rows[i][k]);
  }
  return { solution: rows.map((row) => row.slice(a.length)), logDeterminant };
}

/** Only the first `used` rows have their sites. */
export function posteriorOf(K: Matrix, priorMean: Vector, sites, q: number, used = sites.linear.length / q) {
  const n = K.length;
  const rowOf = (i) => Math.floor(i / q);
  const T = build(n, n, (i, j) =>
    rowOf(i) === rowOf(j) && rowOf(i) < used ? sites.precision[i * q + (j % q)] : 0,
  );
  const nu = range(n).map((i) => (rowOf(i) < used ? sites.linear[i] : 0));
  const KT = multiply(K, T);
  const { solution: joint, logDeterminant } = solve(
    build(n, n, (i, j) => Number(i === j) + KT[i][j]),
    K,
  );
  const pull = addVectors(nu, apply(T, priorMean), -1);
  const shift = apply(joint, pull);
  return {
    joint,
    mean: addVectors(priorMean, shift),
    covariance: range(n).flatMap((i) => joint[i].slice(rowOf(i) * q, (rowOf(i) + 1) * q)),
    logDeterminant,
    logNormaliser: (dot(addVectors(nu, pull), priorMean) + dot(pull, shift) - logDeterminant) / 2,
  };
}

import { computedRows, type Rows, scan } from "../core/rows.js";
import { dot } from "../numerics/dense.js";

/** The rows under a differencing polynomial. The first rows, which have too few before them, are dropped. */
export function differenced(rows: Rows, polynomial: Float64Array): Rows {
  const degree = polynomial.length - 1;
  const { width } = rows;
  return computedRows(Math.max(0, rows.length - degree), width, (out, start, end) => {
    const source = rows.read(start, Math.min(rows.length, end + degree));
    out.fill(0);
    for (const [lag, weight] of polynomial.entries()) {
      if (weight !== 0)
        for (let i = 0; i < out.length; i++) out[i] += weight * source[i + (degree - lag) * width];
    }
  });
}

/**
 * What the diffuse steps of an integrated series take from the diffuse log-likelihood: (log 2 pi + log F) / 2
 * for each observation that shows something new, of variance F, about the values before the first row.
 */
export function diffuseStepsTerm(rows: Rows, polynomial: Float64Array): number {
  const degree = polynomial.length - 1;
  // How each of the last `degree` rows depends on those values, newest first.
  const recent = Array.from({ length: degree }, (_, lag) => new Float64Array(degree).fill(1, lag, lag + 1));
  const basis: Float64Array[] = [];
  let term = 0;
  scan(rows, (block) =>
    block.some((value) => {
      const loading = new Float64Array(degree);
      for (const [lag, earlier] of recent.entries()) {
        if (polynomial[lag + 1] !== 0)
          for (let j = 0; j < degree; j++) loading[j] -= polynomial[lag + 1] * earlier[j];
      }
      recent.unshift(loading);
      recent.pop();
      if (Number.isNaN(value)) return false;
      const fresh = loading.slice();
      // Twice, since one pass of Gram-Schmidt leaves rounding that could pass for something new.
      for (const known of [...basis, ...basis]) {
        const overlap = dot(fresh, 0, known, 0, degree);
        if (overlap !== 0) for (let j = 0; j < degree; j++) fresh[j] -= overlap * known[j];
      }
      const size = dot(fresh, 0, fresh, 0, degree);
      if (size <= 1e-22 * dot(loading, 0, loading, 0, degree)) return false;
      term += Math.log(2 * Math.PI * size) / 2;
      return basis.push(fresh.map((entry) => entry / Math.sqrt(size))) === degree;
    }),
  );
  return term;
}

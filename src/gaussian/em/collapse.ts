// Many outputs, or correlated ones, as a few with independent unit noises that say the same of the state: the whitened
// values, projected on the span of the whitened loadings.
import { computedRows } from "../../core/rows.js";
import { type Series, seriesOf } from "../../core/series.js";
import type { LinearSystem } from "../../models/linear.js";
import { isDiagonal } from "../../numerics/covariance.js";
import {
  choleskyInPlace,
  dot,
  identity,
  product,
  range,
  solveLowerRows,
  transposeB,
} from "../../numerics/dense.js";
import { logTwoPi } from "../../numerics/special.js";
import { columnOf } from "../../numerics/statistics.js";
import { blockOf, centredValues, isBlank } from "./rows.js";

/** A sequence for the smoother to run on. Once it has been read, `remainder` is what its likelihood leaves out. */
export interface Reduced {
  system: LinearSystem;
  series: Series;
  remainder: number;
}

/** Orthonormal rows that span the given ones, by Gram-Schmidt done twice. */
export function basisOf(vectors: readonly Float64Array[], p: number): Float64Array {
  const basis = new Float64Array(vectors.length * p);
  let rank = 0;
  for (const vector of vectors) {
    const rest = vector.slice();
    for (let pass = 0; pass < 2 * rank; pass++) {
      const at = (pass % rank) * p;
      const along = dot(basis, at, rest, 0, p);
      for (let k = 0; k < p; k++) rest[k] -= along * basis[at + k];
    }
    const squares = dot(rest, 0, rest, 0, p);
    if (squares > 1e-28 * dot(vector, 0, vector, 0, p))
      basis.set(
        rest.map((entry) => entry / Math.sqrt(squares)),
        p * rank++,
      );
  }
  return basis.subarray(0, rank * p);
}

/** Null where it is impossible or gains nothing. Each row of a sequence that it is given must be whole or blank. */
export function collapser(system: LinearSystem): ((series: Series) => Reduced) | null {
  const { states: n, outputs: p, observation: H, observationCov: R } = system;
  if (system.block || H.length > p * n || R.length > p * p) return null;
  const columns = range(0, n).map((i) => columnOf(H, n, i));
  const seen = columns.filter((column) => column.some(Boolean));
  const independent = isDiagonal(R, p);
  if (independent && p < 2 * seen.length) return null;
  const L = R.slice();
  if (!independent && choleskyInPlace(L, p) >= 0) return null;
  const deviations = Float64Array.from(range(0, p), (k) =>
    independent ? Math.sqrt(R[k * p + k]) : L[k * p + k],
  );
  if (deviations.some((deviation, k) => !(deviation ** 2 > 1e-10 * R[k * p + k]))) return null;
  const whiten = (rows: Float64Array): Float64Array => {
    if (!independent) solveLowerRows(L, p, rows);
    else
      for (let at = 0; at < rows.length; at += p) for (let k = 0; k < p; k++) rows[at + k] /= deviations[k];
    return rows;
  };
  for (const column of seen) whiten(column);
  const basis = basisOf(seen, p);
  const q = basis.length / p;
  if (q === 0) return null;
  const small: LinearSystem = {
    ...system,
    outputs: q,
    observation: new Float64Array(q * n).map((_, at) =>
      dot(basis, Math.floor(at / n) * p, columns[at % n], 0, p),
    ),
    observationCov: identity(q),
    observationOffset: undefined,
    feedthrough: undefined,
    correlated: false,
  };
  const constant = deviations.reduce((sum, deviation) => sum + Math.log(deviation), ((p - q) / 2) * logTwoPi);

  return (series) => {
    let scored = 0;
    const values = computedRows(series.length, q, (out, start, end) => {
      const steps = end - start;
      const block = blockOf(system, series, start, steps, n);
      const y = centredValues(block);
      const blanks = range(0, steps).filter((t) => isBlank(block.values, t, p));
      for (const t of blanks) y.fill(0, t * p, (t + 1) * p);
      out.set(product(whiten(y), basis, steps, p, q, transposeB));
      if (start === scored) {
        const kept = product(out, basis, steps, q, p);
        let squares = 0;
        for (let at = 0; at < y.length; at++) squares += (y[at] - kept[at]) * (y[at] - kept[at]);
        reduced.remainder -= squares / 2 + (steps - blanks.length) * constant;
        scored = end;
      }
      for (const t of blanks) out.fill(NaN, t * q, (t + 1) * q);
    });
    const reduced: Reduced = { system: small, series: seriesOf(values, series.inputs), remainder: 0 };
    return reduced;
  };
}

// The generator of a Toeplitz matrix with rows and columns left out. With E the selector of the rows that
// start a run and E' Q E = R R', G+ is Q E R^-T, and G- is G+ with those rows set to zero.
import { SchurTableau } from "./schur.js";
import type { Breakdown } from "./toeplitz-levinson.js";

/** The places in `kept` at which a run of consecutive grid points starts. */
export function runStarts(kept: Int32Array): number[] {
  const starts: number[] = [];
  for (let i = 0; i < kept.length; i++) if (i === 0 || kept[i] !== kept[i - 1] + 1) starts.push(i);
  return starts;
}

/** Fills G+ and G- by a Cholesky factorisation that pivots on the run starts. Returns how many were sound. */
function fillGenerator(
  tableau: SchurTableau,
  column: Float64Array,
  kept: Int32Array,
  starts: number[],
): number {
  for (const [run, start] of starts.entries()) {
    const g = tableau.positive(run);
    for (let i = 0; i < kept.length; i++) g[i] = column[Math.abs(kept[i] - kept[start])];
    if (g.length > kept.length) g[kept.length + start] = 1;
    for (let earlier = 0; earlier < run; earlier++) {
      const h = tableau.positive(earlier);
      const weight = h[start];
      for (let i = 0; i < g.length; i++) g[i] -= weight * h[i];
    }
    if (!(g[start] > 0)) return run;
    const root = Math.sqrt(g[start]);
    for (let i = 0; i < g.length; i++) g[i] /= root;
    const negative = tableau.negative(run);
    negative.set(g);
    for (const row of starts) negative[row] = 0;
  }
  return starts.length;
}

/**
 * Eliminates the rows and columns `kept` (ascending, at least one) of a symmetric Toeplitz matrix. Each of
 * `sides` has an entry for each kept row. Scale the column and the sides to near 1.
 */
export function schurToeplitz(
  column: Float64Array,
  kept: Int32Array,
  sides: readonly Float64Array[],
  inverseDiagonal: boolean = false,
): SchurTableau | Breakdown {
  const size = kept.length;
  const starts = runStarts(kept);
  // With the identity appended, sides end with minus their solutions, and squares with the inverse's diagonal.
  const appended = sides.length > 0 || inverseDiagonal;
  const tableau = new SchurTableau({
    rows: appended ? 2 * size : size,
    starts: appended ? [...starts, ...starts.map((start) => size + start)] : starts,
    positives: starts.length,
    negatives: starts.length,
    sides: sides.length,
    squares: inverseDiagonal,
  });
  const sound = fillGenerator(tableau, column, kept, starts);
  if (sound < starts.length) {
    // The matrix fails by this run's first row, but may do so earlier.
    const before = sound > 0 ? schurToeplitz(column, kept.subarray(0, starts[sound]), []) : null;
    return before && "failedRow" in before ? before : { failedRow: kept[starts[sound]] };
  }
  for (const [j, side] of sides.entries()) tableau.side(j).set(side);
  return tableau.advance(size) ? tableau : { failedRow: kept[tableau.done] };
}

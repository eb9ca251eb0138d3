// The columns of a table as starting values need them, and the faults that leave a likelihood without a peak.
import { describe, LatentiaError, listed } from "../../core/errors.js";
import { regress } from "../../numerics/regression.js";
import { meanOf, meanSquare } from "../../numerics/statistics.js";

/** What is left of a column's variance, as a share, when others explain it but for rounding. */
export const exactShare = 1e-13;

export function centred(column: Float64Array): Float64Array {
  const mean = meanOf(column);
  return column.map((value) => value - mean);
}

/** Straight lines across the gaps, and the mean before the first value and after the last. */
export function bridgedFromMean(column: Float64Array): Float64Array {
  const mean = meanOf(column);
  const out = column.map((value) => (Number.isNaN(value) ? mean : value));
  for (let t = 0, last = -1; t < column.length; t++) {
    if (Number.isNaN(column[t])) continue;
    for (let s = last + 1; last >= 0 && s < t; s++)
      out[s] = column[last] + ((column[t] - column[last]) * (s - last)) / (t - last);
    last = t;
  }
  return out;
}

export function refuseColumns(names: readonly string[], fault: string, advice: string): never {
  const subject = `column${names.length > 1 ? "s" : ""} ${listed(names.map(describe))}`;
  throw new LatentiaError("INVALID_DATA", `fit: ${subject}: ${fault}; ${advice}`);
}

/** Refuses a column that is a weighted sum of earlier ones, or of them and the inputs. */
export function checkIndependent(
  columns: readonly Float64Array[],
  names: readonly string[],
  from: number,
): void {
  const isComplete = columns[0].map((_, t) => Number(columns.every((column) => !Number.isNaN(column[t]))));
  const kept = columns.map((column) => centred(column.filter((_, t) => isComplete[t])));
  for (let i = Math.max(1, from); i < kept.length && i + 2 < kept[0].length; i++) {
    const { coefficients, residuals } = regress(kept[i], kept.slice(0, i));
    const size = meanSquare(kept[i]);
    if (meanSquare(residuals) >= exactShare * size) continue;
    const parts = names.filter((_, j) => j < i && coefficients[j] ** 2 * meanSquare(kept[j]) > 1e-10 * size);
    refuseColumns([...parts, names[i]], "one is a weighted sum of the others", "leave one out");
  }
}

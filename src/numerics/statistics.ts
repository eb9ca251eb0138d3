// Plain statistics of a series with gaps.

/** The mean of the entries that are not NaN; 0 if there are none. */
export function meanOf(values: Float64Array): number {
  let sum = 0;
  let count = 0;
  for (let i = 0; i < values.length; i++) {
    if (Number.isNaN(values[i])) continue;
    sum += values[i];
    count++;
  }
  return count > 0 ? sum / count : 0;
}

export function meanSquare(values: Float64Array, centre: number = 0): number {
  return meanOf(values.map((value) => (value - centre) ** 2));
}

export function varianceOf(values: Float64Array): number {
  return meanSquare(values, meanOf(values));
}

/** A positive scale, squared: the variance, or the mean square of a column that is constant to rounding, or 1. */
export function squaredScaleOf(column: Float64Array): number {
  const [spread, size] = [varianceOf(column), meanSquare(column)];
  return spread > 1e-24 * size ? spread : size || 1;
}

/** Column k of a table. */
export function columnOf(table: Float64Array, width: number, k: number): Float64Array {
  const out = new Float64Array(table.length / width);
  for (let t = 0; t < out.length; t++) out[t] = table[t * width + k];
  return out;
}

/** The change from each observed entry to the next, in the place of the later one. */
export function changes(values: Float64Array): Float64Array {
  let previous = NaN;
  return values.map((value) => {
    const change = value - previous;
    if (!Number.isNaN(value)) previous = value;
    return change;
  });
}

/** The series delayed by `lag` steps. */
export function lagged(values: Float64Array, lag: number): Float64Array {
  return values.map((_, t) => (t >= lag ? values[t - lag] : NaN));
}

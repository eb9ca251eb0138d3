// The moments that indirect inference matches when it is given no auxiliary model.
import { allocate } from "../core/limits.js";
import type { Series } from "../core/series.js";
import type { SimulableFamily } from "../models/dynamics.js";
import { range } from "../numerics/dense.js";
import { columnOf, meanOf, meanSquare } from "../numerics/statistics.js";

const levelLags = [1, 2, 3, 5];
const sizeLags = [1, 2, 5, 10];

/** Puts any column on the scale on which this one has mean 0 and variance 1. */
function standardiser(column: Float64Array): (other: Float64Array) => Float64Array {
  const mean = meanOf(column);
  const sd = Math.sqrt(meanSquare(column, mean)) || 1;
  return (other) => other.map((value) => (value - mean) / sd);
}

/** A term is a column, or its product with another some rows earlier. */
type Term = [now: Float64Array, earlier?: Float64Array, lag?: number];

/**
 * For each output: its mean, spread, skew and tails; the memory of its level and of its size; and its
 * products with the next output and with each input. An angle counts as its cosine and sine.
 */
export function defaultMoments(
  { outputs, angles }: SimulableFamily,
  { values, inputs, length }: Series,
): (path: Float64Array) => Float64Array {
  const columnsOf = (path: Float64Array): Float64Array[] =>
    range(0, outputs).flatMap((k) => {
      const column = columnOf(path, outputs, k);
      return angles.includes(k) ? [column.map(Math.cos), column.map(Math.sin)] : [column];
    });
  const scalings = columnsOf(values.read(0, length)).map(standardiser);
  const drivers = range(0, inputs?.width ?? 0).flatMap((k) => {
    const column = inputs && columnOf(inputs.read(0, length), inputs.width, k);
    return column ? [standardiser(column)(column)] : [];
  });
  return (path) => {
    const levels = columnsOf(path).map((column, k) => scalings[k](column));
    const terms = levels.flatMap((level, k): Term[] => {
      const size = level.map(Math.abs);
      const partners = [...levels.slice(k + 1, k + 2), ...drivers];
      return [
        [level],
        [size],
        [level, level],
        [level, size],
        ...levelLags.map((lag): Term => [level, level, lag]),
        ...sizeLags.map((lag): Term => [size, size, lag]),
        ...partners.flatMap((other): Term[] => [
          [level, other],
          [level, other, 1],
          [other, level, 1],
        ]),
      ];
    });
    const width = terms.length;
    const table = allocate("the moments", length * width);
    for (const [j, [now, earlier, lag = 0]] of terms.entries()) {
      for (let t = 0; t < length; t++)
        table[t * width + j] = t < lag ? NaN : earlier ? now[t] * earlier[t - lag] : now[t];
    }
    return table;
  };
}

import type { Moments } from "../core/results.js";
import type { Cell, Sheet } from "../io/csv.js";

/** A column of a result table. */
export type Column = [name: string, cell: (row: number) => Cell];

export function sheetOf(length: number, columns: Column[]): Sheet {
  return {
    header: columns.map(([name]) => name),
    length,
    row: (row) => columns.map(([, cell]) => cell(row)),
  };
}

/** A mean and a deviation for each name. An undetermined mean is arbitrary, so it is left empty. */
export function momentColumns(names: string[], { mean, variance }: Moments): Column[] {
  const width = names.length;
  return names.flatMap((name, i): Column[] => [
    [name, (row) => (variance[row * width + i] === Infinity ? NaN : mean[row * width + i])],
    [`${name}_sd`, (row) => Math.sqrt(variance[row * width + i])],
  ]);
}

/** The first column of a row-major array, for a chart. */
export function firstColumn(values: Float64Array, width: number): Float64Array {
  return width === 1 ? values : values.filter((_, i) => i % width === 0);
}

export function labels(length: number, label: (row: number) => Cell): Cell[] {
  return Array.from({ length }, (_, row) => label(row));
}

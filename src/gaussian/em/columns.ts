// What is wrong with the columns of a table, for the fits that learn a covariance among them.
import { listed } from "../../core/errors.js";
import { joined } from "../../core/sequences.js";
import type { Series } from "../../core/series.js";
import { columnsOf } from "../../models/linear.js";
import { range } from "../../numerics/dense.js";

/** Columns by index. */
export interface ColumnFaults {
  width: number;
  /** The number of rows that have a value. */
  rows: number;
  empty: number[];
  constant: number[];
  /** Groups of varying columns with the same gaps that are equal, but perhaps for a factor and a shift. */
  repeated: number[][];
}

/** Each output's values, with the sequences end to end. */
export function outputColumns(sequences: readonly Series[]): Float64Array[] {
  const parts = sequences.map((series) => columnsOf(series).outputs);
  return parts[0].map((_, k) => joined(parts.map((columns) => columns[k])));
}

/** Gives a column's values less the first, over the first large such difference: the same for a copy in other units. */
function shapeOf(column: Float64Array): ((row: number) => number) | "empty" | "constant" {
  const first = column.find((value) => !Number.isNaN(value));
  if (first === undefined) return "empty";
  let reach = 0;
  for (let row = 0; row < column.length; row++) {
    const distance = Math.abs(column[row] - first);
    if (distance > reach) reach = distance;
  }
  if (reach <= 1e-12 * Math.abs(first)) return "constant";
  const sign = Math.sign((column.find((value) => Math.abs(value - first) > 0.618 * reach) as number) - first);
  return (row) => (sign * (column[row] - first)) / reach;
}

export function columnFaults(columns: readonly Float64Array[]): ColumnFaults {
  const length = columns[0]?.length ?? 0;
  const faults: ColumnFaults = { width: columns.length, rows: 0, empty: [], constant: [], repeated: [] };
  for (let row = 0; row < length; row++)
    if (columns.some((column) => !Number.isNaN(column[row]))) faults.rows++;
  const groups: { shape: (row: number) => number; members: number[] }[] = [];
  for (const [k, column] of columns.entries()) {
    const shape = shapeOf(column);
    if (typeof shape === "string") {
      faults[shape].push(k);
      continue;
    }
    const twin = groups.find((group) => {
      let shared = 0;
      for (let row = 0; row < length; row++) {
        const [a, b] = [shape(row), group.shape(row)];
        if (Number.isNaN(a) !== Number.isNaN(b) || Math.abs(a - b) > 1e-9) return false;
        if (!Number.isNaN(a)) shared++;
      }
      // Any two points lie on a line.
      return shared > 2;
    });
    if (twin) twin.members.push(k);
    else groups.push({ shape, members: [k] });
  }
  faults.repeated = groups.map(({ members }) => members).filter(({ length }) => length > 1);
  return faults;
}

/** A column without a name is `y[k]`. */
export function listColumns(indices: readonly number[], names?: readonly string[]): string {
  return listed(indices.map((k) => names?.[k] ?? `y[${k}]`));
}

/** A sentence for each fault, for a warning or a refusal. */
export function describeFaults(faults: ColumnFaults, names?: readonly string[]): string[] {
  const { width, rows, empty, constant, repeated } = faults;
  const say = (indices: readonly number[], ofOne: string, ofMany: string): string[] => {
    if (indices.length === 0) return [];
    const list = listColumns(indices, names);
    return [indices.length === 1 ? `the column ${list} ${ofOne}` : `the columns ${list} ${ofMany}`];
  };
  const outnumber = `outnumber the ${rows} row${rows === 1 ? "" : "s"}, too few to tell their covariances`;
  return [
    ...say(empty, "has no values", "have no values"),
    ...say(constant, "is constant", "are constant"),
    ...repeated.flatMap((group) => say(group, "", "are identical, but perhaps for their units")),
    ...(width > rows && rows > 0 ? say(range(0, width), "", outnumber) : []),
  ];
}

import { describe, LatentiaError } from "../core/errors.js";
import type { CalendarUnit } from "../core/events.js";
import { allocate } from "../core/limits.js";
import { cellError, findRow, rowsWhere, type TextColumn } from "./cells.js";
import {
  findTimeColumns,
  findValueColumn,
  findValueColumns,
  hasColumn,
  joinTimeColumns,
  namedColumns,
} from "./columns.js";
import { withLabelsRead } from "./labels.js";
import { parseNumbers } from "./numbers.js";
import { partOf, readTable, type TableOptions, type TextTable } from "./table.js";
import type { Notify } from "./text.js";
import { readTimeline, rowTimeline, type Timeline, type TimeOptions } from "./times.js";

export interface DatasetOptions extends TableOptions, TimeOptions {
  column?: string[];
  /** The column of series names in a long file. */
  by?: string;
  /** Whether each column of values is a series of its own. */
  wide?: boolean;
  /** A column, the parts of a date ("year,month"), or "none". */
  time?: string;
  regressors?: string[];
  /** Taken for the values, when none are named, if the file has them all. */
  likelyColumns?: readonly string[];
  /** Whether every free column of numbers is taken for the values, when none are named. */
  allColumns?: boolean;
  /** Whether yes and no, or true and false, are read as 1 and 0. */
  labels?: boolean;
  /** Each row is an event, to be counted in bins of this width: days, if it is a number and the times are dates. */
  bin?: number | CalendarUnit;
}

/** A column of numbers with one entry for each step of the grid; NaN at gaps. */
export interface Variable {
  name: string;
  values: Float64Array;
  source: TextColumn;
}

/** The series in a file, in order of time, with skipped steps as gaps. */
export interface Dataset extends Timeline {
  outputs: Variable[];
  regressors: Variable[];
  table: TextTable;
  timeColumns: TextColumn[];
  /** The columns that name this series in a long file. */
  keyColumns: TextColumn[];
  /** The table's row at each step; -1 where the file skips the step. */
  rowAt: Int32Array;
}

/** What each column is for. */
export interface Roles {
  time: TextColumn[];
  values: TextColumn[];
  regressors: TextColumn[];
  keys: TextColumn[];
}

/** A lone column of labels is taken for the values, even beside columns of numbers. */
export async function openTable(
  path: string,
  options: DatasetOptions,
  notify: Notify,
): Promise<[TextTable, DatasetOptions]> {
  const written = await readTable(path, options, notify);
  if (!options.labels) return [written, options];
  const { table, names } = withLabelsRead(written);
  const free = names.filter(
    (name) => ![options.by, ...(options.regressors ?? [])].join().split(",").includes(name),
  );
  return [table, free.length === 1 ? { ...options, likelyColumns: free } : options];
}

/** Reads a file, or standard input for "-". */
export async function readDataset(path: string, given: DatasetOptions, notify: Notify): Promise<Dataset> {
  const [whole, options] = await openTable(path, given, notify);
  const found = findRoles(whole, options, [], whole);
  const table = found.time.length > 0 ? withoutEmptyRows(whole) : whole;
  const roles = rolesIn(table, whole.columns, found);
  return datasetOf(table, roles, timelineOf(table, roles.time, options, notify), notify);
}

/** `oneSeries` is the part of the table in which to look for the time. */
export function findRoles(
  table: TextTable,
  options: DatasetOptions,
  keys: TextColumn[],
  oneSeries: TextTable,
): Roles {
  const regressors = namedColumns(table, options.regressors ?? [], "--regressors");
  const likely = options.likelyColumns?.every((name) => hasColumn(table, name)) ? options.likelyColumns : [];
  const values = namedColumns(table, options.column ?? [...likely], "--column");
  const taken = sameIn(oneSeries, table.columns, [...values, ...regressors, ...keys]);
  const time = sameIn(table, oneSeries.columns, timeColumnsOf(oneSeries, options, taken));
  if (values.length === 0) {
    const others = [...time, ...regressors, ...keys];
    values.push(
      ...(options.allColumns
        ? findValueColumns(table, others)
        : [findValueColumn(table, others, keys.length > 0)]),
    );
  }
  const twice = [...values, ...regressors, ...keys].find(
    (column, i, all) => all.indexOf(column) < i || (!regressors.includes(column) && time.includes(column)),
  );
  if (twice) throw new LatentiaError("INVALID_ARGUMENT", `column ${describe(twice.name)} is given two roles`);
  return { time, values, regressors, keys };
}

export function timeColumnsOf(table: TextTable, { time }: DatasetOptions, taken: TextColumn[]): TextColumn[] {
  if (time === undefined) return findTimeColumns(table, taken);
  return time === "none" ? [] : namedColumns(table, [time], "--time");
}

function sameIn(part: TextTable, originals: TextColumn[], columns: TextColumn[]): TextColumn[] {
  return columns.map((column) => part.columns[originals.indexOf(column)]);
}

/** The same roles, in a part whose columns are views of `originals`. */
export function rolesIn(part: TextTable, originals: TextColumn[], roles: Roles): Roles {
  const [time, values, regressors, keys] = [roles.time, roles.values, roles.regressors, roles.keys].map(
    (columns) => sameIn(part, originals, columns),
  );
  return { time, values, regressors, keys };
}

export function timelineOf(
  table: TextTable,
  time: TextColumn[],
  options: TimeOptions,
  notify: Notify,
): Timeline {
  if (time.length > 0) return readTimeline(joinTimeColumns(time), options, notify);
  const [{ length, place }] = table.columns;
  const empty = rowsWhere(length, (row) => isEmptyRow(table, row));
  // In a JSON list, a null is plainly a gap.
  if (empty.length > 0 && !place(0).startsWith("item"))
    notify(`empty lines read as gaps: ${empty.length}, the first at ${place(empty[0])}`);
  return rowTimeline(length);
}

export function datasetOf(table: TextTable, roles: Roles, timeline: Timeline, notify: Notify): Dataset {
  const rows = table.columns[0].length;
  const { steps, length } = timeline.grid;
  const rowAt = new Int32Array(length).fill(-1);
  for (let row = 0; row < rows; row++) rowAt[steps ? steps[row] : row] = row;
  if (length > rows) notify(`steps with no row, read as gaps: ${length - rows} of ${length}`);

  const toVariable = (source: TextColumn): Variable => {
    const values = allocate(source.name, length).fill(NaN);
    parseNumbers(source, table.markOf(source), values, steps);
    if (values.every(Number.isNaN)) notify(`column ${describe(source.name)} has no values`);
    return { name: source.name, values, source };
  };
  const dataset = {
    ...timeline,
    outputs: roles.values.map(toVariable),
    regressors: roles.regressors.map(toVariable),
    table,
    timeColumns: roles.time,
    keyColumns: roles.keys,
    rowAt,
  };
  requireRegressors(dataset, 0, length, (step) => isObserved(dataset, step));
  return dataset;
}

export function isObserved({ outputs }: Dataset, step: number): boolean {
  return outputs.some(({ values }) => !Number.isNaN(values[step]));
}

/** Refuses a missing regressor in the steps from `start` to before `end`, naming its line. */
export function requireRegressors(
  { regressors, rowAt, label }: Dataset,
  start: number,
  end: number,
  needed: (step: number) => boolean = () => true,
): void {
  for (const { name, values, source } of regressors) {
    for (let step = start; step < end; step++) {
      if (!Number.isNaN(values[step]) || !needed(step)) continue;
      if (rowAt[step] >= 0) throw cellError(source, rowAt[step], "expected a regressor's value, got a gap");
      throw new LatentiaError(
        "INVALID_DATA",
        `no row gives the regressor ${describe(name)} at ${label(step)}`,
      );
    }
  }
}

export function isEmptyRow({ columns }: TextTable, row: number): boolean {
  for (const column of columns) if (column.cell(row) !== "") return false;
  return true;
}

/** Where rows have times, an empty row is only layout. */
export function withoutEmptyRows(table: TextTable): TextTable {
  const [first] = table.columns;
  if (findRow(first, (cell) => cell === "") < 0) return table;
  return partOf(
    table,
    rowsWhere(first.length, (row) => !isEmptyRow(table, row)),
  );
}

import { describe, LatentiaError } from "../core/errors.js";
import { cellError, rowsWhere, selectRows, type TextColumn } from "./cells.js";
import { findValueColumns, joinTimeColumns, namedColumns } from "./columns.js";
import {
  type Dataset,
  type DatasetOptions,
  datasetOf,
  findRoles,
  isEmptyRow,
  openTable,
  type Roles,
  rolesIn,
  timeColumnsOf,
  timelineOf,
  withoutEmptyRows,
} from "./dataset.js";
import { holdsDates, settleOrder } from "./dates.js";
import { eventCounter } from "./events.js";
import { isMissing } from "./numbers.js";
import { partOf, type TextTable } from "./table.js";
import { type Notify, plainName } from "./text.js";

/** One of a file's series. */
export interface Group {
  name: string;
  /** Throws for this series alone. */
  open(notify: Notify): Dataset;
}

/** The series whose steps are looked at to tell day from month. */
const votingSeries = 1000;

/** The series of a long file (`by`) or a wide one (`wide`), in order of first appearance. */
export async function readGroups(path: string, given: DatasetOptions, notify: Notify): Promise<Group[]> {
  if ((given.by !== undefined) === Boolean(given.wide))
    throw new LatentiaError("INVALID_ARGUMENT", "expected either --by NAME or --wide");
  const [table, options] = await openTable(path, given, notify);
  if (options.bin !== undefined) {
    const events = withoutEmptyRows(table);
    const keys = namedColumns(events, options.by === undefined ? [] : [options.by], "--by");
    const count = eventCounter(events, options.bin, options, keys, notify);
    return rowsByName(events, keys, notify).map(({ name, rows }) => ({ name, open: () => count(rows) }));
  }
  return options.by === undefined
    ? wideGroups(table, options, notify)
    : longGroups(table, options.by, options, notify);
}

function longGroups(table: TextTable, by: string, options: DatasetOptions, notify: Notify): Group[] {
  const keys = namedColumns(table, [by], "--by");
  const series = rowsByName(table, keys, notify);
  // Only within a series does a column of times count up.
  const longest = series.reduce((best, next) => (next.rows.length > best.rows.length ? next : best));
  const roles = findRoles(table, options, keys, partOf(table, longest.rows));
  let { dateOrder } = options;
  const time = roles.time.length > 0 ? joinTimeColumns(roles.time) : undefined;
  if (time && !dateOrder && holdsDates(time)) {
    const parts = series.slice(0, votingSeries).map(({ rows }) => selectRows(time, rows));
    dateOrder = settleOrder(time, parts, notify);
  }
  return series.map(({ name, rows }) => ({
    name,
    open(notify) {
      const part = partOf(table, rows);
      const own = rolesIn(part, table.columns, roles);
      return datasetOf(part, own, timelineOf(part, own.time, { ...options, dateOrder }, notify), notify);
    },
  }));
}

/** A slip of the keyboard would split a series, but "a" and "A" may also be two. */
function noteLookalikes(names: Iterable<string>, notify: Notify): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const plain = plainName(name.normalize("NFKC")).replace(/\.$/, "");
    const twin = seen.get(plain);
    if (twin !== undefined) {
      notify(
        `${describe(twin)} and ${describe(name)} are read as two series; if they are one, spell them alike`,
      );
      return;
    }
    seen.set(plain, name);
  }
}

/** A counting sort, so that all series share one array of rows. */
function rowsByName(
  table: TextTable,
  keys: TextColumn[],
  notify: Notify,
): { name: string; rows: Int32Array }[] {
  const [first] = keys;
  const numbers = new Map<string, number>();
  const numberAt = new Int32Array(first.length).fill(-1);
  const sizes: number[] = [];
  for (let row = 0; row < first.length; row++) {
    const name = keys.length === 1 ? first.cell(row) : keys.map((key) => key.cell(row)).join("/");
    if (first.cell(row) === "") {
      if (isEmptyRow(table, row)) continue;
      throw cellError(first, row, "expected the name of a series, got an empty cell");
    }
    // An accent may be one character or two.
    let number = numbers.get(name) ?? numbers.get(name.normalize());
    if (number === undefined) {
      number = sizes.push(0) - 1;
      numbers.set(name.normalize(), number);
    }
    numberAt[row] = number;
    sizes[number]++;
  }
  if (sizes.length === 0) throw cellError(first, 0, "expected the name of a series, got an empty cell");
  noteLookalikes(numbers.keys(), notify);
  const rows = new Int32Array(first.length);
  const ends = new Int32Array(sizes.length);
  for (let i = 1; i < sizes.length; i++) ends[i] = ends[i - 1] + sizes[i - 1];
  for (let row = 0; row < rows.length; row++) if (numberAt[row] >= 0) rows[ends[numberAt[row]]++] = row;
  return Array.from(numbers, ([name, i]) => ({ name, rows: rows.subarray(ends[i] - sizes[i], ends[i]) }));
}

function wideGroups(whole: TextTable, options: DatasetOptions, notify: Notify): Group[] {
  const regressors = namedColumns(whole, options.regressors ?? [], "--regressors");
  const named = namedColumns(whole, options.column ?? [], "--column");
  const time = timeColumnsOf(whole, options, [...named, ...regressors]);
  const values = named.length > 0 ? named : findValueColumns(whole, [...time, ...regressors]);
  const table = time.length > 0 ? withoutEmptyRows(whole) : whole;
  const roles = rolesIn(table, whole.columns, { time, values, regressors, keys: [] });
  const timeline = timelineOf(table, roles.time, options, notify);
  const { grid, label } = timeline;
  const stepOf = (row: number): number => (grid.steps ? grid.steps[row] : row);

  const open = (column: TextColumn, notify: Notify): Dataset => {
    let [start, end] = [grid.length, 0];
    for (let row = 0; row < column.length; row++) {
      if (isMissing(column.cell(row))) continue;
      start = Math.min(start, stepOf(row));
      end = Math.max(end, stepOf(row) + 1);
    }
    if (end === 0) throw new LatentiaError("INVALID_DATA", `column ${describe(column.name)} has no values`);
    // The rows after the last value give the regressors' future.
    if (regressors.length > 0) end = grid.length;
    const rows = rowsWhere(column.length, (row) => stepOf(row) >= start && stepOf(row) < end);
    const own: Roles = { ...roles, values: [column] };
    const kept = [...own.time, column, ...own.regressors];
    const part = partOf(table, rows, kept);
    const steps = grid.steps && rows.map((row) => stepOf(row) - start);
    const timeAt = (step: number): number => grid.timeAt(start + step);
    const span = {
      ...timeline,
      grid: { ...grid, steps, length: end - start, timeAt },
      label: (step: number) => label(start + step),
    };
    return datasetOf(part, rolesIn(part, kept, own), span, notify);
  };
  return roles.values.map((column) => ({ name: column.name, open: (notify) => open(column, notify) }));
}

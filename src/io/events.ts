// A file with a row for each event, read as counts in bins.
import { regularGrid } from "../core/calendar.js";
import { day } from "../core/clocks.js";
import { describe, LatentiaError } from "../core/errors.js";
import { binEvents, type CalendarUnit, countsIn } from "../core/events.js";
import type { TextColumn } from "./cells.js";
import { joinTimeColumns } from "./columns.js";
import { type Dataset, type DatasetOptions, datasetOf, timeColumnsOf, withoutEmptyRows } from "./dataset.js";
import { readTable, type TextTable } from "./table.js";
import { listNames, type Notify } from "./text.js";
import { dateTimeline, numberTimeline, readTimeColumn } from "./times.js";

const yearsIn: Partial<Record<CalendarUnit, number>> = { year: 1, quarter: 1 / 4, month: 1 / 12 };

function refusal(message: string): LatentiaError {
  return new LatentiaError("INVALID_ARGUMENT", `--bin: ${message}`);
}

function eventColumn(table: TextTable, options: DatasetOptions, keys: TextColumn[]): TextColumn {
  const extra = options.wide
    ? "wide"
    : (["column", "regressors"] as const).find((name) => options[name]?.length);
  if (extra) throw refusal(`each row is one event, so --${extra} does not apply; --time names the column`);
  const free = table.columns.filter((column) => !keys.includes(column));
  const time = options.time === undefined && free.length === 1 ? free : timeColumnsOf(table, options, keys);
  if (time.length > 0) return joinTimeColumns(time);
  throw refusal(`no column of times among ${listNames(free.map(({ name }) => name))}; give --time NAME`);
}

function widthOf(bin: number | CalendarUnit, column: TextColumn, areDates: boolean): number | CalendarUnit {
  if (areDates) return typeof bin === "number" ? bin * day : bin;
  const width = typeof bin === "number" ? bin : /^(year|yr)s?$/i.test(column.name) && yearsIn[bin];
  if (width) return width;
  throw refusal(`column ${describe(column.name)} holds numbers, not dates, so the width must be a number`);
}

/**
 * Gives the counts of any of the table's rows, or of all. The bins are always those of the whole table, since a series
 * with no events early or late has counts of zero there. Dates are binned by the clock that they were written in.
 */
export function eventCounter(
  table: TextTable,
  bin: number | CalendarUnit,
  options: DatasetOptions,
  keys: TextColumn[],
  notify: Notify,
): (rows?: Int32Array) => Dataset {
  const column = eventColumn(table, options, keys);
  const { time: events, dates } = readTimeColumn(column, options, notify);
  const width = widthOf(bin, column, dates !== null);
  const { time, values: totals } = binEvents(events, { width });
  notify(`events counted: ${events.length}; bins, each named by its start: ${time.length}`);
  const grid = regularGrid(time, dates !== null, { localZone: false });
  const timeline = dates ? dateTimeline(grid, { ...dates, time }) : numberTimeline(grid);
  const textColumn = (name: string, cell: (row: number) => string | number): TextColumn => ({
    name,
    length: time.length,
    cell: (row) => String(cell(row)),
    place: (row) => `the bin at ${timeline.label(row)}`,
  });
  return (rows) => {
    const counts = rows
      ? countsIn(
          time,
          Float64Array.from(rows, (row) => events[row]),
        )
      : totals;
    const roles = {
      keys: keys.map((key) => textColumn(key.name, () => key.cell(rows?.[0] ?? 0))),
      time: [textColumn(column.name, timeline.label)],
      values: [textColumn("count", (row) => counts[row])],
      regressors: [],
    };
    const columns = [...roles.keys, ...roles.time, ...roles.values];
    const binned: TextTable = { columns, header: columns.map(({ name }) => name), markOf: () => "." };
    return datasetOf(binned, roles, timeline, notify);
  };
}

export async function readEvents(
  path: string,
  bin: number | CalendarUnit,
  options: DatasetOptions,
  notify: Notify,
): Promise<Dataset> {
  return eventCounter(withoutEmptyRows(await readTable(path, options, notify)), bin, options, [], notify)();
}

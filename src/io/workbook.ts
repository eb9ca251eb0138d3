import { describe, LatentiaError, messageOf } from "../core/errors.js";
import { holdsData } from "./rows.js";
import { cellText, StoredRows } from "./stored.js";
import type { Source } from "./table.js";
import { fileError, listNames, type Notify, plainName } from "./text.js";
import { checkedArchive, errorMark } from "./workbook-archive.js";

interface Worksheet {
  sheet: string;
  data: unknown[][];
}

export async function readWorkbook(
  bytes: Buffer,
  wanted: string | number | undefined,
  notify: Notify,
): Promise<Source> {
  const { default: readSheets } = await import("read-excel-file/node");
  let sheets: Worksheet[];
  try {
    sheets = await readSheets(checkedArchive(bytes));
  } catch (error) {
    if (error instanceof LatentiaError) throw error;
    const cause = messageOf(error).slice(0, 200);
    throw fileError(`expected an xlsx workbook, got a damaged one or another zip archive (${cause})`);
  }
  const lost = sheets.find(({ data }) => !data);
  if (lost)
    throw fileError(`expected an xlsx workbook, got one that has lost its sheet ${describe(lost.sheet)}`);
  const { data } = wanted === undefined ? likelySheet(sheets, notify) : namedSheet(sheets, wanted);
  clearErrors(data, notify);
  // A table need not start in the first column.
  const margin = data.reduce((least: number, row) => {
    const first = row.findIndex((value) => value !== null);
    return first < 0 ? least : Math.min(least, first);
  }, Infinity);
  const rows = new StoredRows("row", notify);
  for (const [i, row] of data.entries()) rows.add(row.slice(margin), i + 1);
  return rows.finish();
}

/** A formula's error is a gap. #N/A is how a spreadsheet writes one on purpose, so it gets no note. */
function clearErrors(data: unknown[][], notify: Notify): void {
  let count = 0;
  let first: string | undefined;
  for (const [i, row] of data.entries()) {
    for (let j = 0; j < row.length; j++) {
      const value = row[j];
      if (typeof value !== "string" || !value.startsWith(errorMark)) continue;
      row[j] = null;
      if (value.endsWith("#N/A")) continue;
      count++;
      first ??= `${describe(value.slice(1))} in row ${i + 1}`;
    }
  }
  if (count > 0) notify(`cells with an error, read as gaps: ${count}, the first ${first}`);
}

const namesOf = (sheets: Worksheet[]): string => listNames(sheets.map(({ sheet }) => sheet));

function namedSheet(sheets: Worksheet[], wanted: string | number): Worksheet {
  const named = sheets.find(
    ({ sheet }) => typeof wanted === "string" && plainName(sheet) === plainName(wanted),
  );
  const found = named ?? sheets[Number(wanted) - 1];
  if (found) return found;
  throw new LatentiaError(
    "INVALID_ARGUMENT",
    `--sheet: no sheet ${describe(wanted)}; the workbook has ${namesOf(sheets)}`,
  );
}

/** The one sheet with a table. A cover sheet may hold a date or two. */
function likelySheet(sheets: Worksheet[], notify: Notify): Worksheet {
  if (sheets.length === 0) throw fileError("expected a workbook with a sheet, got none");
  const sizes = sheets.map(
    ({ data }) => data.slice(0, 1000).filter((row) => row.some((value) => holdsData(cellText(value)))).length,
  );
  const least = Math.max(1, Math.min(3, Math.max(...sizes)));
  const tables = sheets.filter((_, i) => sizes[i] >= least);
  if (tables.length > 1) {
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `several sheets hold numbers: ${namesOf(tables)}; choose with --sheet NAME`,
    );
  }
  if (tables.length === 1 && sheets.length > 1)
    notify(`sheet ${describe(tables[0].sheet)} was read, the only one with a table of numbers`);
  return tables[0] ?? sheets[0];
}

import { findRow, selectRows, type TextColumn } from "./cells.js";
import { decodeLines, joinText, startsWith } from "./decode.js";
import { readDelimited } from "./delimited.js";
import { checkFitsWhole, joinBytes, readChunks } from "./files.js";
import type { Layout } from "./layout.js";
import { type DecimalMark, evidentMark } from "./numbers.js";
import type { Notify } from "./text.js";

export interface TableOptions {
  /** A workbook's sheet: its name, or its position from 1. */
  sheet?: string | number;
  encoding?: string;
  delimiter?: string;
  decimal?: DecimalMark;
}

export interface TextTable extends Layout {
  /** The decimal mark of a column; undefined when nothing in the file settles it. */
  markOf(column: TextColumn): DecimalMark | undefined;
}

/** What a format's reader gives. */
export interface Source extends Layout {
  delimiter?: string;
  /** The columns in which the file stores fractions as numbers, not as text. Those have a point. */
  stored?: Set<number>;
}

const zipSignature = [0x50, 0x4b, 0x03, 0x04];
const jsonStart =
  /^(?:\s|(?:\/\/|```).*\n|\/\*[^*]*\*\/)*(?:\{\s*["}/']|\[\s*(?:[[\]{"/]|(?:-?\d[\d.e+-]*|null|NaN)\s*[,\]]))/i;

/** Reads a file, or standard input for "-". Its content tells the format. */
export async function readTable(path: string, options: TableOptions, notify: Notify): Promise<TextTable> {
  const chunks = readChunks(path);
  try {
    const { columns, header, ...source } = await readSource(path, chunks, options, notify);
    return { columns, header, markOf: markFinder({ columns, header, ...source }, options.decimal) };
  } finally {
    await chunks.return(undefined);
  }
}

async function readSource(
  path: string,
  chunks: AsyncGenerator<Buffer>,
  options: TableOptions,
  notify: Notify,
): Promise<Source> {
  const bytes = await peek(chunks, 1);
  if (startsWith(bytes.first[0] ?? [], zipSignature)) {
    checkFitsWhole(path);
    const { readWorkbook } = await import("./workbook.js");
    return readWorkbook(await joinBytes(bytes.all), options.sheet, notify);
  }
  if (options.sheet !== undefined) notify("the file is not a workbook, so --sheet has no effect");
  const text = await peek(decodeLines(bytes.all, options.encoding, notify), 100_000);
  const head = text.first.join("");
  if (options.delimiter || !jsonStart.test(head.slice(0, 2000)))
    return readDelimited(head, text.all, options, notify);
  const { isJsonLines, readJson, readJsonLines } = await import("./json.js");
  if (isJsonLines(head)) return readJsonLines(text.all, notify);
  checkFitsWhole(path);
  return readJson(await joinText(text.all), notify);
}

/** The first items, of at least `size` together if there are enough, and then all items again. */
async function peek<T extends { length: number }>(
  items: AsyncGenerator<T>,
  size: number,
): Promise<{ first: T[]; all: AsyncGenerator<T> }> {
  const first: T[] = [];
  for (let total = 0; total < size; ) {
    const next = await items.next();
    if (next.done) break;
    first.push(next.value);
    total += next.value.length;
  }
  async function* all(): AsyncGenerator<T> {
    yield* first;
    yield* items;
  }
  return { first, all: all() };
}

/** A view of some rows, and maybe of some columns. Decimal marks stay those of the whole table. */
export function partOf(table: TextTable, rows: Int32Array, kept: TextColumn[] = table.columns): TextTable {
  const columns = kept.map((column) => selectRows(column, rows));
  return {
    columns,
    header: kept.map((column) => table.header[table.columns.indexOf(column)]),
    markOf: (column) => table.markOf(kept[columns.indexOf(column)]),
  };
}

/** A column's own cells settle its decimal mark, or failing that the other columns. */
function markFinder({ columns, delimiter, stored }: Source, given?: DecimalMark): TextTable["markOf"] {
  let inFile: DecimalMark[] | undefined;
  const find = (column: TextColumn): DecimalMark | undefined => {
    if (stored?.has(columns.indexOf(column))) return ".";
    const own = given ?? evidentMark(column);
    if (own) return own;
    const has = (pattern: RegExp): boolean => findRow(column, (cell) => pattern.test(cell)) >= 0;
    if (!has(/[.,]/)) return ".";
    inFile ??= [...new Set(columns.flatMap((other) => evidentMark(other) ?? []))];
    if (inFile.length === 1) return inFile[0];
    // 1.234 is taken at face value, unless semicolons, or 1.120 beside 963, hint at grouping by points.
    return delimiter === ";" || (has(/\.\d\d0$/) && has(/^[1-9]\d*$/)) || has(/,/) ? undefined : ".";
  };
  const found = new Map<TextColumn, DecimalMark | undefined>();
  return (column) => {
    if (!found.has(column)) found.set(column, find(column));
    return found.get(column);
  };
}

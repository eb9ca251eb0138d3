import { isNumber } from "./numbers.js";
import { printableLines } from "./text.js";

export type Cell = string | number;

/** A table whose rows are made on demand, so that a long one is never held as text. */
export interface Sheet {
  header: string[];
  length: number;
  row(index: number): Cell[];
}

/** NaN is an empty cell. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
export function csvCell(cell: Cell): string {
  if (typeof cell === "number") return Number.isNaN(cell) ? "" : String(cell);
  let text = printableLines(cell);
  if (/^\s*[=+\-@]/.test(text) && text !== "-" && !isNumber(text)) text = `'${text}`;
  return /[",;\t\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function* csvChunks(sheet: Sheet): Generator<string> {
  let chunk = `${sheet.header.map(csvCell).join(",")}\n`;
  for (let index = 0; index < sheet.length; index++) {
    chunk += `${sheet.row(index).map(csvCell).join(",")}\n`;
    if (chunk.length >= 1 << 16) {
      yield chunk;
      chunk = "";
    }
  }
  yield chunk;
}

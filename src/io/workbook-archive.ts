// The workbook reader believes the sizes and addresses in a file, and drops error cells without a word.
// So it is given a copy whose sizes were checked, and whose errors are text.
import { unzipSync, zipSync } from "fflate";
import { checkLimit } from "../core/limits.js";

/** Comes before the text of an error cell. XML cannot hold this character, so no other cell starts with it. */
export const errorMark = "\uffff";

const rowOrCell = /<(?:\w+:)?(?:row|c)\s(?:[^<>]*?\s)?r\s*=\s*["']([^"'<>\d]*)([^"'<>]*)["'][^<>]*>/g;
const errorCell =
  /(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(["'][^<>]*>(?:<(?:\w+:)?f\b[^<]*(?:<\/(?:\w+:)?f>)?)?<(?:\w+:)?v>)/g;

function columnNumber(letters: string): number {
  let number = 0;
  for (let i = 0; i < letters.length; i++) number = 26 * number + Math.abs(letters.charCodeAt(i) - 64);
  return number;
}

/** From A1 to the last row and column. An empty row costs as much as some cells, and a cell with only a style, none. */
function cellsSpanned(sheet: string): number {
  let [rows, filledRows, columns] = [0, 0, 0];
  for (const [tag, letters, digits] of sheet.matchAll(rowOrCell)) {
    const row = Number(digits);
    if (Number.isNaN(row)) throw new Error(`no cell has the address ${letters}${digits}`);
    rows = Math.max(rows, row);
    if (letters === "" || tag.endsWith("/>")) continue;
    filledRows = Math.max(filledRows, row);
    columns = Math.max(columns, columnNumber(letters));
  }
  return Math.max(8 * rows, filledRows * columns);
}

export function checkedArchive(bytes: Buffer): Buffer {
  let [unpacked, cells] = [0, 0];
  const parts = unzipSync(bytes, {
    filter({ name, size, originalSize }) {
      if (!/\.xml(\.rels)?$/.test(name)) return false;
      unpacked += Math.max(size, originalSize);
      checkLimit("bytes in the workbook, unpacked", unpacked, "fileBytes");
      return true;
    },
  });
  for (const [name, part] of Object.entries(parts)) {
    const text = Buffer.from(part.buffer, part.byteOffset, part.length).toString();
    if (!text.includes("sheetData")) continue;
    cells += cellsSpanned(text);
    checkLimit("cells from A1 to the last one filled, in all sheets", cells, "workbookCells");
    if (/\bt=["']e["']/.test(text)) parts[name] = Buffer.from(text.replace(errorCell, `$1str$2${errorMark}`));
  }
  const copy = zipSync(parts, { level: 0 });
  return Buffer.from(copy.buffer, copy.byteOffset, copy.length);
}

import type { Cell, Sheet } from "../io/csv.js";
import { printable } from "../io/text.js";

const mostRows = 30;
const rowsAtEachEnd = 8;
const widestCell = 28;
const gutter = "  ";

/** One format for a whole column, so that decimal points line up: five digits of its largest number. */
export function numberFormat(values: number[]): (value: number) => string {
  const finite = values.filter(Number.isFinite);
  const largest = Math.max(0, ...finite.map(Math.abs));
  let decimals = Math.max(0, 4 - Math.floor(Math.log10(largest || 1)));
  const scientific = largest >= 1e15 || decimals > 8;
  while (!scientific && decimals > 0 && finite.every((value) => value.toFixed(decimals).endsWith("0")))
    decimals--;
  return (value) => {
    if (Number.isNaN(value)) return "";
    return scientific ? value.toExponential(4) : value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "");
  };
}

function roundedAlone(cell: Cell): string {
  return typeof cell === "number" ? numberFormat([cell])(cell) : cell;
}

/** Wide East Asian characters take two cells, and combining marks none. */
function displayWidth(text: string): number {
  const wide = text.match(/[\u1100-\u115f\u2e80-\ud7a3\uff00-\uff60]|\p{Emoji_Presentation}/gu)?.length ?? 0;
  return [...text.replace(/\p{M}/gu, "")].length + wide;
}

function shorten(text: string): string {
  const characters = [...printable(text)];
  return characters.length > widestCell
    ? `${characters.slice(0, widestCell - 1).join("")}…`
    : characters.join("");
}

/** The first column names the row, so it is neither rounded nor set flush right. */
function drawColumn(name: string, cells: Cell[], first: boolean): string[] {
  const format = first ? String : numberFormat(cells.filter((cell) => typeof cell === "number"));
  const texts = [name, ...cells].map((cell) => shorten(typeof cell === "number" ? format(cell) : cell));
  const width = Math.max(...texts.map(displayWidth));
  const [head, ...body] = texts.map((text) => {
    const padding = " ".repeat(width - displayWidth(text));
    return first ? text + padding : padding + text;
  });
  return [head, "─".repeat(width), ...body];
}

/** As many columns as fit; of a long table, both ends. */
export function drawTable(sheet: Sheet, screenWidth: number, summary = false): string[] {
  const cut = !summary && sheet.length > mostRows;
  const shown = cut ? 2 * rowsAtEachEnd : sheet.length;
  const rows = Array.from({ length: shown }, (_, i) =>
    sheet.row(i < rowsAtEachEnd ? i : sheet.length - shown + i),
  );
  const columns: string[][] = [];
  let used = -gutter.length;
  for (const [i, name] of sheet.header.entries()) {
    const column = drawColumn(
      name,
      rows.map((row) => (summary ? roundedAlone(row[i]) : row[i])),
      i === 0,
    );
    used += gutter.length + column[1].length;
    if (used > screenWidth && i > 1) break;
    columns.push(column);
  }
  const lines = columns[0].map((_, line) =>
    columns
      .map((column) => column[line])
      .join(gutter)
      .trimEnd(),
  );
  if (cut) lines.splice(2 + rowsAtEachEnd, 0, "⋮");
  if (cut || columns.length < sheet.header.length) {
    const part = `${shown} of ${sheet.length} rows, ${columns.length} of ${sheet.header.length} columns`;
    lines.push(`(${part}; pipe or --output for all)`);
  }
  return lines;
}

import { isDate } from "./date-spellings.js";
import { isMissing, isNumber } from "./numbers.js";
import { fileError } from "./text.js";

/** One record of a delimited file, with trimmed cells. */
export interface Row {
  line: number;
  cells: string[];
}

export type CellKind = "gap" | "date" | "number" | "text";

export function cellKind(cell: string): CellKind {
  if (isMissing(cell)) return "gap";
  if (isNumber(cell)) return "number";
  return isDate(cell) ? "date" : "text";
}

export function holdsData(cell: string): boolean {
  const kind = cellKind(cell);
  return kind === "number" || kind === "date";
}

/** The most frequent item; among equals, the first to get there. */
export function commonest<T>(items: T[]): T | undefined {
  const counts = new Map<T, number>();
  let best: T | undefined;
  let most = 0;
  for (const item of items) {
    const count = (counts.get(item) ?? 0) + 1;
    counts.set(item, count);
    if (count > most) [best, most] = [item, count];
  }
  return best;
}

/** Splits text into rows. A space as the delimiter stands for any run of spaces. */
export async function splitRows(
  text: string,
  given: string | undefined,
): Promise<{ rows: Row[]; delimiter: string }> {
  const { default: papa } = await import("papaparse");
  const parse = (part: string, delimiter: string): { data: string[][]; badRow: number | undefined } => {
    const source = delimiter === " " ? part.replace(/ +/g, " ").replace(/^ | $/gm, "") : part;
    const { data, errors } = papa.parse<string[]>(source, { delimiter, newline: "\n" });
    return { data, badRow: errors[0]?.row };
  };
  // Excel's own way to name the delimiter.
  const declared = /^"?sep=(.)"?\n/i.exec(text);
  const body = tightenQuotes(declared ? text.slice(declared[0].length) : text);
  const head = body.slice(0, 100_000).split("\n", 300).join("\n");
  const delimiter = given ?? declared?.[1] ?? findDelimiter((candidate) => parse(head, candidate).data);

  const { data, badRow } = parse(body, delimiter);
  let line = declared ? 2 : 1;
  const rows = data.map((cells, index): Row => {
    const row = { line: line++, cells };
    if (index === badRow) throw fileError(`line ${row.line}: a quote is not closed, or text follows it`);
    cells.forEach((cell, i) => {
      if (cell.includes("\n")) line += cell.split("\n").length - 1;
      cells[i] = cleanCell(cell);
    });
    return row;
  });
  return { rows, delimiter };
}

/** In `a, "b, c"` the space would hide the quotes from the parser. */
function tightenQuotes(text: string): string {
  return text.includes(' "') ? text.replace(/"[^"\n]*"|([,;\t]) +(?=")/g, (all, mark) => mark ?? all) : text;
}

/** Also undoes what keeps a spreadsheet from converting a cell: `="12"` and `'12`. */
function cleanCell(cell: string): string {
  const visible = cell.replace(/[\u200b\u200e\u200f\ufeff]/g, "").trim();
  // Full-width digits and signs, as East Asian keyboards type them.
  const text = /^[\uff0b-\uff1a]+$/.test(visible) ? visible.normalize("NFKC") : visible;
  return /^[=']/.test(text) ? text.replace(/^="(.*)"$|^'(.*)'$|^'(?=[-+=@\d])/, "$1$2") : text;
}

/**
 * The delimiter under which most rows have the same number of cells and hold a number or a date.
 * The comma comes late, since decimal commas also give rows of equal length.
 */
function findDelimiter(parse: (delimiter: string) => string[][]): string {
  const dataRows = (delimiter: string): string[][] =>
    parse(delimiter).filter((cells) => cells.map(cleanCell).some(holdsData));
  const score = (delimiter: string): number => {
    const widths = dataRows(delimiter).map((cells) => cells.length);
    const width = commonest(widths);
    return width === 1 ? 0 : widths.filter((other) => other === width).length;
  };
  const candidates = ["\t", ";", "|", ","];
  const scores = candidates.map(score);
  const most = Math.max(...scores);
  // A whole line that is one number or date, such as "1 234,5", is not split at its spaces.
  const wholeLines = dataRows("\x1f").length;
  if (most > 0 && most >= wholeLines / 2) return candidates[scores.findIndex((count) => count >= 0.8 * most)];
  return score(" ") > wholeLines ? " " : ",";
}

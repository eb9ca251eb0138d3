import { TableBuilder } from "./layout.js";
import { cleanCell } from "./rows.js";
import type { Source } from "./table.js";
import type { Notify } from "./text.js";

export const isNested = (value: unknown): boolean => typeof value === "object" && value !== null;

/** A value from JSON or a workbook, as the text that a CSV file would have. */
export function cellText(value: unknown): string {
  if (typeof value === "string") return cleanCell(value);
  // `String` keeps its results in a cache, which carries them into the old heap.
  if (typeof value === "number") return Number.isFinite(value) ? JSON.stringify(value) : String(value);
  if (value === null || value === undefined) return "";
  // One level tells what the cell holds, and thousands would overflow the stack.
  if (!(value instanceof Date))
    return JSON.stringify(value, (_, part) => (part !== value && isNested(part) ? "..." : part));
  if (Number.isNaN(value.getTime())) return String(value);
  // A serial is a fraction of a day, which may fall just short of its second.
  const second = Math.round(value.getTime() / 1000) * 1000;
  const text = new Date(Math.abs(second - value.getTime()) <= 2 ? second : value).toISOString();
  // A time of day alone is stored on the day before the first.
  if (/^1899-12-3[01]/.test(text)) return text.slice(11, 19);
  return text.replace(/(T00:00:00)?\.000Z$|Z$/, "");
}

export function isFraction(value: unknown): boolean {
  return typeof value === "number" && !Number.isInteger(value);
}

/** Takes rows of values, among which may be a header, titles and footers. */
export class StoredRows {
  private readonly builder: TableBuilder;
  private readonly stored = new Set<number>();

  constructor(word: string, notify: Notify) {
    this.builder = new TableBuilder(word, notify);
  }

  add(values: unknown[], line: number): void {
    for (let i = 0; i < values.length; i++) if (isFraction(values[i])) this.stored.add(i);
    this.builder.add({ line, cells: values.length > 0 ? values.map(cellText) : [""] });
  }

  finish(): Source {
    return { ...this.builder.finish(), stored: this.stored };
  }
}

import { describe } from "../core/errors.js";
import { cellError, type TextColumn } from "./cells.js";

export type DecimalMark = "." | ",";

const missing =
  /^(|na|n\/a|n\.a\.?|#n\/a|#na|<na>|-?nan|nat|null|\(null\)|none|nil|missing|\\n|\.{1,3}|-{1,3}|[–—?:])$/i;
const plain = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const unitSign = /(?:US|[RAC])?\p{Sc}|%|\b(?:USD|EUR|GBP|CHF|JPY)\b/u;
const shapes: Record<DecimalMark, RegExp> = {
  ".": /^(\d+|[1-9]\d{0,2}([,'’\s]\d{3})+|[1-9]\d?(,\d\d)+,\d{3}|(?=\.\d))(\.\d*)?(e[+-]?\d+)?$/i,
  ",": /^(\d+|[1-9]\d{0,2}([.'’\s]\d{3})+|(?=,\d))(,\d+)?(e[+-]?\d+)?$/i,
};

export function isMissing(cell: string): boolean {
  return missing.test(cell);
}

/** NaN when the cell is not a number written with that mark. "5%" is 5, and "(5)" is -5. */
export function parseNumber(cell: string, mark: DecimalMark): number {
  if (mark === "." && plain.test(cell)) return Number(cell);
  if (mark === "," && /^-?\d+(,\d+)?$/.test(cell)) return Number(cell.replace(",", "."));
  if (cell.length > 100) return NaN;
  let body = cell.replace(unitSign, "").trim();
  const negative = /^[-−–](.*)$|^\((.*)\)$|^(.*)-$/.exec(body);
  body = (negative ? (negative[1] ?? negative[2] ?? negative[3]) : body.replace(/^\+/, "")).trim();
  if (!shapes[mark].test(body)) return NaN;
  const digits = body.replace(/[.,'’\s]/g, (sign) => (sign === mark ? "." : ""));
  return negative ? -Number(digits) : Number(digits);
}

export function isNumber(cell: string): boolean {
  return !Number.isNaN(parseNumber(cell, ".")) || !Number.isNaN(parseNumber(cell, ","));
}

/** The mark that most cells need, if any cell can be read with one mark only. */
export function evidentMark(column: TextColumn): DecimalMark | undefined {
  let balance = 0;
  let first: DecimalMark | undefined;
  for (let row = 0, seen = 0; row < column.length && seen < 100; row++) {
    const cell = column.cell(row);
    if (!/[.,]/.test(cell) || /^-?[1-9]\d{0,2}[.,]\d{3}$|\d:\d/.test(cell)) continue;
    const point = !Number.isNaN(parseNumber(cell, "."));
    if (point === !Number.isNaN(parseNumber(cell, ","))) continue;
    first ??= point ? "." : ",";
    balance += point ? 1 : -1;
    seen++;
  }
  if (balance === 0) return first;
  return balance > 0 ? "." : ",";
}

/**
 * Writes each row at its step, and gaps as NaN. With no `mark`, a cell that the two marks read differently
 * is refused.
 */
export function parseNumbers(
  column: TextColumn,
  mark: DecimalMark | undefined,
  values: Float64Array = new Float64Array(column.length),
  steps: Int32Array | null = null,
): Float64Array {
  let unit: string | undefined;
  for (let row = 0; row < column.length; row++) {
    const cell = column.cell(row);
    const value = parseNumber(cell, mark ?? ".");
    values[steps ? steps[row] : row] = value;
    if (!Number.isFinite(value)) {
      if (isMissing(cell)) continue;
      const kind =
        mark && isNumber(cell) && Number.isNaN(value) ? `with the decimal mark "${mark}"` : "or a gap";
      throw cellError(column, row, `expected a finite number ${kind}, got ${describe(cell)}`);
    }
    const other = mark ? value : parseNumber(cell, ",");
    if (other !== value && !Number.isNaN(other)) {
      const fix = "give the decimal mark with --decimal point or --decimal comma";
      throw cellError(column, row, `${describe(cell)} may be ${value} or ${other}; ${fix}`);
    }
    if (!/[^-\d.,]/.test(cell)) continue;
    const sign = unitSign.exec(cell)?.[0];
    unit ??= sign;
    if (sign && sign !== unit)
      throw cellError(column, row, `expected ${unit} as above, got ${describe(cell)}`);
  }
  return values;
}

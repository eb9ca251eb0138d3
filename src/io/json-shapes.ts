import { describe } from "../core/errors.js";
import { isDate } from "./date-spellings.js";
import { isObject, type JsonObject } from "./records.js";
import { holdsData } from "./rows.js";
import { cellText, isNested } from "./stored.js";
import { fileError, listNames, type Notify } from "./text.js";

type Column = [name: string, values: unknown[]];

const isKeyedByTime = (value: unknown): value is JsonObject =>
  isObject(value) && Object.keys(value).length > 0 && Object.keys(value).slice(0, 100).every(holdsData);

/** The rows of a JSON document: records, arrays or single values. */
export function itemsOf(document: unknown, notify: Notify): unknown[] {
  const tables = findTables(document, "", 0);
  if (tables.length === 0)
    throw fileError(`expected JSON with a list of numbers, rows or records, got ${describe(document)}`);
  if (tables.length > 1) {
    const paths = listNames(tables.map(({ path }) => path));
    throw fileError(`expected JSON with one table, got several: ${paths}; save the one that you want alone`);
  }
  const [{ path, items }] = tables;
  if (path !== "") notify(`the data were read from ${describe(path)}`);
  return items;
}

/** Looks through wrappers such as `{ "meta": {...}, "data": [...] }`. */
function findTables(value: unknown, path: string, depth: number): { path: string; items: unknown[] }[] {
  if (Array.isArray(value))
    return depth === 0 || hasData(value.slice(0, 1000), 0) ? [{ path, items: value }] : [];
  if (!isObject(value) || depth > 8) return [];
  const items = fromSplit(value) ?? fromKeys(value) ?? fromColumns(value);
  if (items) return [{ path, items }];
  return Object.entries(value).flatMap(([key, inner]) =>
    findTables(inner, path === "" ? key : `${path}.${key}`, depth + 1),
  );
}

function hasData(value: unknown, depth: number): boolean {
  if (!isNested(value)) return holdsData(cellText(value));
  return depth < 5 && Object.values(value as object).some((inner) => hasData(inner, depth + 1));
}

/** An index of dates or epoch numbers is the time; any other may only count the rows. */
function indexName(index: unknown[], taken: string[]): string {
  const timed = index
    .slice(0, 100)
    .map(cellText)
    .some((key) => isDate(key) || Math.abs(Number(key)) >= 1e8);
  return (timed ? ["time", "index"] : ["index"]).find((name) => !taken.includes(name)) ?? "";
}

function zip(columns: Column[]): JsonObject[] {
  return columns[0][1].map((_, row) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[row]])),
  );
}

/** pandas' "split": `{ columns, index, data }`, or `{ name, index, data }` for one series. */
function fromSplit({ columns, index, name, ...rest }: JsonObject): unknown[] | undefined {
  const data = rest.data ?? rest.rows ?? rest.values;
  if (!Array.isArray(data)) return undefined;
  let table: Column[];
  if (Array.isArray(columns) && data.every(Array.isArray)) {
    const bad = data.findIndex((row) => row.length !== columns.length);
    if (bad >= 0)
      throw fileError(`item ${bad + 1}: expected ${columns.length} cells, got ${data[bad].length}`);
    table = columns.map((key, i) => [cellText(isObject(key) ? key.name : key), data.map((row) => row[i])]);
  } else if (Array.isArray(index) && name !== undefined && !data.some(isNested)) {
    table = [[cellText(name) || "value", data]];
  } else return undefined;
  const names = table.map(([key]) => key);
  if (new Set(names).size < names.length)
    throw fileError(`expected distinct columns, got ${listNames(names)}`);
  if (Array.isArray(index)) table.unshift([indexName(index, names), index]);
  return table.length > 0 ? zip(equallyLong(table)) : [];
}

/** `{ time: value }`, `{ time: { column: value } }` and `{ column: { time: value } }`. */
function fromKeys(object: JsonObject): unknown[] | undefined {
  const entries = Object.entries(object);
  // With numbers as keys at both levels, the longer level is the time.
  const keyedColumns =
    entries.length > 0 &&
    entries.every(([, inner]) => isKeyedByTime(inner) && !Object.values(inner).some(isNested)) &&
    !(isKeyedByTime(object) && entries.length > Object.keys(entries[0][1] as JsonObject).length);
  if (keyedColumns) {
    const columns = entries as [string, JsonObject][];
    const index = [...new Set(columns.flatMap(([, inner]) => Object.keys(inner)))];
    const values = columns.map(([name, inner]): Column => [name, index.map((key) => inner[key])]);
    return zip([[indexName(index, Object.keys(object)), index], ...values]);
  }
  if (!isKeyedByTime(object) || entries.some(([, inner]) => Array.isArray(inner))) return undefined;
  const first = entries[0][1];
  const name = indexName(Object.keys(object), isObject(first) ? Object.keys(first) : []);
  return entries.map(([key, inner]) => ({ [name]: key, ...(isObject(inner) ? inner : { value: inner }) }));
}

/** `{ column: [values] }`. Lists of words of another length, and other fields, describe the data. */
function fromColumns(object: JsonObject): unknown[] | undefined {
  const lists = Object.entries(object).filter((entry): entry is Column => Array.isArray(entry[1]));
  if (lists.some(([, values]) => values.some(isNested))) return undefined;
  const numeric = lists.filter(([, values]) => hasData(values.slice(0, 1000), 0));
  if (numeric.length === 0) return undefined;
  const { length } = equallyLong(numeric)[0][1];
  return zip(lists.filter(([, values]) => values.length === length));
}

function equallyLong(columns: Column[]): Column[] {
  const [[first, { length }]] = columns;
  const odd = columns.find(([, values]) => values.length !== length);
  if (!odd) return columns;
  throw fileError(
    `${describe(odd[0])}: expected ${length} entries as in ${describe(first)}, got ${odd[1].length}`,
  );
}

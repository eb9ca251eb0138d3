import { readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import { type Dataset, type DatasetOptions, readDataset, type Variable } from "./dataset.js";
import { readGroups } from "./groups.js";

/** The options of `readSeries` and `readManySeries`. What is left out is found from the file. */
export interface ReadOptions {
  /** The column of values, by name or position from 1; several for a model with several outputs. */
  column?: string | readonly string[];
  /** The column of times, the parts of a date ("year,month"), or "none" to count rows. */
  time?: string;
  /** Columns that become the data's `inputs`. */
  regressors?: string | readonly string[];
  /** A workbook's sheet, by name or position from 1. */
  sheet?: string | number;
  /** What parts the cells of a text file. */
  delimiter?: "," | ";" | "\t" | "|" | " ";
  /** The decimal mark. */
  decimal?: "." | ",";
  /** For dates such as 01/02/03. */
  dateOrder?: "dmy" | "mdy" | "ymd";
  /** The zone whose clock changes the times follow, such as "Europe/Paris"; "UTC" for none. */
  timeZone?: string;
  /** A text file's code page, such as "windows-1250". */
  encoding?: string;
  /** Keeps each row at its own time, even or not, as a Gaussian process takes them. */
  anyTimes?: boolean;
}

/** One series, as read from a file. */
export interface FileSeries {
  /** What the verbs take: a row for each step, in order of time, with NaN at gaps. */
  data: {
    values: Float64Array;
    /** Epoch milliseconds if `dates`. Absent when the file has no times. */
    time?: Float64Array;
    inputs?: Record<string, Float64Array>;
  };
  /** The names of the columns in `values`. */
  columns: string[];
  /** Whether the times are dates. */
  dates: boolean;
  /** The season that the calendar implies, in steps; 1 if none. */
  period: number;
  /** What was skipped or assumed. */
  warnings: string[];
}

/** One of a file's many series. */
export interface SeriesEntry {
  name: string;
  /** Throws if this series is faulty; the others can still be read. */
  read(): FileSeries;
}

/** Reads the series in a CSV, TSV, JSON, JSON Lines or xlsx file; "-" is standard input. */
export async function readSeries(path: string, options?: ReadOptions): Promise<FileSeries> {
  const checked = checkOptions(path, options, []);
  const notes: string[] = [];
  return seriesFrom(await readDataset(path, checked, (note) => notes.push(note)).catch(rethrow), notes);
}

/** Reads a long file, whose column `by` names the series; without `by`, each column of values is one. */
export async function readManySeries(
  path: string,
  options?: ReadOptions & {
    /** The column that names each row's series. */
    by?: string;
  },
): Promise<SeriesEntry[]> {
  const checked = checkOptions(path, options, ["by"]);
  const shared: string[] = [];
  const wide = checked.by === undefined;
  const groups = await readGroups(path, { ...checked, wide }, (note) => shared.push(note)).catch(rethrow);
  return groups.map(({ name, open }) => ({
    name,
    read() {
      const notes = [...shared];
      try {
        return seriesFrom(
          open((note) => notes.push(note)),
          notes,
        );
      } catch (error) {
        return rethrow(error);
      }
    },
  }));
}

function seriesFrom({ outputs, regressors, grid, dates, timeColumns }: Dataset, notes: string[]): FileSeries {
  const data: FileSeries["data"] = { values: interleave(outputs) };
  if (timeColumns.length > 0) {
    data.time = allocate("time", grid.length);
    for (let step = 0; step < grid.length; step++) data.time[step] = grid.timeAt(step);
  }
  if (regressors.length > 0)
    data.inputs = Object.fromEntries(regressors.map(({ name, values }) => [name, values]));
  return {
    data,
    columns: outputs.map(({ name }) => name),
    dates,
    period: grid.period,
    warnings: notes.map(reworded),
  };
}

function interleave(variables: Variable[]): Float64Array {
  const width = variables.length;
  if (width === 1) return variables[0].values;
  const rows = allocate("values", width * variables[0].values.length);
  for (let i = 0; i < rows.length; i++) rows[i] = variables[i % width].values[Math.floor(i / width)];
  return rows;
}

type Rule = [expectation: string, test: (value: unknown) => boolean];

const isText = (value: unknown): boolean => typeof value === "string" && value !== "";
const text: Rule = ["a name", isText];
const names: Rule = ["a name or a list of names", (value) => [value].flat().every(isText)];
const oneOf = (...choices: unknown[]): Rule => [
  `one of ${choices.map((choice) => JSON.stringify(choice)).join(", ")}`,
  (value) => choices.includes(value),
];
const rules: Record<keyof ReadOptions, Rule> = {
  column: names,
  time: text,
  regressors: names,
  sheet: ["a name or a position from 1", (value) => isText(value) || Number.isInteger(value)],
  delimiter: oneOf(",", ";", "\t", "|", " "),
  decimal: oneOf(".", ","),
  dateOrder: oneOf("dmy", "mdy", "ymd"),
  timeZone: text,
  encoding: text,
  anyTimes: oneOf(true, false),
};

function checkOptions(path: unknown, options: ReadOptions | undefined, more: string[]): DatasetOptions {
  if (!isText(path)) throw expected("path", "a file's path", path);
  const given = readOptions("options", options ?? {}, [...Object.keys(rules), ...more]);
  for (const [name, value] of Object.entries(given)) {
    const [expectation, test] = rules[name as keyof ReadOptions] ?? text;
    if (value !== undefined && !test(value)) throw expected(name, expectation, value);
  }
  const { column, regressors, ...rest } = options ?? {};
  return {
    ...rest,
    column: column === undefined ? undefined : [column].flat(),
    regressors: regressors === undefined ? undefined : [regressors].flat(),
  };
}

const flagValues: Record<string, string> = { comma: ",", point: "." };

/** The readers name the shell's flags; here those are options. Quoted text from the file stays as it is. */
function reworded(message: string): string {
  const flag = /"(?:[^"\\]|\\.)*"|(?<!\S)--([a-z-]+)(?: (NAME|none|comma|point|dmy|mdy|ymd|UTC)\b)?/g;
  return message.replace(flag, (all, name?: string, value?: string) => {
    if (name === undefined) return all;
    if (name === "wide") return "the file to readManySeries()";
    if (name === "by") return value ? "the option `by` of readManySeries()" : "`by`";
    const option = name.replace(/-(.)/, (_, letter) => letter.toUpperCase());
    return value && value !== "NAME" ? `\`${option}: "${flagValues[value] ?? value}"\`` : `\`${option}\``;
  });
}

function rethrow(error: unknown): never {
  throw error instanceof LatentiaError ? new LatentiaError(error.code, reworded(error.message)) : error;
}

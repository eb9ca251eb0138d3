import { readFileSync } from "node:fs";

/** One column of a bundled series, with NaN for an empty cell. */
export function exampleColumn(file: string, column: string): number[] {
  const text = readFileSync(new URL(`../../examples/data/${file}.csv`, import.meta.url), "utf8");
  const [header, ...rows] = text
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  return rows.map((row) => Number.parseFloat(row[header.indexOf(column)]));
}

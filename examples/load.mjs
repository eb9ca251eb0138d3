// What the examples share: their models, and a real series from `--data DIR` or else a simulated stand-in.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { defineModel } from "latentia";

export const readModel = (name) =>
  defineModel(readFileSync(new URL(`models/${name}.model`, import.meta.url), "utf8"));

/** The named columns of a file in the data folder; null if no folder was given. */
export function readColumns(file, ...names) {
  const { data } = parseArgs({ options: { data: { type: "string" } } }).values;
  console.log(
    data ? `Data: ${file}` : `Data: a simulated stand-in for ${file}; give --data DIR for the real series`,
  );
  if (!data) return null;
  const [header, ...rows] = readFileSync(join(data, file), "utf8")
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  return names.map((name) => rows.map((row) => Number(row[header.indexOf(name)])));
}

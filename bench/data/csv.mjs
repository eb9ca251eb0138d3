import { readFileSync } from "node:fs";

/** One column of a plain CSV file with a header and no quotes. An empty cell is a gap. */
export function readColumn(path, name) {
  const [header, ...rows] = readFileSync(path, "utf8").trim().split(/\r?\n/);
  const column = header.split(",").indexOf(name);
  if (column < 0) throw new Error(`${path} has no column "${name}"`);
  return Float64Array.from(rows, (row) => Number.parseFloat(row.split(",")[column]));
}

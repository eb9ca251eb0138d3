// `--model field --sites FILE`.
import { describe, LatentiaError } from "../core/errors.js";
import { spatioTemporalModel } from "../dynamics/index.js";
import type { TextColumn } from "../io/cells.js";
import { columnKind } from "../io/columns.js";
import { parseNumbers } from "../io/numbers.js";
import { readTable } from "../io/table.js";
import type { Candidate, SeriesFacts } from "./candidate.js";
import { note } from "./streams.js";

export interface SiteTable {
  /** In the file's order. */
  places: Map<string, number[]>;
  /** Whether those are longitudes and latitudes. */
  inDegrees: boolean;
}

const cellsOf = (column: TextColumn): string[] =>
  Array.from({ length: column.length }, (_, row) => column.cell(row));

/** The names are in the column that holds most of the data's, or else the first. */
export async function readSites(
  path: string | undefined,
  columnNames: readonly string[],
): Promise<SiteTable> {
  if (path === undefined)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "give --sites FILE, a table of each site's name and coordinates",
    );
  const refusal = (reason: string): LatentiaError =>
    new LatentiaError("INVALID_FILE", `--sites ${path}: ${reason}`);
  const table = await readTable(path, {}, note);
  const wanted = new Set(columnNames);
  const matches = table.columns.map((column) => cellsOf(column).filter((cell) => wanted.has(cell)).length);
  const named = table.columns[matches.indexOf(Math.max(...matches))];
  const degrees = [/^(lon|long|lng|longitude)$/i, /^(lat|latitude)$/i].flatMap(
    (pattern) => table.columns.find(({ name }) => pattern.test(name)) ?? [],
  );
  const inDegrees = degrees.length === 2;
  const axes = inDegrees
    ? degrees
    : table.columns.filter((column) => column !== named && columnKind(column) === "number");
  if (axes.length === 0)
    throw refusal("expected a column of names, and lon and lat or other columns of coordinates");
  const coordinates = axes.map((column) => parseNumbers(column, table.markOf(column)));
  const places = new Map<string, number[]>();
  for (const [row, name] of cellsOf(named).entries()) {
    const place = coordinates.map((column) => column[row]);
    if (places.has(name)) throw refusal(`${named.place(row)} names ${describe(name)} again`);
    if (place.some(Number.isNaN)) throw refusal(`${named.place(row)} lacks a coordinate`);
    places.set(name, place);
  }
  return { places, inDegrees };
}

export async function fieldModel(
  { sites: path, columnNames: names, regressors }: SeriesFacts,
  linear: boolean,
): Promise<Candidate> {
  if (regressors.length > 0)
    throw new LatentiaError("INVALID_ARGUMENT", "--regressors: the model field takes none");
  const { places, inDegrees } = await readSites(path, names);
  const sites = names.map((name) => {
    const place = places.get(name);
    if (place) return place;
    throw new LatentiaError(
      "INVALID_FILE",
      `--sites ${path}: there is no row for the column ${describe(name)}; add one, or pick columns with --column`,
    );
  });
  return {
    model: spatioTemporalModel({ sites, names, linear, projection: inDegrees ? "lambert" : undefined }),
    title: `${linear ? "linear " : ""}spatio-temporal field at ${names.length} sites`,
  };
}

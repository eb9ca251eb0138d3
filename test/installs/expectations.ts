import { expect, test } from "vitest";
import { type Environment, entryPoints, outputOf, type Project } from "./project.js";

export const forecastCommand = "forecast nile.csv --model level --horizon 5".split(" ");

export function forecastFromShell(project: Project, env?: Environment): number[][] {
  const [header, ...lines] = outputOf(project.latentia(forecastCommand, env)).trim().split("\n");
  const rows = lines.map((line) => line.split(",").map(Number));
  expect(header).toBe("time,mean,lower,upper");
  expect(rows.map(([year]) => year)).toEqual([1971, 1972, 1973, 1974, 1975]);
  return rows.map((row) => row.slice(1));
}

/** Rounding moves the point where the fit stops, so the forecasts share fewer digits than a filter's would. */
export function expectSameForecast(table: number[][], expected: number[][]): void {
  const ratios = table.flatMap((row, step) => row.map((value, column) => value / expected[step][column]));
  expect(ratios).toHaveLength(15);
  for (const ratio of ratios) expect(ratio).toBeCloseTo(1, 5);
}

/** What every kind of install must do. */
export function testInstall(project: Project, backend: string): void {
  test(`forecasts by import, on the pool and from the shell, on ${backend}`, () => {
    const imported = project.smoke();
    expect(imported.backend.name).toBe(backend);
    expect(JSON.parse(outputOf(project.latentia(["info", "--json"]))).backend).toEqual(imported.backend);
    expectSameForecast(forecastFromShell(project), imported.table);
  });

  test("gives every entry point to require and to import", () => {
    const counts = project.node("entry-points.cjs", entryPoints);
    expect(Object.keys(counts).filter((entry) => counts[entry] > 0)).toEqual(entryPoints);
  });
}

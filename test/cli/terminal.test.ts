import { expect, test } from "vitest";
import { drawChart } from "../../src/cli/chart.js";
import { drawTable } from "../../src/cli/terminal-table.js";

test("a table lines up its decimal points", () => {
  const rows = [
    [1999, 1234.567],
    [2000, -2.26],
    [2001, NaN],
  ];
  expect(drawTable({ header: ["time", "y"], length: 3, row: (i) => rows[i] }, 80)).toEqual([
    "time       y",
    "────  ──────",
    "1999  1234.6",
    "2000    -2.3",
    "2001",
  ]);
});

test("a long, wide table is cut, and says so", () => {
  const header = Array.from({ length: 30 }, (_, i) => `column${i}`);
  const lines = drawTable({ header, length: 1000, row: (i) => header.map(() => i) }, 60);
  expect(lines.at(-2)).toMatch(/^999 /);
  expect(lines.at(-1)).toContain("16 of 1000 rows, 6 of 30 columns");
});

test("a rising line runs from corner to corner", () => {
  const chart = { title: "y", start: 0, end: 3, label: (step: number) => 2000 + step };
  const lines = drawChart({ ...chart, data: { start: 0, values: [0, 5, 10] } }, 40, false);
  expect(lines[1]).toMatch(/^10 ┤ {30,}[⠁-⣿]+$/);
  expect(lines[12]).toMatch(/^ 0 ┤[⠁-⣿]+$/);
  expect(lines[14]).toMatch(/^ +2000 +2002$/);
  expect(drawChart({ ...chart, data: { start: 0, values: [NaN, NaN, NaN] } }, 40, false)).toEqual([]);
});

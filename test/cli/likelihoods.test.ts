import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folder, latentia, wobble, write } from "./shell.js";

const table = (header: string, length: number, row: (i: number) => string): string =>
  [header, ...Array.from({ length }, (_, i) => row(i))].join("\n");

it("smooths a file of events to a rate within its band", () => {
  const events = table("year", 100, (i) => String(1900 + (i < 80 ? i / 4 : i - 60)));
  const { header, rows } = latentia(["smooth", "-", "--bin", "year"], events);
  expect(header).toBe("time,count,rate,rate_lower,rate_upper,f,f_sd");
  expect(rows).toHaveLength(40);
  for (const [row, truth] of [
    [8, 4],
    [32, 1],
  ]) {
    const [, count, rate, lower, upper, f, sd] = rows[row].map(Number);
    expect(count).toBe(truth);
    expect(lower < truth && truth < upper).toBe(true);
    expect(rate).toBeCloseTo(Math.exp(f + sd ** 2 / 2), 9);
    expect(upper).toBeCloseTo(Math.exp(f + 1.959964 * sd), 5);
  }
});

it("refuses a negative count with its line, whatever the order of the rows", () => {
  const { status, stderr } = latentia(["fit", "-", "--likelihood", "poisson"], "t,n\n3,1\n4,2\n1,-1\n2,0\n");
  expect(status).toBe(2);
  expect(stderr).toMatch(/line 4, column "n": expected a count.*got -1/);
});

it("refuses flags that do not go together", () => {
  const { status, stderr } = latentia(["smooth", "-", "--changes", "--model", "level"], "1\n2\n");
  expect([status, stderr]).toEqual([2, expect.stringMatching(/--changes needs --model "gp/)]);
});

it("finds a jump, and marks it in the table and on the page", () => {
  const file = write(
    "jump.csv",
    table("t,y", 60, (i) => `${i + 100},${Number(i >= 25) + 0.1 * wobble(i)}`),
  );
  const { header, rows } = latentia(["smooth", file, "--changes", "--report", "jump.html"]);
  expect(header).toMatch(/,change$/);
  expect(rows.filter((row) => row.at(-1) === "1").map(([time]) => time)).toEqual(["125"]);
  const page = readFileSync(join(folder, "jump.html"), "utf8");
  expect(page).toMatch(/<h2>Change points<\/h2>.*<td>125<\/td>/s);
  expect(page).toContain('class="rules shift"');
});

it("gives each output of a process its own column of each component", () => {
  const kernel = { type: "matern32", variance: 1, lengthscale: 3 };
  const model = write("pair.json", {
    format: 1,
    kind: "gaussianProcess",
    kernel,
    outputs: 2,
    noiseVariance: 1e-6,
  });
  const data = table("t,a,b", 12, (i) => `${i},${Math.sin(i / 2)},${-1 - i / 10}`);
  const { header, rows } = latentia(["smooth", "-", "--column", "a,b", "--model", model], data);
  expect(header).toBe("time,a,b,a_kernel,a_kernel_sd,b_kernel,b_kernel_sd");
  expect(rows).toHaveLength(12);
  for (const [, a, b, smoothA, , smoothB] of rows.map((row) => row.map(Number))) {
    expect(smoothA).toBeCloseTo(a, 4);
    expect(smoothB).toBeCloseTo(b, 4);
  }
});

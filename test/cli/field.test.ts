import { expect, test } from "vitest";
import { latentia, wobble, write } from "./shell.js";

test("a field is fitted on threads, saved, and read at a site with no column", () => {
  const lines = Array.from(
    { length: 8 },
    (_, t) => `${2001 + t},${[0, 1, 2].map((i) => 5 * wobble(t) + 0.3 * wobble(9 * t + i))}\n`,
  );
  const file = write("field.csv", `year,a,b,c\n${lines.join("")}`);
  const sites = write("sites.csv", "code,lat,lon\nc,53,-7\nnew,52,-8\na,52,-8\nb,52.5,-9\n");
  const settings = ["--set", "iterations=10", "--set", "keep=8", "--threads", "2"];
  const fitted = latentia([
    "fit",
    file,
    "--model",
    "field",
    "--sites",
    sites,
    ...settings,
    "--save",
    "field.json",
  ]);
  expect(fitted.stderr).toMatch(/have not mixed/);
  const { header, rows } = latentia([
    "interpolate",
    file,
    "--model",
    "field.json",
    "--sites",
    sites,
    "--horizon",
    "1",
  ]);
  expect(header).toBe("series,time,mean,median,lower,upper");
  expect(rows.map(([name, time]) => name + time).slice(-2)).toEqual(["new2008", "new2009"]);
  // The new site is where `a` is.
  expect(Number(rows[3][2])).toBeCloseTo(Number(lines[3].split(",")[1]), 1);
});

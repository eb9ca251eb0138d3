import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectNear } from "../support/compare.js";
import { folder, latentia, nile, write } from "./shell.js";

const month = (i) => `${2020 + Math.floor(i / 12)}-${String((i % 12) + 1).padStart(2, "0")}-01`;
const valueAt = (level, i) =>
  level + 0.1 * level * Math.sin((Math.PI * i) / 6) + 0.01 * level * Math.sin(i * i);
const months = Array.from({ length: 48 }, (_, i) => i);
const rowsOf = (name, level) => months.map((i) => `${name},${month(i)},${valueAt(level, i)}`);
const long = write(
  "shops.csv",
  [
    "shop,month,sales",
    ...rowsOf("north", 100),
    "broken,2020-01-01,1",
    "broken,2020-01-01,2",
    ...rowsOf("=cmd()", 5000),
  ].join("\n"),
);
const wide = write(
  "wide.csv",
  [
    "month,north,south",
    ...months.map((i) => `${month(i)},${valueAt(100, i)},${i === 9 ? "" : valueAt(7, i)}`),
  ].join("\n"),
);

test("each series of a long file is forecast, on threads too, and a bad one is reported", () => {
  const { status, header, rows, stderr, stdout } = latentia([
    "forecast",
    long,
    "--by",
    "shop",
    "--report",
    "shops.html",
  ]);
  expect([status, header, rows.length]).toEqual([2, "series,time,mean,lower,upper", 24]);
  expect([rows[3].slice(0, 2), rows[15].slice(0, 2)]).toEqual([
    ["north", "2024-04-01"],
    ["'=cmd()", "2024-04-01"],
  ]);
  expectNear(Number(rows[3][2]), 110, 0.02);
  expectNear(Number(rows[15][2]), 5500, 0.02);
  expect(stderr).toMatch(/error: series "broken": .*line 5\d[\s\S]*1 of 3 series failed/);
  expect(readFileSync(join(folder, "shops.html"), "utf8")).toContain("north");
  expect(latentia(["forecast", long, "--by", "shop", "--threads", "2"]).stdout).toBe(stdout);
});

test("a wide file gives what each column gives alone", () => {
  const alone = latentia(["smooth", wide, "--column", "south", "--model", "level"]);
  const { header, rows } = latentia(["smooth", wide, "--wide", "--model", "level"]);
  expect(header).toMatch(/^series,time,value,/);
  expect(rows.filter(([name]) => name === "south").map((row) => row.slice(1))).toEqual(alone.rows);
  const { series, failures } = JSON.parse(
    latentia(["fit", long, "--by", "shop", "--model", "level", "--json"]).stdout,
  );
  expect([
    series.map(({ name, model }) => `${name} ${model.kind}`),
    failures.map(({ name }) => name),
  ]).toEqual([["north structural", "=cmd() structural"], ["broken"]]);
});

test("impute keeps a long table, and makes a wide one long", () => {
  expect(latentia(["impute", long, "--by", "shop", "--model", "level"]).header).toBe("shop,month,sales");
  const { header, rows } = latentia(["impute", wide, "--wide"]);
  expect(header).toBe("series,time,value");
  expectNear(Number(rows[48 + 9][2]), 6.3, 0.03);
});

test("a cause that all series share is said once, and nothing is written", () => {
  const { status, stderr } = latentia([
    "forecast",
    wide,
    "--wide",
    "--model",
    "prophet",
    "--output",
    "none.csv",
  ]);
  expect([status, stderr.match(/error:/g).length, existsSync(join(folder, "none.csv"))]).toEqual([
    2,
    1,
    false,
  ]);
  expect(latentia(["forecast", wide, "--column", "north", "--report", wide]).stderr).toMatch(
    /inputs are never replaced/,
  );
});

test("backtest scores the model beside the seasonal naive forecast", () => {
  const { header, rows } = latentia([
    "backtest",
    wide,
    "--column",
    "north",
    "--origins",
    "2",
    "--horizon",
    "3",
  ]);
  expect(header).toBe("forecast,count,mae,mase,smape,coverage,interval_score,msis");
  expect(rows.map((row) => row.slice(0, 2))).toEqual([
    ["model", "6"],
    ["seasonal naive", "6"],
  ]);
  const errors = [42, 43, 44, 45, 46, 47].map((i) => Math.abs(valueAt(100, i) - valueAt(100, i - 12)));
  expectNear(Number(rows[1][2]), errors.reduce((a, b) => a + b) / 6, 1e-10);
});

test("anomalies finds the Nile's fall of 1899", () => {
  const { header, rows } = latentia(["anomalies", nile, "--model", "level", "--threshold", "3"]);
  expect(header).toBe("time,kind,value,expected,score,p_value");
  expect(rows.map((row) => row.slice(0, 3))).toContainEqual(["1899", "shift", "774"]);
});

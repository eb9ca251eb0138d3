import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { defineModel, filter, forecast } from "../../src/index.js";
import { latentia, write } from "./shell.js";

const [counts, track] = ["counts", "track"].map((name) => resolve(`examples/models/${name}.model`));
const modelAt = (path) => defineModel(readFileSync(path, "utf8"));
const tallies = [1, 0, 3, 2, 4, 1];
const tallyFile = write(
  "tallies.csv",
  `day,other,count\n${tallies.map((count, i) => `${i + 1},9,${count}\n`).join("")}`,
);

test("a formula finds its column by name, and takes the method's settings", () => {
  const flags = [
    "--method",
    "auxiliary",
    "--particles",
    "300",
    "--seed",
    "4",
    "--set",
    "quantiles=[0.5]",
    "--set",
    "resampling=stratified",
  ];
  const { header, rows } = latentia(["filter", tallyFile, "--model", counts, ...flags]);
  const { mean, quantiles } = filter(modelAt(counts), tallies, {
    method: "auxiliary",
    particles: 300,
    seed: 4,
    quantiles: [0.5],
    resampling: "stratified",
  });
  expect(header).toBe("time,count,logRate,logRate_sd,logRate_q0.5");
  expect(rows.map((row) => [+row[2], +row[4]])).toEqual(tallies.map((_, t) => [mean[t], quantiles[t]]));
});

test("a formula with dt takes uneven rows in any order, and steps on by their median interval", () => {
  const file = write("fixes.csv", "t_s,north_m,east_m\n0,0,1\n7.3,8,2\n2,2,1\n4.1,5,2\n");
  const { rows } = latentia(["forecast", file, "--time", "t_s", "--model", track, "--horizon", "1"]);
  const { mean } = forecast(
    modelAt(track),
    {
      time: [0, 2, 4.1, 7.3],
      values: [
        [1, 0],
        [1, 2],
        [2, 5],
        [2, 8],
      ],
    },
    { at: [9.4] },
  );
  expect(rows.map(([name, time, value]) => [name, +time, +value])).toEqual([
    ["east_m", 9.4, expect.closeTo(mean[0], 9)],
    ["north_m", 9.4, expect.closeTo(mean[1], 9)],
  ]);
});

test("a faulty formula or setting is bad input, shown with its place", () => {
  const faulty = latentia([
    "filter",
    tallyFile,
    "--model",
    write("faulty.model", "state x ~ normal(0, sd)\nobserve y ~ normal(x, 1)"),
  ]);
  expect([faulty.status, faulty.stderr]).toEqual([
    2,
    expect.stringMatching(/faulty.model: line 1, column 21.*\n {2}state x.*\n {22}\^/),
  ]);
  const unknown = latentia(["filter", tallyFile, "--model", counts, "--set", "particle=5"]);
  expect([unknown.status, unknown.stderr]).toEqual([2, expect.stringMatching(/did you mean "particles"/)]);
});

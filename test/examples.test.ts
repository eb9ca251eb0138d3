import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";

it.each([
  ["volatility", /iteratedFiltering[\s\S]*value at risk: \d/],
  ["currencies", /by spaceTime: -\d[\s\S]*SGD: .*value at risk \d/],
  ["track", /kalman[\s\S]*are [2-5]\.\d m off[\s\S]*kalman is \d\d\.\d m off[\s\S]*robust is \d\.\d m off/],
  ["counts", /Next count: \d.*from 0 to \d+\./],
  ["coal", /1860: [23]\.\d+ a year[\s\S]*1940: [01]\.\d+ a year/],
  ["furnace", /off by 0\.[0-4]\d, with [56]\d of 60/],
  ["wind", /MAL, held out: off by \d[\s\S]*Linear:[\s\S]*a day ahead: off by \d/],
])("the %s example runs on its stand-in", (name, outcome) => {
  const printed = execFileSync(process.execPath, [`examples/${name}.mjs`], { encoding: "utf8" });
  expect(printed).toMatch(/^Data: a simulated stand-in/);
  expect(printed).toMatch(outcome);
  expect(printed).not.toMatch(/NaN|undefined/);
});

it("the CO2 example finds the rise of about 1.5 ppm a year around 1980", () => {
  const printed = execFileSync(process.execPath, ["examples/co2.mjs"], { encoding: "utf8" });
  expect(printed).toMatch(/1980: rising by 1\.[2-6].*\n.*\n.*off by \d\.\d+ ppm/);
});

import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { limits } from "../../src/core/limits.js";

test("the page lists every limit, in the code's order", () => {
  const page = readFileSync("docs/reference/limits.md", "utf8");
  const listed = Array.from(page.matchAll(/\| +([\d,]+) +\|$/gm), ([, figure]) => figure);
  expect(listed).toEqual(Object.values(limits).map((limit) => limit.toLocaleString("en-US")));
});

test("input past each limit is refused before anything large is allocated", () => {
  // Inside the package, where the bundle finds the addon and its dependencies.
  const outfile = "build/past-limits.mjs";
  buildSync({
    entryPoints: ["test/core/past-limits.ts"],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    packages: "external",
  });
  const { status, stdout, stderr } = spawnSync(process.execPath, ["--max-old-space-size=128", outfile], {
    encoding: "utf8",
    timeout: 60_000,
  });
  expect([status, stderr]).toEqual([0, ""]);
  const outcomes = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect([...new Set(outcomes.map(({ limit }) => limit))].sort()).toEqual(Object.keys(limits).sort());
  // Typed arrays lie outside the heap, so the resident size is what shows them.
  const isRefusal = ({ limit, code, message, rise, peak }): boolean =>
    code === "LIMIT_EXCEEDED" &&
    new RegExp(`at most ${limits[limit]}\\b`).test(message) &&
    rise < 40 &&
    peak < 256;
  expect(outcomes.filter((outcome) => !isRefusal(outcome))).toEqual([]);
});

import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { csvCell } from "../../src/io/csv.js";
import { checkWritable, writeWhole } from "../../src/io/files.js";

const root = fs.mkdtempSync(join(tmpdir(), "latentia-"));
afterAll(() => fs.rmSync(root, { recursive: true }));

function fileWith(content: string): { folder: string; path: string } {
  const folder = fs.mkdtempSync(join(root, "case-"));
  const path = join(folder, "a.csv");
  fs.writeFileSync(path, content);
  return { folder, path };
}

test.each([
  [-1.5, "-1.5"],
  [NaN, ""],
  ["-1.5", "-1.5"],
  ["=1+1", "'=1+1"],
  ["@SUM(A1)", "'@SUM(A1)"],
  ['a, "b"', '"a, ""b"""'],
  ["\x1b[2J", "\\u001b[2J"],
])("the cell %j is written as %j", (cell, text) => {
  expect(csvCell(cell)).toBe(text);
});

test("a write that fails leaves the old file and no draft", () => {
  const { folder, path } = fileWith("old");
  function* failing(): Generator<string> {
    yield "new";
    throw new Error("stopped");
  }
  expect(() => writeWhole(path, failing())).toThrow("stopped");
  expect(fs.readFileSync(path, "utf8")).toBe("old");
  expect(fs.readdirSync(folder)).toEqual(["a.csv"]);
});

test("a link is written through, and is seen to be the input", () => {
  const { folder, path } = fileWith("old");
  const link = join(folder, "link.csv");
  fs.symlinkSync(path, link);
  expect(() => checkWritable(link, [path])).toThrow("never replaced");
  writeWhole(link, ["n", "ew"]);
  expect(fs.readFileSync(path, "utf8")).toBe("new");
});

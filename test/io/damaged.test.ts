import { readFileSync } from "node:fs";
import { unzipSync, zipSync } from "fflate";
import { expect, test } from "vitest";
import { readManySeries, readSeries } from "../../src/io/index.js";
import { saved } from "./saved.js";

const parts = unzipSync(readFileSync(new URL("sales.xlsx", import.meta.url)));
const sheet = "xl/worksheets/sheet2.xml";

function withText(old: string, text: string): string {
  return saved(
    zipSync({ ...parts, [sheet]: Buffer.from(Buffer.from(parts[sheet]).toString().replace(old, text)) }),
  );
}

test.each([
  ["<f>1/0</f><v>#DIV/0!</v>", ['cells with an error, read as gaps: 1, the first "#DIV/0!" in row 6']],
  [
    '<f t="shared" si="0"/><v>#REF!</v>',
    ['cells with an error, read as gaps: 1, the first "#REF!" in row 6'],
  ],
  ["<v>#N/A</v>", []],
])("a workbook's error cell %s is a gap", async (content, expected) => {
  const path = withText('<c r="C6"><v>40</v>', `<c r="C6" t="e">${content}`);
  const { data, warnings } = await readSeries(path, { sheet: 2 });
  expect([...data.values]).toEqual([1.125, NaN, NaN]);
  expect(warnings.filter((note) => note.includes("error"))).toEqual(expected);
});

test("a far cell with nothing but a style does not count towards a workbook's size", async () => {
  const path = withText("</sheetData>", '<row r="9000"><c r="XFD9000" s="1"/></row></sheetData>');
  expect([...(await readSeries(path, { sheet: 2 })).data.values]).toEqual([1.125, NaN, 40]);
});

test("a workbook that has lost a sheet is refused", async () => {
  const { [sheet]: _, ...rest } = parts;
  await expect(readSeries(saved(zipSync(rest)), { sheet: 2 })).rejects.toMatchObject({
    code: "INVALID_FILE",
  });
});

test.each([
  ["a cell nested 20,000 deep", `[{"y":1},{"y":${"[".repeat(20_000)}${"]".repeat(20_000)}}]`],
  ["a cell of a million digits and a letter", `y\n1\n2\n${"1".repeat(1e6)}x\n3\n`],
])("%s is refused", (_, text) =>
  expect(readSeries(saved(text), { column: "y" })).rejects.toMatchObject({ code: "INVALID_DATA" }),
);

test("names of series are one however accents are encoded, and lookalikes get a warning", async () => {
  const text = "shop,y\ncaf\u00e9,1\ncafe\u0301,2\nnorth,3\nNorth.,4\n";
  const entries = await readManySeries(saved(text), { by: "shop" });
  expect(entries.map(({ name }) => name)).toEqual(["caf\u00e9", "north", "North."]);
  const { data, warnings } = entries[0].read();
  expect([...data.values]).toEqual([1, 2]);
  expect(warnings).toEqual([expect.stringContaining('"north" and "North." are read as two series')]);
});

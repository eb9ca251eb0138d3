import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { forecast, structural } from "../../src/index.js";
import { readDataset } from "../../src/io/dataset.js";
import { type FileSeries, readManySeries, readSeries } from "../../src/io/index.js";
import { latentia } from "../cli/shell.js";
import { saved } from "./saved.js";

const [jan, feb, mar] = [0, 1, 2].map((month) => Date.UTC(2020, month));
const plain = ({ data }: FileSeries) => ({ values: [...data.values], time: data.time && [...data.time] });
const sales = { values: [1.125, NaN, 40], time: [jan, feb, mar] };

describe("JSON", () => {
  const records = [jan, feb, mar].map((date, i) => ({ date, y: sales.values[i] }));
  const series = { [jan]: 1.125, [feb]: null, [mar]: 40 };
  test.each<[string, unknown]>([
    ["records", records],
    [
      "rows",
      [
        ["date", "y"],
        ["2020-01", 1.125],
        ["2020-02", null],
        ["2020-03", 40],
      ],
    ],
    ["columns", { unit: "kg", date: sales.time, y: sales.values }],
    ["series", series],
    ["pandas columns", { y: series }],
    ["pandas index", { "2020-01-01": { y: 1.125 }, "2020-02-01": {}, "2020-03-01": { y: 40 } }],
    ["pandas split", { columns: ["y"], index: sales.time, data: [[1.125], [null], [40]] }],
    ["pandas table", { schema: { fields: [{ name: "y" }], pandas_version: "1.4.0" }, data: records }],
    ["wrapper", { count: 3, result: { rows: records } }],
    ["lines", records.map((record) => JSON.stringify(record)).join("\r\n")],
    ["lenient", '[{"d":"2020-01","y":1.125}, // a\n{"d":"2020-02","y":NaN},{"d":"2020-03","Y":"40"},]'],
  ])("%s", async (_, content) => {
    const text = typeof content === "string" ? content : JSON.stringify(content, null, 1);
    expect(plain(await readSeries(saved(text)))).toEqual(sales);
  });

  test.each<[string, RegExp]>([
    ['{"y":1}\n{"y":2}\n{"y":', /line 3: expected valid JSON/],
    ['[1, "x", 3]', /item 2, column "value"/],
    ['{"t":[1,2],"y":[1]}', /"y": expected 2 entries/],
    ['{"a":[{"y":1}],"b":[{"y":2}]}', /several: "a", "b"/],
  ])("refuses %j", (text, message) => expect(readSeries(saved(text))).rejects.toThrow(message));
});

test("a workbook's sheets, titles and dates", async () => {
  const path = fileURLToPath(new URL("sales.xlsx", import.meta.url));
  await expect(readSeries(path)).rejects.toThrow('"Sales", "Hours"; choose with `sheet`');
  expect(plain(await readSeries(path, { sheet: "sales", decimal: "," }))).toEqual(sales);
  expect(plain(await readSeries(path, { sheet: 3 })).time).toEqual([1, 2, 3].map((h) => jan + h * 3_600_000));
});

test.each(["utf8", "utf16le"] as const)(
  "cells and lines survive the cuts between chunks of %s",
  async (encoding) => {
    const rows = Array.from({ length: 6000 }, (_, i) => `${i},"€€€€€\r\n€€€€€",${i / 4}\r\n`);
    const text = `\ufefft,note,y\r\n${rows.join("")}`;
    const read = (all: string) => readSeries(saved(Buffer.from(all, encoding)));
    const { data, warnings } = await read(text);
    expect([[...data.values], warnings]).toEqual([rows.map((_, i) => i / 4), []]);
    await expect(read(`${text}6000,a,b`)).rejects.toThrow("line 12002,");
  },
);

describe("many series", () => {
  test("a long file settles dates and marks once, and a bad series fails alone", async () => {
    const text = "k;d;y\nb;01/01/2020;1.125\na;13/01/2020;2,5\nb;01/02/2020;3\nc;01/01/2020;x\n";
    const [b, a, c] = await readManySeries(saved(text), { by: "k" });
    expect([b.name, a.name, plain(b.read())]).toEqual(["b", "a", { values: [1125, 3], time: [jan, feb] }]);
    expect(c.read).toThrow("line 5");
  });

  test("a series called Total is no footer", async () => {
    const all = await readManySeries(saved("k,t,y\nA,1,5\nA,2,6\nTotal,1,7\nTotal,2,8\n"), { by: "k" });
    expect(all.map((series) => plain(series.read()).values)).toEqual([
      [5, 6],
      [7, 8],
    ]);
  });

  test("a wide file's series start and end with their values", async () => {
    const [a, b] = await readManySeries(saved("date,a,b\n2020-03,40,\n2020-01,1.125,\n2020-02,,7\n"));
    expect([plain(a.read()), plain(b.read())]).toEqual([sales, { values: [7], time: [feb] }]);
  });
});

describe("clock changes", () => {
  const hours = (date: string, list: number[]) =>
    saved(`t,y\n${list.map((h, i) => `${date} ${h}:00,${i}\n`).join("")}`);
  test.each<[string, number[], number[], string?]>([
    ["2024-03-31", [0, 1, 3, 4], [0, 1, 2, 3]],
    ["2024-03-31", [0, 1, 3, 4], [0, 1, NaN, 2, 3], "UTC"],
    ["2024-03-24", [0, 1, 3, 4], [0, 1, NaN, 2, 3]],
    ["2024-10-27", [1, 2, 2, 3, 4], [0, 1, 2, 3, 4]],
    ["2024-11-03", [4, 3, 2, 1, 1, 0], [5, 4, 3, 2, 1, 0]],
  ])("%s at %j", async (date, list, values, timeZone) => {
    const { outputs, label, grid } = await readDataset(hours(date, list), { timeZone }, () => {});
    expect([[...outputs[0].values], label(grid.length)]).toEqual([values, `${date}T05:00:00`]);
  });

  test("a repeated hour on another night is refused", () =>
    expect(readSeries(hours("2024-10-20", [1, 2, 2, 3]))).rejects.toThrow(
      /repeats.*readManySeries.*`time: "none"`/,
    ));
});

test("the verbs take the data as they are, and options are checked", async () => {
  const path = saved("date,y\n2020-01,5\n2020-03,5\n2020-04,5\n");
  const model = structural({ parameters: { observationVariance: 1, levelVariance: 1 } });
  expect(forecast(model, (await readSeries(path)).data, { horizon: 1 }).mean[0]).toBeCloseTo(5, 12);
  await expect(readSeries(path, { decimal: "comma" as "," })).rejects.toThrow("decimal: expected");
});

test.each([
  ["2023-12-28 2023-12-29 2024-01-02 2024-01-03 2024-01-04 2024-01-05 2024-01-08", "2024-01-09 2024-01-10"],
  ["2019-09-30 2019-10-31 2019-11-30 2019-12-31 2020-01-31", "2020-02-29 2020-03-31"],
  [
    "2024-03-29T23:00Z 2024-03-30T23:00Z 2024-03-31T22:00Z 2024-04-01T22:00Z",
    "2024-04-02T22:00:00Z 2024-04-03T22:00:00Z",
  ],
])("the shell's forecast follows the calendar of %s", (times, next) => {
  const input = times
    .split(" ")
    .map((time, i) => `${time},${(i * i) % 5}\n`)
    .join("");
  const { rows } = latentia(["forecast", "-", "--model", "level", "--horizon", "2"], input);
  expect(rows.map(([time]) => time).join(" ")).toBe(next);
});

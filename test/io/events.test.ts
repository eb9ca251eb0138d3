import { expect, test } from "vitest";
import { type Dataset, readDataset } from "../../src/io/dataset.js";
import { readEvents } from "../../src/io/events.js";
import { readGroups } from "../../src/io/groups.js";
import { saved } from "./saved.js";

const quiet = (): void => {};
const rowsOf = ({ outputs, label }: Dataset): string[] =>
  Array.from(outputs[0].values, (value, step) => `${label(step)} ${value}`);

test("dated events are counted by the calendar, which goes on past them", async () => {
  const file = saved("when,what\n2021-03-31 23:30,fire\n2021-01-05 08:00,flood\n\n2021-01-05 08:00,fire\n");
  const dataset = await readEvents(file, "month", {}, quiet);
  expect(rowsOf(dataset)).toEqual(["2021-01-01 2", "2021-02-01 0", "2021-03-01 1"]);
  expect([dataset.label(3), dataset.grid.period]).toEqual(["2021-04-01", 12]);
  expect((await readEvents(file, 1, {}, quiet)).grid.length).toBe(86);
});

test("a day is that of the clock in the file", async () => {
  const file = saved("time\n2021-01-01T00:30+02:00\n2021-01-02T23:30+02:00\n");
  expect(rowsOf(await readEvents(file, "day", {}, quiet))).toEqual(["2021-01-01 1", "2021-01-02 1"]);
});

test("the series of a long file share their bins", async () => {
  const groups = await readGroups(saved("site,t\na,0.5\nb,2.5\na,0.7\n"), { by: "site", bin: 1 }, quiet);
  expect(groups.map(({ open }) => rowsOf(open(quiet)))).toEqual([
    ["0 2", "1 0", "2 0"],
    ["0 0", "1 0", "2 1"],
  ]);
});

test("plain numbers have no calendar, and events no column of values", async () => {
  const file = saved("t\n1.5\n2.5\n");
  await expect(readEvents(file, "week", {}, quiet)).rejects.toThrow(/the width must be a number/);
  await expect(readEvents(file, 1, { column: ["t"] }, quiet)).rejects.toThrow(/--column does not apply/);
});

test.each([
  "t,heat,rain\n1,20.5,Yes\n2,21.5,\n3,19.5,no\n",
  '[{"t":1,"rain":true},{"t":2,"rain":null},{"t":3,"rain":false}]',
])("labels are read as 1 and 0: %j", async (text) => {
  const { outputs } = await readDataset(saved(text), { labels: true }, quiet);
  expect([...outputs[0].values]).toEqual([1, NaN, 0]);
});

test("a word that is no label is refused with its line", async () => {
  const file = saved("t,rain\n1,yes\n2,maybe\n3,no\n");
  await expect(readDataset(file, { labels: true }, quiet)).rejects.toThrow(/line 3.*"maybe"/);
});

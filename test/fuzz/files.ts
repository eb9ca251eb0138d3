// Damages data files of each format, by their tokens or by their bytes, and reads them.
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { unzipSync, zipSync } from "fflate";
import { type FileSeries, type ReadOptions, readManySeries, readSeries } from "../../src/io/index.js";
import type { Dice, Tally } from "./trial.js";

const rows = (line: (i: number) => string): string[] => [1, 2, 3, 4, 5, 6].map(line);
const lines = (header: string, line: (i: number) => string): string => [header, ...rows(line), ""].join("\n");
const record = (i: number): string => `{"time":"2024-0${i}-01","shop":"s${i % 2}","y":${i}.5}`;
const texts = [
  lines("date,y", (i) => `2024-0${i}-01,${i}.5`),
  lines("Sales by day\r\nTag;y", (i) => `1${i}.03.2024;"1.23${i},5"\r`),
  lines("time\ty\tprice", (i) => `2024-03-31T0${i}:00:00+01:00\t${i}e3\t$${i}`),
  lines("year,month,y", (i) => `2024,${i},${i}%`),
  lines("shop,quarter,y", (i) => `s${i % 2},202${i >> 1} Q1,${i}`),
  lines("week y", (i) => `2024-W0${i}  ${i}`),
  lines("time,y", (i) => `${1_700_000_000 + 3600 * i},${i}`),
  lines("day,y", (i) => `"Mar ${i}, 2024 1:30 PM",(${i})`),
  lines("t,y", (i) => `${i}.5,${i}`),
  lines("y", (i) => `${i}`),
  rows(record).join("\n"),
  `{"meta":{"unit":"kg"},"data":[${rows(record)}]}`,
  `{"columns":["y"],"index":[${rows((i) => `${864e5 * (19_000 + i)}`)}],"data":[${rows((i) => `[${i}]`)}]}`,
  `{"y":{${rows((i) => `"2024-0${i}":${i}`)}}}`,
  `{"t":[${rows(String)}],"y":[1,null,NaN,4,5,6]}`,
];
const numerals = "0 00 -1 13 31 60 99 9999 999999999 99999999999999999 1e308 1e999 1e-320 0.5".split(" ");
const oddments = [
  ...`" ' , ; : . - / [ ] { } < > & # \\ NA null true __proto__ constructor toString Z Total é 😀 XFD ZZZZZZZ`.split(
    " ",
  ),
  ...["", " ", "\n", "\r", "\t", "\0", "\ufeff", "[]", "{}", '{"toString":1}'],
  `${"[".repeat(20_000)}${"]".repeat(20_000)}`,
  `${'{"a":'.repeat(20_000)}1${"}".repeat(20_000)}`,
  ...[" ", "1", ",", '"', "a", "/*"].map((piece) => piece.repeat(20_000)),
];
const settings: ReadOptions[] = [
  {},
  { column: "y" },
  { column: "y", anyTimes: true },
  { column: "2", time: "1" },
  { column: "y", timeZone: "Europe/Paris", dateOrder: "dmy" },
  { time: "none", decimal: "," },
];

function editTokens(text: string, dice: Dice): string {
  const tokens = text.match(/\d+|[a-z]+|./gis) ?? [];
  for (let edits = 1 + dice.below(3); edits > 0; edits--) {
    const [at, from, kind] = [dice.below(tokens.length), dice.below(tokens.length), dice.below(8)];
    const numeral = tokens.findIndex((token, i) => i >= at && /^\d/.test(token));
    if (kind === 0) tokens.splice(at, 1 + dice.below(12));
    else if (kind === 1) tokens.splice(at, 0, ...tokens.slice(from, from + dice.below(30)));
    else if (kind < 4 || numeral < 0) tokens.splice(at, kind % 2, dice.pick(oddments));
    else tokens[numeral] = dice.pick(kind === 4 ? oddments : numerals);
  }
  return tokens.join("");
}

function editBytes(bytes: Uint8Array, dice: Dice): Uint8Array {
  const [copy, at] = [Uint8Array.from(bytes), dice.below(bytes.length)];
  if (dice.below(4) === 0) return copy.subarray(0, at);
  return copy.fill(dice.pick([0, 255, 127, dice.below(256)]), at, at + 1 + dice.below(4));
}

const workbook = readFileSync(new URL("../io/sales.xlsx", import.meta.url));
const parts = unzipSync(workbook);

function mutantWorkbook(dice: Dice): Uint8Array {
  if (dice.below(4) === 0) return editBytes(workbook, dice);
  const name = dice.pick(Object.keys(parts).filter((part) => /sheet|workbook|styles|strings/i.test(part)));
  const edited = Buffer.from(editTokens(Buffer.from(parts[name]).toString(), dice));
  return zipSync({ ...parts, [name]: edited }, { level: 0 });
}

function mutantText(dice: Dice): Uint8Array {
  const bytes = Buffer.from(
    editTokens(dice.pick(texts), dice),
    dice.pick(["utf8", "utf8", "latin1", "utf16le"]),
  );
  return dice.below(8) === 0 ? editBytes(bytes, dice) : bytes;
}

/** A gap is NaN by design, but no time may be, and no value infinite. */
function check({ data: { values, time } }: FileSeries): void {
  if (values.some((value) => Math.abs(value) === Infinity)) throw new Error("a value is infinite");
  if (time && !time.every(Number.isFinite)) throw new Error("a time is not finite");
}

export async function fuzzFiles(count: number, dice: Dice, tally: Tally): Promise<void> {
  const path = join(mkdtempSync(join(tmpdir(), "latentia-")), "mutant");
  for (let i = 0; i < count; i++) {
    const isWorkbook = dice.below(10) === 0;
    const bytes = isWorkbook ? mutantWorkbook(dice) : mutantText(dice);
    const options = isWorkbook ? { sheet: 2 + dice.below(2) } : dice.pick(settings);
    const reading = dice.pick(["one", "one", "one", "wide", "long"]);
    writeFileSync(path, bytes);
    try {
      if (reading === "one") check(await readSeries(path, options));
      else
        for (const series of await readManySeries(path, {
          ...options,
          by: reading === "long" ? "shop" : undefined,
        }))
          check(series.read());
      tally.count(true);
    } catch (error) {
      tally.count(false);
      const shown = isWorkbook ? "a workbook" : JSON.stringify(Buffer.from(bytes).toString("latin1", 0, 400));
      tally.judge(`file ${i}, ${reading}, ${JSON.stringify(options)}: ${shown}`, error);
    }
  }
}

import { describe, expect, test } from "vitest";
import { type DatasetOptions, readDataset } from "../../src/io/dataset.js";
import { saved } from "./saved.js";

async function read(content: string | Uint8Array, options: DatasetOptions = {}) {
  const notes: string[] = [];
  const { outputs, grid, label } = await readDataset(saved(content), options, (message) =>
    notes.push(message),
  );
  const [{ name, values }] = outputs;
  const times = Array.from(values, (_, step) => label(step));
  return { name, values: [...values], times, next: label(grid.length), notes: notes.join("\n") };
}

const months = ["2020-01-01", "2020-02-01", "2020-03-01"];
const plain = "date,sales €\n2020-01-01,1200.5\n2020-02-01,-3\n2020-03-01,40\n";
const utf16 = Buffer.from(plain, "utf16le");

describe("the same series, however it was saved", () => {
  test.each<[string, string | Uint8Array]>([
    ["plain", plain],
    ["byte-order mark", `\ufeff${plain}`],
    ["UTF-16", Buffer.from(`\ufeff${plain}`, "utf16le")],
    ["UTF-16, big-endian, unmarked", Buffer.from(utf16).swap16()],
    ["windows-1252", Buffer.from(plain.replace("€", "\x80"), "latin1")],
    ["CRLF", plain.replaceAll("\n", "\r\n")],
    ["CR", plain.replaceAll("\n", "\r")],
    ["tabs", plain.replaceAll(",", "\t")],
    ["declared delimiter", `sep=;\n${plain.replaceAll(",", ";")}`],
    ["padding and quotes", plain.replace(/,(.*)/g, ' , "$1"')],
    ["trailing delimiters", plain.replaceAll("\n", ",\n")],
    ["title and footer", `Sales, by month\n\n${plain}\nTotal,1237.5\nSource: the shop\n`],
    ["empty rows", plain.replaceAll("\n", "\n\n,\n")],
    ["units row", plain.replace("\n", "\n,euros\n")],
    ["German", "Datum;sales €\n01.01.2020;1.200,5\n01.02.2020;-3\n01.03.2020;40\n"],
    ["accounts", 'date,sales €\nJan 2020,"€1,200.50"\nFeb 2020,(€3.00)\nMar 2020,€40.00\n'],
    ["newest first", "date,sales €\n2020-03,40\n2020-02,-3\n2020-01,1200.5\n"],
    ["row numbers", ",date,sales €\n0,2020-01,1200.5\n1,2020-02,-3\n2,2020-03,40\n"],
    ["R's row numbers", "date,sales €\n1,2020-01,1200.5\n2,2020-02,-3\n3,2020-03,40\n"],
    ["year and month", "Year,Month,sales €\n2020,Jan,1200.5\n2020,Feb,-3\n2020,Mar,40\n"],
    ["spreadsheet dates", "date,sales €\n43831,1200.5\n43862,-3\n43891,40\n"],
  ])("%s", async (_, content) => {
    expect(await read(content)).toMatchObject({ name: "sales €", values: [1200.5, -3, 40], times: months });
  });

  test("no header", async () => {
    expect(await read("1871,1120\n1872,1160\n1873,963\n1874,1210\n")).toMatchObject({
      values: [1120, 1160, 963, 1210],
      next: 1875,
    });
  });

  test("columns lined up with spaces", async () => {
    expect(await read("year   flow\n1871   11.5\n1872    9\n")).toMatchObject({
      values: [11.5, 9],
      next: 1873,
    });
  });

  test("a Cyrillic code page is found, and a DOS one can be named", async () => {
    const { default: iconv } = await import("iconv-lite");
    const name = "Продажи за месяц";
    expect((await read(iconv.encode(`Дата;${name}\n01.01.2020;1\n01.02.2020;2\n`, "win1251"))).name).toBe(
      name,
    );
    expect((await read(iconv.encode("Größe\n1\n2\n", "cp850"), { encoding: "cp850" })).name).toBe("Größe");
  });

  test("another code page is noted, and can be named", async () => {
    const bytes = Buffer.from("\xf6\xe5\xed\xe0\n1\n2\n", "latin1");
    expect((await read(bytes)).notes).toContain("--encoding");
    expect(await read(bytes, { encoding: "windows-1251" })).toMatchObject({ name: "цена", notes: "" });
  });
});

describe("gaps", () => {
  test.each(["", "NA", "n/a", "NaN", "null", "#N/A", "-", "."])("%j is a gap, not a zero", async (cell) => {
    expect((await read(`t,y\n1,5\n2,${cell}\n3,5\n`)).values).toEqual([5, NaN, 5]);
    expect((await read(`y\n5\n${cell}\n5\n\n`)).values).toEqual([5, NaN, 5]);
  });

  test("a skipped month is a gap", async () => {
    expect(await read("date,y\n2020-01-31,1\n2020-03-31,3\n2020-04-30,4\n")).toMatchObject({
      values: [1, NaN, 3, 4],
      times: ["2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"],
    });
  });
});

describe("times", () => {
  test.each([
    ["2020Q3|2020-Q4", "2021-01-01"],
    ["Q3 2020|Q4 2020", "2021-01-01"],
    ["2020M11|2020M12", "2021-01-01"],
    ["202011|202012", "2021-01-01"],
    ["20200227|20200228", "2020-02-29"],
    ["2020-W52|2020-W53", "2021-01-04"],
    ["Dec-99|Jan-00", "2000-02-01"],
    ["30-Dec-2020|31-Dec-2020", "2021-01-01"],
    ["March 1, 2020|March 8, 2020", "2020-03-15"],
    ["12/30/2020|12/31/2020", "2021-01-01"],
    ["30/12/2020|31/12/2020", "2021-01-01"],
    ["01/11/2020|01/12/2020|01/01/2021", "2021-02-01"],
    ["11/1/2020|12/1/2020|1/1/2021", "2021-02-01"],
    ["2024-01-04|2024-01-05|2024-01-08", "2024-01-09"],
    ["2020-01-01 00:00:00|2020-01-02 00:00:00", "2020-01-03"],
    ["2020-01-01 11:00 AM|2020-01-01 12:00 PM", "2020-01-01T13:00:00"],
    ["2020-01-01T10:00+05:30|2020-01-01T10:15+05:30", "2020-01-01T10:30:00+05:30"],
    ["2024-03-31T00:00+01:00|2024-04-01T00:00+02:00", "2024-04-02"],
    ["2024-03-31T01:00+01:00|2024-03-31T03:00+02:00", "2024-03-31T02:00:00Z"],
    ["1577836800|1577923200", "2020-01-03"],
    ["1999|2000", 2001],
    ["0.1|0.2", 0.3],
  ])("after %s comes %s", async (cells, next) => {
    const rows = cells.split("|").map((cell) => `"${cell}",1\n`);
    expect((await read(`time,y\n${rows.join("")}`)).next).toBe(next);
  });
});

describe("what is ambiguous names the flag that settles it", () => {
  test.each<[string, RegExp, DatasetOptions, object]>([
    [
      "d,y\n01/01/2020,1\n01/02/2020,2\n",
      /line 3.*--date-order dmy/,
      { dateOrder: "mdy" },
      { next: "2020-01-03" },
    ],
    ['t,y\n1,"1,234"\n2,5\n', /line 2.*--decimal/, { decimal: "." }, { values: [1234, 5] }],
    ["t;y\n1;1.234\n2;5\n", /line 2.*--decimal/, { decimal: "," }, { values: [1234, 5] }],
    ["t\ty\n1\t1.120\n2\t963\n", /line 2.*--decimal/, { decimal: "," }, { values: [1120, 963] }],
    ["y\n12,5\n11,25\n13\n", /line 2.*--decimal comma/, { decimal: "," }, { values: [12.5, 11.25, 13] }],
    ["t,a,b\n1,5,6\n2,3,8\n", /"a", "b".*--column/, { column: ["B"] }, { values: [6, 8] }],
    ["a,b,y\n2020-01,2021-01,1\n2020-02,2021-02,2\n", /--time/, { time: "b" }, { next: "2021-03-01" }],
    [
      "t,y\n1,5\n1,6\n",
      /line 3 .* repeats the time of line 2.*--model gp.*--time none/,
      { time: "none", column: ["y"] },
      { next: 3 },
    ],
  ])("%j", async (content, message, options, result) => {
    await expect(read(content)).rejects.toThrow(message);
    expect(await read(content, options)).toMatchObject(result);
  });
});

describe("bad files", () => {
  test.each<[string, RegExp, DatasetOptions?]>([
    ["", /empty file/],
    ["date,y\n", /rows of numbers/],
    ["t,y\n1,5\n2,abc\n3,6\n", /line 3, column "y".*"abc"/],
    ["t,y\n1,abc\n2,5\n3,6\n", /line 2, column "y".*"abc"/],
    ["1,abc\n2,5\n3,6\n", /line 1, column "column2"/],
    ["t,y\n1,5\n2,1e999\n3,6\n", /line 3, column "y": expected a finite/],
    ["t,y\n1,5\n2,0x10\n3,6\n", /line 3/],
    ['t,note,y\n1,"two\nlines",5\n2,a,Infinity\n3,b,6\n', /line 4, column "y"/],
    ["t,y\n1,5\n2,6,7\n3,6\n", /line 3: expected 2 cells, got 3/],
    ["t,y\n1,5\n2\n3,6\n", /line 3: expected 2 cells, got 1/],
    ["date,y\n2020-01,1,5\n2020-02,2,5\n", /line 2: expected 2 cells, got 3/],
    ['t,y\n1,5\n2,"6\n3,6\n', /line 3: a quote/],
    ["t,y\n1,5\n2,6\nt,y\n3,6\n", /line 4/],
    ["date,y\n2021-02-27,1\n2021-02-28,2\n2021-02-29,3\n", /line 4.*expected a date/],
    ["t,y\n1,$5\n2,€6\n", /line 3.*expected \$/],
    ["PK\x03\x04", /workbook/],
    ["t,y\n1,5\n", /no column "z"; the file has "t", "y"/, { column: ["z"] }],
    ["t,y,x\n1,5,1\n2,6,\n", /line 3, column "x"/, { regressors: ["x"] }],
  ])("%j", async (content, message, options) => {
    await expect(read(content, options)).rejects.toMatchObject({
      name: "LatentiaError",
      message: expect.stringMatching(message),
    });
  });
});

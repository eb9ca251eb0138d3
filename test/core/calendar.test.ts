import { afterEach, describe, expect, test, vi } from "vitest";
import { type Grid, regularGrid } from "../../src/core/calendar.js";

const ofNumbers = (...time: number[]): Grid => regularGrid(Float64Array.from(time), false);
const ofDates = (...texts: string[]): Grid => regularGrid(Float64Array.from(texts, Date.parse), true);
const next = (grid: Grid, count: number): string[] =>
  Array.from({ length: count }, (_, i) =>
    new Date(grid.timeAt(grid.length + i)).toISOString().replace("T00:00:00.000Z", ""),
  );

describe("numbers", () => {
  test("no rows and one row", () => {
    expect(ofNumbers().length).toBe(0);
    expect(ofNumbers(7).timeAt(2)).toBe(9);
  });

  test.each([0, 1e12])("steps of 0.1 from %d", (shift) => {
    const time = Float64Array.from({ length: 5000 }, (_, i) => shift + 0.1 * i);
    const grid = regularGrid(time, false);
    expect(grid).toMatchObject({ steps: null, length: 5000, period: 1 });
    expect(grid.timeAt(5000) - shift).toBeCloseTo(500, 3);
    const gappy = time.filter((_, i) => i < 100 || i >= 3000);
    expect(regularGrid(gappy, false).steps?.[100]).toBe(3000);
  });

  test("rows out of order, with a gap, are left as they are", () => {
    const time = Float64Array.of(30, 10, 50, 20);
    const grid = regularGrid(time, false);
    expect([...(grid.steps ?? [])]).toEqual([2, 0, 4, 1]);
    expect([0, 3, 4, 5].map(grid.timeAt)).toEqual([10, 40, 50, 60]);
    expect([...time]).toEqual([30, 10, 50, 20]);
  });

  test("rounded decimal years are months", () => {
    const grid = ofNumbers(...Array.from({ length: 30 }, (_, i) => Number((1959 + i / 12).toFixed(2))));
    expect(grid).toMatchObject({ steps: null, period: 12 });
    expect(grid.timeAt(36)).toBe(1962);
  });

  test("epoch milliseconds of month starts are months", () => {
    const grid = ofNumbers(...[0, 1, 2, 4].map((month) => Date.UTC(2020, month)));
    expect(grid).toMatchObject({ length: 5, period: 12 });
    expect(next(grid, 1)).toEqual(["2020-06-01"]);
  });

  test.each([
    [[1, 2, 3, 2], /row 3 \(2\) repeats the time of row 1/],
    [[0, 1, 2, 3.37, 4.37], /row 3 \(3.37\)/],
    [[0, 1, 2, 3, 3.5, 4, 5, 6, 7, 8], /row 4 \(3.5\)/],
    [[0, 1, 2, 1e15], /almost all gaps.*row 3/],
    [[-1e308, 0, 1e308], /row/],
  ])("refuses %j", (time, message) => {
    expect(() => ofNumbers(...time)).toThrow(message);
    expect(() => ofNumbers(...time)).toThrow(expect.objectContaining({ code: "IRREGULAR_TIME" }));
  });
});

describe("dates", () => {
  test.each([
    ["2019-11-30 2019-12-31 2020-01-31", 12, "2020-02-29 2020-03-31"],
    ["2020-07-01 2020-08-01 2020-09-01", 12, "2020-10-01 2020-11-01"],
    ["2020-11-30 2020-12-30 2021-01-30", 12, "2021-02-28 2021-03-30"],
    ["2021-05-31 2021-06-30 2021-07-30 2021-08-31 2021-09-30", 12, "2021-10-29 2021-11-30"],
    ["2020-03-31 2020-06-30 2020-09-30", 4, "2020-12-31 2021-03-31"],
    ["2021-01-01 2022-01-01 2023-01-01", 1, "2024-01-01 2025-01-01"],
    ["0050-01-01 0051-01-01", 1, "0052-01-01 0053-01-01"],
    ["1958-03-29 1958-04-05 1958-04-19", 52.1775, "1958-04-26 1958-05-03"],
    ["2024-01-04 2024-01-05 2024-01-08", 5, "2024-01-09 2024-01-10"],
    ["1960-01-08 1960-01-11 1960-01-13 1960-01-14", 5, "1960-01-15 1960-01-18"],
    ["2024-01-03 2024-01-04 2024-01-05", 7, "2024-01-06 2024-01-07"],
    ["2024-01-01T21:00Z 2024-01-01T22:00Z", 24, "2024-01-01T23:00:00.000Z 2024-01-02"],
  ])("%s", (texts, period, following) => {
    const grid = ofDates(...texts.split(" "));
    expect(grid.period).toBe(period);
    expect(next(grid, 2)).toEqual(following.split(" "));
  });

  test("a stray row in weekly data is named", () => {
    const days = ["01", "08", "15", "16", "22", "29"].map((d) => `2024-01-${d}`);
    expect(() => ofDates(...days)).toThrow(/row 3 \(2024-01-16\)/);
  });
});

describe("clock changes", () => {
  afterEach(() => {
    vi.unstubAllEnvs();
  });

  describe.each(["America/New_York", "Europe/London", "Australia/Sydney", "America/Sao_Paulo"])(
    "%s",
    (zone) => {
      test.each([30, 400])("%d local midnights stay daily", (count) => {
        vi.stubEnv("TZ", zone);
        const midnight = (i: number): number => new Date(2017, 5, 1 + i).getTime();
        const grid = regularGrid(
          Float64Array.from({ length: count }, (_, i) => midnight(i)),
          true,
        );
        expect(grid).toMatchObject({ steps: null, period: 7 });
        for (let i = count; i < count + 300; i++) expect(grid.timeAt(i)).toBe(midnight(i));
      });

      test("local month starts stay monthly", () => {
        vi.stubEnv("TZ", zone);
        const start = (i: number): number => new Date(2015, i, 1).getTime();
        const grid = regularGrid(
          Float64Array.from({ length: 14 }, (_, i) => start(i)),
          true,
        );
        expect(grid).toMatchObject({ steps: null, period: 12 });
        for (let i = 14; i < 26; i++) expect(grid.timeAt(i)).toBe(start(i));
      });
    },
  );

  test("midnights of another zone stay daily", () => {
    vi.stubEnv("TZ", "UTC");
    const grid = ofDates("2024-03-30T00:00+01:00", "2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00");
    expect(grid).toMatchObject({ steps: null, period: 7 });
    expect(grid.timeAt(3)).toBe(Date.parse("2024-04-02T00:00+02:00"));
  });
});

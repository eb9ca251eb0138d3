import { describe, expect, it } from "vitest";
import { binEvents } from "../../src/gp/index.js";

const days = (dates: Date[]): string[] => dates.map((date) => date.toISOString().slice(0, 10));

describe("binEvents", () => {
  it("agrees with counting each bin by itself", () => {
    const times = Array.from({ length: 500 }, (_, i) => 40 * Math.sin(i * i));
    const { time, values } = binEvents(times, { width: 2.5 });
    expect([time[0], time.at(-1)]).toEqual([-40, 37.5]);
    expect([...values]).toEqual(
      Array.from(time, (at) => times.filter((t) => t >= at && t < at + 2.5).length),
    );
  });

  it("puts an event on an edge into the bin that starts there, also for decimal widths", () => {
    const { time, values } = binEvents([0.1, 0.3, 0.3, 0.7], { width: 0.1 });
    expect([...time]).toEqual([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]);
    expect([...values]).toEqual([1, 0, 2, 0, 0, 0, 1]);
  });

  it("keeps the last event among a number of bins, and leaves out those beyond given ends", () => {
    expect([...binEvents([9, 0, 3, 4], { bins: 3 }).values]).toEqual([1, 2, 1]);
    for (const size of [{ bins: 2 }, { width: 2 }]) {
      const { time, values } = binEvents([0, 1, 2, 5, 9], { ...size, from: 1, to: 5 });
      expect([...time, ...values]).toEqual([1, 3, 2, 0]);
    }
  });

  it("follows the calendar, before 1970 too", () => {
    const dates = ["1968-03-01", "1967-12-31T23:59Z", "1968-02-29"].map((text) => new Date(text));
    const months = binEvents(dates, { width: "month" });
    expect(days(months.time)).toEqual(["1967-12-01", "1968-01-01", "1968-02-01", "1968-03-01"]);
    expect([...months.values]).toEqual([1, 0, 1, 1]);
    expect(days(binEvents(dates, { width: "quarter" }).time)).toEqual(["1967-10-01", "1968-01-01"]);
    expect(days(binEvents(dates, { width: "week" }).time).slice(0, 2)).toEqual(["1967-12-25", "1968-01-01"]);
  });

  it("takes no event and one", () => {
    expect(binEvents([] as number[], { width: 1 }).values).toHaveLength(0);
    expect([...binEvents([] as number[], { bins: 2, from: 0, to: 1 }).values]).toEqual([0, 0]);
    expect([...binEvents([7], { width: 1 }).values]).toEqual([1]);
  });

  it.each([
    [[1, 2], {}, /either width or bins/],
    [[1, 2], { width: 0 }, /width: expected a number above 0/],
    [[1, 2], { width: 1e-9 }, /bins: expected at most/],
    [[1e18], { width: 1 }, /can resolve/],
    [[1, 2], { width: 1, from: 3, to: 3 }, /a time after from/],
    [[1, 1], { bins: 2 }, /all at one time/],
    [[1, NaN], { width: 1 }, /time.*1/],
  ])("refuses %j with %j", (times, options, message) => {
    expect(() => binEvents(times, options)).toThrow(message);
  });
});

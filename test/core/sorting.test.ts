import { expect, test } from "vitest";
import { sortTimes } from "../../src/core/sorting.js";
import { Random } from "../../src/numerics/random.js";

test.each([
  ["even", (u) => u],
  ["often equal", (u) => Math.floor(7 * u)],
  ["of every size", (u) => 2 ** (2000 * u - 1000)],
  ["wider than a double", (u) => (2 * u - 1) * Number.MAX_VALUE],
  ["subnormal", (u) => Math.floor(100 * u) * Number.MIN_VALUE],
])("times that are %s sort as by a stable comparison", (_, shape) => {
  for (const length of [5, 30, 9000]) {
    const time = new Random(length).fillUniform(new Float64Array(length)).map(shape);
    const rows = [...time.keys()].sort((a, b) => time[a] - time[b] || a - b);
    const { sorted, order } = sortTimes(time);
    expect([...sorted]).toEqual(rows.map((row) => time[row]));
    expect(rows.map((row) => order[row])).toEqual([...time.keys()]);
  }
});

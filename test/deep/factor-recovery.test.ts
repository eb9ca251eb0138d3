import { expect, test } from "vitest";
import { bestAssignment, meanCorrelation, rankCorrelations } from "../../bench/papers/factor-recovery.mjs";
import { Random } from "../../src/numerics/random.js";

test("MCC is 1 under permutation, sign flips and monotone maps, and not under a rotation", () => {
  const z = new Random(1).fillNormal(new Float64Array(900));
  const maps = [Math.exp, (v: number) => -(v ** 3), Math.atan];
  const moved = z.map((_, at) => maps[at % 3](z[at - (at % 3) + ((at + 1) % 3)]));
  expect(meanCorrelation(z, moved, 3)).toBeCloseTo(1, 12);
  const rotated = z.map((value, at) => (at % 2 ? z[at - 1] - value : value + z[at + 1]));
  expect(meanCorrelation(z, rotated, 2)).toBeLessThan(0.8);
});

test("ties share their rank, and a constant correlates with nothing", () => {
  expect(rankCorrelations([1, 2, 2, 3], 1, [1, 2, 3, 4], 1)[0][0]).toBeCloseTo(Math.sqrt(0.9), 12);
  expect(meanCorrelation([1, 2, 3], [7, 7, 7], 1)).toBe(0);
});

test("the assignment is the best of all", () => {
  const random = new Random(2);
  const best = ([row, ...rest]: number[][], taken: number[]): number =>
    row ? Math.max(...row.map((v, j) => (taken.includes(j) ? -Infinity : v + best(rest, [...taken, j])))) : 0;
  for (let trial = 0; trial < 30; trial++) {
    const scores = Array.from({ length: 1 + (trial % 5) }, () => [
      ...random.fillUniform(new Float64Array(5)),
    ]);
    const columns: number[] = bestAssignment(scores);
    expect(new Set(columns).size).toBe(scores.length);
    expect(columns.reduce((sum, j, i) => sum + scores[i][j], 0)).toBeCloseTo(best(scores, []), 12);
  }
});

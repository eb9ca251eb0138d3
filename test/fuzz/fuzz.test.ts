// LATENTIA_FUZZ=100 tries a hundred times as many inputs, and LATENTIA_FUZZ_SEED other ones.
import { expect, test } from "vitest";
import { fuzzFiles } from "./files.js";
import { fuzzFormulas } from "./formulas.js";
import { fuzzSaved } from "./saved.js";
import { Dice, Tally } from "./trial.js";

const factor = Number(process.env.LATENTIA_FUZZ ?? 1);
const seed = Number(process.env.LATENTIA_FUZZ_SEED ?? 1);

test.each([
  ["formulas", fuzzFormulas, 600],
  ["saved models and trackers", fuzzSaved, 150],
  ["data files", fuzzFiles, 150],
])(
  "damaged %s give a sound result or a coded error",
  async (_, fuzz, count) => {
    const tally = new Tally();
    await fuzz(count * factor, new Dice(seed), tally);
    expect(tally.faults.slice(0, 5)).toEqual([]);
    expect(Math.min(tally.accepted, tally.refused)).toBeGreaterThan(count / 20);
  },
  120_000 * factor,
);

import { afterAll, expect, test } from "vitest";
import { exampleColumn } from "../support/example-data.js";
import { createPool, latentia } from "./support.js";

const pool = createPool({ threads: 2 });
afterAll(() => pool.close());

const nile = exampleColumn("nile", "volume");
const model = latentia.structural();

test.each([true, false])(
  "a pool's backtest has the same bits, failures included, with refit %s",
  async (refit) => {
    const options = { horizon: 7, origins: refit ? 14 : 6, step: 7, refit };
    const [pooled, plain] = [
      await pool.backtest(model, nile, options),
      latentia.backtest(model, nile, options),
    ];
    expect(plain.failures).toHaveLength(refit ? 1 : 0);
    expect(pooled).toEqual(plain);
    expect(JSON.parse(JSON.stringify(pooled)).origins[0].mean).toEqual(Array.from(plain.origins[0].mean));
  },
);

// A trained kind on the pool and in the shell, which run only built code.
import { afterAll, expect, it } from "vitest";
import type { Checkpoint } from "../../src/core/checkpoints.js";
import type * as Deep from "../../src/deep/index.js";
import { latentia as shell, write } from "../cli/shell.js";
import { createPool, latentia } from "../parallel/support.js";

const deep: typeof Deep = await import(new URL("../../dist/deep/index.js", import.meta.url).href);
const model = deep.missingMechanismModel({ outputs: 1 });
const values = Array.from({ length: 60 }, (_, t) => (t % 9 === 4 ? NaN : Math.sin(t / 3)));
const options = { iterations: 8, batchSize: 1 };
const pool = createPool({ threads: 2 });
afterAll(() => pool.close());

it("trains on a pool to the same bits, resumes there, and stops when told", async () => {
  const wanted = JSON.stringify(latentia.fit(model, values, options));
  const saved: Checkpoint[] = [];
  const onCheckpoint = (checkpoint: Checkpoint) => void saved.push(checkpoint);
  expect(
    JSON.stringify(await pool.fit(model, values, { ...options, checkpointEvery: 3, onCheckpoint })),
  ).toBe(wanted);
  expect([saved[0].done, saved.at(-1)?.done]).toEqual([3, 16]);
  expect(JSON.stringify(await pool.fit(model, values, { ...options, resume: saved[0] }))).toBe(wanted);
  const stopper = new AbortController();
  const endless = pool.fit(model, values, {
    ...{ iterations: 1e6, batchSize: 1, patience: 0, signal: stopper.signal },
    onProgress: ({ done }) => done > 0 && stopper.abort(),
  });
  await expect(endless).rejects.toMatchObject({ code: "ABORTED" });
});

it("takes --train in the shell, where a saved model has no use for it", () => {
  const file = write(
    "gappy.csv",
    `t,y\n${values.map((y, t) => `${t},${Number.isNaN(y) ? "" : y}`).join("\n")}\n`,
  );
  const flags = ["--train", "iterations=8", "--train", "batchSize=1"];
  const { rows } = shell(["impute", file, "--model", "dmm", ...flags, "--save", "imputer.json"]);
  const { mean } = latentia.impute(latentia.fit(model, values, options).model, values);
  expect(Number(rows[4][1])).toBe(mean[4]);
  expect(shell(["impute", file, "--model", "imputer.json", ...flags]).stderr).toMatch(/--train does nothing/);
});

// A forecast, and jobs on the pool, from a project that has installed the package. It prints the back end.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { backend, fit, forecast, logLikelihood, structural } from "latentia";
import { readSeries } from "latentia/io";
import { createPool } from "latentia/parallel";
import walk from "./walk.mjs";

const nile = new URL("examples/data/nile.csv", import.meta.resolve("latentia/package.json"));
const { data } = await readSeries(fileURLToPath(nile));
const { model } = fit(structural({ trend: "level" }), data);
const { mean, lower, upper } = forecast(model, data, { horizon: 5 });
const table = Array.from(mean, (_, step) => [mean[step], lower[step], upper[step]]);
// The first step, by statsmodels.
for (const [column, expected] of [798.4, 517.1, 1079.7].entries())
  assert.ok(Math.abs(table[0][column] - expected) < 0.5, `${table[0][column]} is not ${expected}`);

const [values, options] = [[0.1, 0.5, null, 2], { method: "islands", islands: 4, particles: 50, seed: 1 }];
const plain = logLikelihood(walk, values, options);
// Four islands on one random stream would give the estimate of one.
assert.ok(Math.abs(plain - logLikelihood(walk, values, { ...options, islands: 1 })) > 1e-6);

// Each pool's workers load the kernels after those of the last have ended. The last pool is never closed.
for (const threads of [1, 2]) {
  const pool = createPool({ threads });
  assert.deepEqual((await pool.forecast(model, data, { horizon: 5 })).upper, upper);
  await assert.rejects(pool.logLikelihood(walk, values, options), /pass that module's URL/);
  assert.equal(await pool.logLikelihood(new URL("./walk.mjs", import.meta.url), values, options), plain);
  if (threads === 1) await pool.close();
}

console.log(JSON.stringify({ backend: backend(), table }));

// Prints a digest of each kind of shared work: from the plain verbs, and then from pools of the sizes given.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import * as latentia from "../../dist/index.js";
import { createPool } from "../../dist/parallel/index.js";

const source = readFileSync(new URL("../../examples/models/volatility.model", import.meta.url), "utf8");
const volatility = latentia.defineModel(source, { parameters: { mu: -1, phi: 0.9, sigma: 0.3 } });
const returns = latentia.simulate(volatility, { length: 300, seed: 1 }).values;
const arma = latentia.arima({ order: [1, 0, 1] });

// Each is just long enough to be shared.
const jobs = {
  restarts: [
    "fit",
    arma,
    latentia.simulate(volatility, { length: 700, seed: 2 }).states,
    { maxIterations: 15 },
  ],
  chains: [
    "fit",
    volatility,
    returns,
    { method: "pmmh", chains: 3, iterations: 24, filter: { particles: 8 } },
  ],
  islands: [
    "filter",
    volatility,
    returns.subarray(0, 49),
    { method: "islands", islands: 8, particles: 18_000, seed: 3 },
  ],
};

let workers = 0;
process.on("worker", () => workers++);

/** Threads start only when they are given work, so `started` shows that the first job was shared. */
async function digests(verbs, first = "restarts") {
  const found = {};
  let started;
  workers = 0;
  for (const name of new Set([first, ...Object.keys(jobs)])) {
    const [verb, ...args] = jobs[name];
    found[name] = createHash("sha1")
      .update(JSON.stringify(await verbs[verb](...args)))
      .digest("hex");
    started ??= workers;
  }
  return { found, started };
}

const [plain, pooled] = [await digests(latentia), []];
for (const threads of process.argv.slice(2).map(Number)) {
  const pool = createPool({ threads });
  pooled.push(await digests(pool, threads > 3 ? "islands" : threads > 2 ? "chains" : "restarts"));
  await pool.close();
}
console.log(JSON.stringify({ backend: latentia.backend().name, plain: plain.found, pooled }));

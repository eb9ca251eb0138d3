// A service that follows many series. Run with `node examples/service.mjs`; docs/guides/deployment.md has the routes.
import { existsSync, realpathSync } from "node:fs";
import { open, rename, writeFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import Fastify from "fastify";
import { LatentiaError, loadTracker, structural, track } from "latentia";
import { createPool } from "latentia/parallel";

const family = { trend: "linear" };
// A guess, for a series that has not been fitted yet.
const firstModel = structural({
  ...family,
  parameters: { observationVariance: 1, levelVariance: 0.1, slopeVariance: 0.001 },
});
const keptValues = 256;
const alarmLevel = 0.001;

const object = (properties, required = Object.keys(properties)) => ({ type: "object", properties, required });
const params = object({ id: { type: "string", pattern: "^[\\w.-]{1,64}$" } });
const body = object({ value: { type: "number", nullable: true, minimum: -1e100, maximum: 1e100 } });
const response = { 200: object({ score: { type: "number" }, anomaly: { type: "boolean" } }) };
const querystring = object({ horizon: { type: "string", pattern: "^[1-9]\\d{0,2}$", default: "10" } });
const refusal = (statusCode, message) => Object.assign(new Error(message), { statusCode });

async function readSnapshot(path) {
  const all = new Map();
  if (!existsSync(path)) return all;
  for await (const line of (await open(path)).readLines()) {
    const [id, series] = JSON.parse(line);
    all.set(id, { ...series, tracker: loadTracker(series.tracker) });
  }
  return all;
}

/** A line at a time, so that requests go on. The rename leaves the old file or the new, never part of one. */
async function writeSnapshot(path, all) {
  function* lines() {
    for (const entry of all) yield `${JSON.stringify(entry)}\n`;
  }
  const file = await open(`${path}.part`, "w");
  try {
    await writeFile(file, lines());
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(`${path}.part`, path);
}

export async function createService({ snapshot, snapshotEvery = 60_000, maxSeries = 10_000, threads = 1 }) {
  const all = await readSnapshot(snapshot);
  const pool = createPool({ threads, maxQueue: 100 });
  // Coercion would read `false` as 0, and "" as a gap.
  const ajv = { customOptions: { coerceTypes: false } };
  const app = Fastify({ bodyLimit: 1024, requestTimeout: 10_000, ajv });

  function find(id) {
    if (!all.has(id)) throw refusal(404, `there is no series ${id}`);
    return all.get(id);
  }

  function create(id) {
    if (all.size >= maxSeries) throw refusal(507, `the limit of ${maxSeries} series is reached`);
    return all.set(id, { tracker: track(firstModel), count: 0, recent: [], anomalies: [] }).get(id);
  }

  app.setErrorHandler((error, _, reply) => {
    if (error instanceof LatentiaError)
      reply.code({ QUEUE_FULL: 503, ABORTED: 504, WORKER_FAILED: 500 }[error.code] ?? 422);
    throw error;
  });

  app.post("/series/:id", { schema: { params, body, response } }, ({ params: { id }, body: { value } }) => {
    const series = all.get(id) ?? create(id);
    const { score, pValue } = series.tracker.update(value);
    const anomaly = pValue < alarmLevel;
    if (anomaly && series.anomalies.push({ row: series.count, value, score, pValue }) > 20)
      series.anomalies.shift();
    if (series.recent.push(value) > keptValues) series.recent.shift();
    series.count++;
    return { score, anomaly };
  });

  app.get("/series/:id/anomalies", { schema: { params } }, (request) => {
    const { count, anomalies } = find(request.params.id);
    return { count, anomalies };
  });

  app.get("/series/:id/forecast", { schema: { params, querystring } }, (request) => {
    const horizon = Number(request.query.horizon);
    const { mean, lower, upper } = find(request.params.id).tracker.forecast({ horizon });
    return { mean: [...mean], lower: [...lower], upper: [...upper] };
  });

  app.post("/series/:id/fit", { schema: { params } }, async (request) => {
    const series = find(request.params.id);
    const signal = AbortSignal.timeout(10_000);
    const { model, parameters } = await pool.fit(structural(family), series.recent, { signal });
    // By now `recent` also holds the values that came during the fit.
    const tracker = track(model);
    for (const value of series.recent) tracker.update(value);
    series.tracker = tracker;
    return { parameters };
  });

  // Each wait starts when a snapshot ends, so that two are never written at once.
  let saving;
  const timer = setTimeout(() => {
    saving = writeSnapshot(snapshot, all)
      .catch(console.error)
      .then(() => timer.refresh());
  }, snapshotEvery).unref();

  // Fastify runs this once the requests in hand have been answered.
  app.addHook("onClose", async () => {
    clearTimeout(timer);
    await saving;
    await Promise.all([writeSnapshot(snapshot, all), pool.close()]);
  });
  return app;
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  const { HOST, PORT, SNAPSHOT } = process.env;
  const app = await createService({ snapshot: SNAPSHOT || "series.jsonl" });
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => app.close());
  console.log(`Listening on ${await app.listen({ host: HOST || "127.0.0.1", port: Number(PORT || 3000) })}`);
}

// Ten times the size must cost about ten times the CPU time, and no more than that in memory.
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { importLatentia } from "../harness/latentia.mjs";
import { extraMegabytes } from "../harness/memory.mjs";

/** A seasonal random walk, with a gap in every 37 rows so that no filter settles. */
function series(length) {
  let [state, level] = [1, 100];
  const noise = () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647 - 0.5;
  };
  return Float64Array.from({ length }, (_, t) => {
    level += 0.2 * noise();
    return t % 37 === 36 ? NaN : level + 3 * Math.sin((Math.PI * t) / 6) + noise();
  });
}

const parameters = { observationVariance: 0.1, levelVariance: 0.01, seasonalVariance: 1e-4 };
const seasonal = ({ structural }) => structural({ trend: "level", seasonal: 12, parameters });
const nonlinear = ({ defineModel }) =>
  defineModel(`initial x ~ normal(100, 3)
    state x ~ normal(prev(x) + 0.1 * sin(prev(x)), 1.5)
    observe y ~ normal(x, 1)`);

const onRows = (verb, modelOf, options) => (latentia, rows) => {
  const [model, values] = [modelOf(latentia), series(rows)];
  return () => latentia[verb](model, values, options);
};

/** A file whose series take turns, row by row. It lasts as long as the process. */
function longFile(count, steps) {
  const folder = mkdtempSync(join(tmpdir(), "latentia-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  const path = join(folder, "long.csv");
  writeFileSync(path, "shop,day,sales\n");
  for (const [step, value] of series(steps).entries()) {
    const day = new Date(864e5 * step).toISOString().slice(0, 10);
    appendFileSync(path, Array.from({ length: count }, (_, i) => `shop${i},${day},${value + i}\n`).join(""));
  }
  return path;
}

/** Each has the usual size, and makes from a size the call to be measured. */
const paths = {
  smooth: ["Kalman `smooth`, 12 states", 10_000, "rows", onRows("smooth", seasonal)],
  impute: ["`impute`, 12 states", 10_000, "rows", onRows("impute", seasonal)],
  "structural-fit": [
    "`fit` of a structural model",
    1000,
    "rows",
    onRows("fit", ({ structural }) => structural({ trend: "level", seasonal: 12 })),
  ],
  "arima-fit": [
    "`fit` of ARIMA(1,1,1)",
    3000,
    "rows",
    onRows("fit", ({ arima }) => arima({ order: [1, 1, 1] })),
  ],
  auto: ["`fit` of `auto`", 240, "rows", onRows("fit", ({ auto }) => auto({ period: 12 }))],
  particles: [
    "`filter`, 1,000 particles",
    1000,
    "rows",
    onRows("filter", nonlinear, { method: "bootstrap", particles: 1000 }),
  ],
  unscented: ["unscented `smooth`", 5000, "rows", onRows("smooth", nonlinear, { method: "unscented" })],
  simulate: [
    "`simulate`, 12 states",
    10_000,
    "rows",
    (latentia, length) => () => latentia.simulate(seasonal(latentia), { length }),
  ],
  formula: [
    "defining, compiling and running a formula",
    300,
    "lines",
    ({ defineModel, logLikelihood }, lines) => {
      const terms = Array.from({ length: lines }, (_, i) => `let a${i} = sin(${i + 1} * prev(x))`);
      const sum = terms.map((_, i) => `a${i}`).join(" + ");
      const text = `${terms.join("\n")}\ninitial x = 0\nstate x ~ normal(${sum}, 1)\nobserve y ~ normal(x, 1)`;
      return () => logLikelihood(defineModel(text), [1, 2], { method: "extended" });
    },
  ],
  load: [
    "`loadModel` of a time-varying model",
    3000,
    "steps",
    ({ linearGaussian, loadModel }, steps) => {
      const matrices = Array.from({ length: steps }, (_, t) => [
        [1, 0.1 / (t + 1)],
        [0.1 / (t + 1), 1],
      ]);
      const text = JSON.stringify(
        linearGaussian({
          transition: matrices,
          transitionCov: matrices,
          observation: [[1, 0]],
          observationCov: [[1]],
          initialCov: "diffuse",
        }),
      );
      return () => loadModel(text);
    },
  ],
  by: [
    "reading a `--by` file of 50 rows a series",
    500,
    "interleaved series",
    async (_, count) => {
      const { readManySeries } = await importLatentia("latentia/io");
      const path = longFile(count, 50);
      return async () => {
        for (const entry of await readManySeries(path, { by: "shop" })) entry.read();
      };
    },
  ],
};

async function cpuSeconds(run, repeats) {
  const start = process.cpuUsage();
  for (let i = 0; i < repeats; i++) await run();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1e6 / repeats;
}

/** Below this, a rise in memory is the heap's own noise. */
const leastMegabytes = 4;

/** The worse of the two ratios. Memory comes first, while the peak is still that of the small size. */
async function growth(small, large) {
  const floor = process.memoryUsage.rss();
  const first = await extraMegabytes(small);
  const kept = (process.memoryUsage.rss() - floor) / 1e6;
  const memory = (kept + (await extraMegabytes(large))) / Math.max(first, leastMegabytes);
  // Several small runs meet their share of garbage collections, as one large run does.
  const tenth = await cpuSeconds(small, 5);
  return Math.max(memory, (await cpuSeconds(large, 1)) / tenth);
}

export const cases = Object.entries(paths).map(([name, [title, size, unit, callFor]]) => ({
  name,
  title: `${title}, ${(10 * size).toLocaleString("en-US")} ${unit} over a tenth, the worse of CPU time and memory`,
  budget: 13,
  unit: "times",
  measure: async (latentia) => growth(await callFor(latentia, size), await callFor(latentia, 10 * size)),
}));

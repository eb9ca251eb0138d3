// Ten times the size must cost about ten times the CPU time, and no more than that in memory.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageRoot } from "../harness/latentia.mjs";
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

/** Each has the usual size, and makes from a size the call to be measured. */
const paths = {
  smooth: ["Kalman `smooth`, 12 states", 20_000, "rows", onRows("smooth", seasonal)],
  impute: ["`impute`, 12 states", 20_000, "rows", onRows("impute", seasonal)],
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
    20_000,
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
};

function cpuSeconds(run, repeats) {
  const start = process.cpuUsage();
  for (let i = 0; i < repeats; i++) run();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1e6 / repeats;
}

/** Below this, a rise in memory is the heap's own noise. */
const leastMegabytes = 4;

/** The worse of the two ratios. Memory comes first, while the peak is still that of the small size. */
async function growth(title, small, large) {
  const floor = process.memoryUsage.rss();
  const first = await extraMegabytes(small);
  const kept = (process.memoryUsage.rss() - floor) / 1e6;
  const memory = (kept + (await extraMegabytes(large))) / Math.max(first, leastMegabytes);
  let [tenth, whole] = [Infinity, Infinity];
  // In turns and for equal lengths of time, so that a slow moment falls on both.
  for (let round = 0; round < 2; round++) {
    tenth = Math.min(tenth, cpuSeconds(small, 10));
    whole = Math.min(whole, cpuSeconds(large, 1));
  }
  return worse(title, whole / tenth, memory);
}

function worse(title, time, memory) {
  console.error(`${title}: ${time.toFixed(1)} times the CPU time, ${memory.toFixed(1)} times the memory`);
  return Math.max(time, memory);
}

/** What the shell uses, beyond its start, on a long file whose series take turns row by row. */
function shellUsage(folder, count) {
  const values = series(100);
  const lines = Array.from({ length: 100 * count }, (_, row) => {
    const step = Math.floor(row / count);
    return `shop${row % count},${new Date(864e5 * step).toISOString().slice(0, 10)},${values[step] + (row % count)}`;
  });
  writeFileSync(join(folder, "long.csv"), `shop,day,sales\n${lines.join("\n")}\n`);
  const probe = `import { extraMegabytes } from "${new URL("../harness/memory.mjs", import.meta.url)}";
    const megabytes = await extraMegabytes(() => new Promise((resolve) => {
      process.once("beforeExit", resolve);
      import("${new URL("../../dist/cli/main.js", import.meta.url)}");
    }));
    const { user, system } = process.cpuUsage();
    console.log(JSON.stringify({ megabytes, seconds: (user + system) / 1e6 }));`;
  writeFileSync(join(folder, "probe.mjs"), probe);
  const flags = ["--by", "shop", "--model", "level", "--threads", "1", "--output", join(folder, "out.csv")];
  const output = execFileSync(
    process.execPath,
    [join(folder, "probe.mjs"), "forecast", join(folder, "long.csv"), ...flags],
    { cwd: packageRoot, stdio: ["ignore", "pipe", "ignore"] },
  );
  return JSON.parse(output);
}

const budgetOf = (name, title, size, unit) => ({
  name,
  title: `${title}, ${(10 * size).toLocaleString("en-US")} ${unit} over a tenth: time or memory, whichever grows more`,
  budget: 13,
  unit: "times",
});

export const cases = [
  ...Object.entries(paths).map(([name, [title, size, unit, callFor]]) => ({
    ...budgetOf(name, title, size, unit),
    measure: (latentia) => growth(title, callFor(latentia, size), callFor(latentia, 10 * size)),
  })),
  {
    ...budgetOf("by", "`latentia forecast --by`, 100 rows each", 300, "interleaved series"),
    measure() {
      const folder = mkdtempSync(join(tmpdir(), "latentia-bench-"));
      try {
        const [start, tenth, whole] = [1, 300, 3000].map((count) => shellUsage(folder, count));
        const ratio = (key, least) => (whole[key] - start[key]) / Math.max(least, tenth[key] - start[key]);
        return worse("--by", ratio("seconds", 0), ratio("megabytes", leastMegabytes));
      } finally {
        rmSync(folder, { recursive: true });
      }
    },
  },
];

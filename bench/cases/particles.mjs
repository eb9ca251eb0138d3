import { readFileSync } from "node:fs";
import { join } from "node:path";
import { normalGenerator } from "../data/random.mjs";
import { packageRoot } from "../harness/latentia.mjs";
import { extraMegabytes } from "../harness/memory.mjs";
import { numba, particles } from "../peers/catalog.mjs";

const parameters = { mu: -1, phi: 0.95, sigma: 0.2 };

function simulateReturns(length) {
  const { mu, phi, sigma } = parameters;
  const normal = normalGenerator(1);
  let state = mu;
  return Float64Array.from({ length }, () => {
    state = mu + phi * (state - mu) + sigma * normal();
    return Math.exp(state / 2) * normal();
  });
}

/** A function that runs the bootstrap filter on the volatility model, resampling at every step. */
function filterOf({ defineModel, filter }) {
  const model = defineModel(readFileSync(join(packageRoot, "examples/models/volatility.model"), "utf8"), {
    parameters,
  });
  return (values, count) =>
    filter(model, values, { method: "bootstrap", particles: count, resampleThreshold: 1 });
}

export const cases = [
  {
    name: "volatility",
    title: "bootstrap `filter`, volatility model, 10,000 particles, 500 steps",
    data: () => ({ ...parameters, particles: 10_000, values: simulateReturns(500) }),
    ours(latentia, data) {
      const run = filterOf(latentia);
      return {
        run: () => run(data.values, data.particles),
        answer: ({ logLikelihood, mean }) => ({
          logLikelihood,
          meanState: mean.reduce((a, b) => a + b) / mean.length,
        }),
      };
    },
    // The Monte-Carlo error.
    tolerance: 0.005,
    peers: [
      { ...numba, task: "volatility", targets: { native: 3 } },
      { ...particles, task: "volatility", targets: { native: 5 } },
    ],
  },
  {
    name: "scaling",
    title: "the same filter, time for each particle with a million over that with 10,000",
    budget: 2,
    unit: "times",
    measure(latentia) {
      const run = filterOf(latentia);
      const timeEach = (count, length) => {
        const values = simulateReturns(length);
        const times = [0, 1, 2].map(() => {
          const start = performance.now();
          run(values, count);
          return performance.now() - start;
        });
        return Math.min(...times) / count / length;
      };
      return timeEach(1_000_000, 30) / timeEach(10_000, 1000);
    },
  },
  {
    name: "memory",
    title: "the same filter, 10,000 particles and 20,000 steps, memory with its output",
    budget: 20,
    unit: "MB",
    measure(latentia) {
      const [run, values] = [filterOf(latentia), simulateReturns(20_000)];
      run(values.subarray(0, 10), 10);
      return extraMegabytes(() => run(values, 10_000));
    },
  },
];

import { withBaseline } from "../harness/baselines.mjs";
import { extraMegabytes } from "../harness/memory.mjs";
import { autoregression } from "../papers/018-space-time/models.mjs";

const islands = 100;

function setUp({ defineModel, filter, simulate }, d, length) {
  const model = defineModel(autoregression(d));
  const { values } = simulate(model, { length, seed: 1, method: "bootstrap" });
  const run = (options) =>
    filter(model, { values }, { method: "spaceTime", islands, particles: d, ...options });
  return { values, run };
}

const speed = (d, length) => ({
  name: `speed-${d}`,
  title: `space-time \`filter\` of a formula, 100 islands, ${d} particles and coordinates, time over plain C++`,
  budget: 1,
  unit: "times",
  measure(latentia) {
    const { values, run } = setUp(latentia, d, length);
    return withBaseline("space-time", (baseline) => {
      let [ours, theirs] = [Infinity, Infinity];
      // In turns, so that a busy moment falls on both.
      for (let round = 0; round < 5; round++) {
        const started = performance.now();
        const { logLikelihood } = run();
        ours = Math.min(ours, (performance.now() - started) / 1000);
        const [plainLogLikelihood, , plainSeconds] = baseline([islands, d, d], values.join("\n"));
        theirs = Math.min(theirs, plainSeconds);
        // Each estimate has a variance of about 0.02 for each row.
        if (!(Math.abs(logLikelihood - plainLogLikelihood) < 5 * Math.sqrt(0.04 * length)))
          throw new Error(`the log-likelihoods disagree: ${logLikelihood} and ${plainLogLikelihood}`);
      }
      const each = (seconds) => ((1e9 * seconds) / (islands * d * d * length)).toFixed(1);
      console.error(`d = ${d}: ${each(ours)} ns for a particle and coordinate; plain C++ ${each(theirs)} ns`);
      return ours / theirs;
    });
  },
});

export const cases = [
  speed(16, 400),
  speed(128, 10),
  {
    name: "memory",
    title: "the same filter, 512 particles and coordinates, memory over two copies of the particles",
    budget: 1.5,
    unit: "times",
    async measure(latentia) {
      const d = 512;
      const { run } = setUp(latentia, d, 3);
      return (await extraMegabytes(run)) / ((16 * islands * d * d) / 1e6);
    },
  },
];

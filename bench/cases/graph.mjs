import { importLatentia } from "../harness/latentia.mjs";
import { extraMegabytes } from "../harness/memory.mjs";
import { scoresOf } from "../papers/017-sparse-graphs/scores.mjs";

const n = 100;
const matrixOf = (entry) =>
  Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => entry(i, j)));
const truth = matrixOf((i, j) => (i === j ? 0.5 : i === (j + 1) % n ? 0.4 : 0));
const identity = matrixOf((i, j) => Number(i === j));
const known = { outputs: n, transitionCov: identity, observationCov: identity, initialCov: identity };
const settings = { penalty: 100, spectralBound: 0.99 };

async function problemOf({ simulate }, length) {
  const { sparseGraph } = await importLatentia("latentia/dynamics");
  const { values } = simulate(sparseGraph({ ...known, transition: truth }), { length, seed: 1 });
  return { model: sparseGraph(known), values };
}

export const cases = [
  {
    name: "fit",
    title: "GraphEM to convergence, 100 series of 1,000 steps, l1 prior and spectral bound",
    budget: 60,
    unit: "s",
    async measure(latentia) {
      const { model, values } = await problemOf(latentia, 1000);
      const start = performance.now();
      const fitted = latentia.fit(model, values, settings);
      const seconds = (performance.now() - start) / 1000;
      const { f1 } = scoresOf(fitted.model.toJSON().transition, truth);
      if (!fitted.converged || f1 < 0.8) throw new Error(`converged: ${fitted.converged}, F1: ${f1}`);
      return seconds;
    },
  },
  {
    name: "memory",
    title:
      "GraphEM on 100 series, peak memory with the data at 4,000 steps over that at 1,000 (4 is proportional)",
    budget: 4,
    unit: "times",
    async measure(latentia) {
      const run = async (length) => {
        const { model, values } = await problemOf(latentia, length);
        latentia.fit(model, values, { ...settings, maxIterations: 1 });
      };
      // Both peaks are measured from the same start.
      let short = 0;
      const long = await extraMegabytes(async () => {
        short = await extraMegabytes(() => run(1000));
        await run(4000);
      });
      return long / short;
    },
  },
];

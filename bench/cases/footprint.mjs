import { execFileSync } from "node:child_process";
import { simulateWithGaps, structuralSystem } from "../data/systems.mjs";
import { packageRoot } from "../harness/latentia.mjs";
import { extraMegabytes } from "../harness/memory.mjs";

function nodeMilliseconds(args) {
  const start = performance.now();
  execFileSync(process.execPath, args, { cwd: packageRoot });
  return performance.now() - start;
}

export const cases = [
  {
    name: "memory",
    title: "`logLikelihood` of ten million points, memory beyond the data",
    budget: 20,
    unit: "MB",
    measure({ logLikelihood, structural }) {
      const values = simulateWithGaps(structuralSystem(), 10_000_000);
      const parameters = { observationVariance: 1, levelVariance: 0.1, slopeVariance: 0.001 };
      return extraMegabytes(() => {
        const result = logLikelihood(structural({ trend: "linear", parameters }), values);
        if (!Number.isFinite(result)) throw new Error(`the log-likelihood is ${result}`);
      });
    },
  },
  {
    name: "import",
    title: '`import "latentia"`, whole process over an empty Node process',
    budget: 2,
    unit: "times",
    measure() {
      let [empty, importing] = [Infinity, Infinity];
      // In turns, so that a busy moment falls on both.
      for (let round = 0; round < 20; round++) {
        empty = Math.min(empty, nodeMilliseconds(["-e", "0"]));
        importing = Math.min(importing, nodeMilliseconds(["--input-type=module", "-e", 'import "latentia"']));
      }
      return importing / empty;
    },
  },
];

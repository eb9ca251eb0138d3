// Table IV: one likelihood at 100,000 points, by each recursion.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { normalGenerator } from "../../data/random.mjs";
import { importLatentia } from "../../harness/latentia.mjs";
import { extraMegabytes } from "../../harness/memory.mjs";
import { atMost, reported, timed } from "../lines.mjs";

const file = fileURLToPath(import.meta.url);
const [length, lengthscale, noiseVariance] = [100_000, 1.5, 0.1];
const normal = normalGenerator(1);
const time = Float64Array.from({ length }, (_, i) => (10 * i) / (length - 1));
const values = time.map((z) => Math.sin(z) + Math.sqrt(noiseVariance) * normal());

async function measure(algorithm) {
  const { logLikelihood } = await importLatentia();
  const { gaussianProcess, squaredExponential } = await importLatentia("latentia/gp");
  const model = gaussianProcess({ kernel: squaredExponential({ variance: 1, lengthscale }), noiseVariance });
  const [started, before] = [performance.now(), process.memoryUsage.rss() / 1e6];
  let value;
  const extra = await extraMegabytes(() => {
    value = logLikelihood(model, { time, values }, { method: "toeplitz", algorithm });
  });
  return { value, seconds: (performance.now() - started) / 1000, megabytes: before + extra };
}

async function residualOf(method) {
  const { multiplyToeplitz, solveToeplitz } = await importLatentia("latentia/numerics");
  const column = time.map((lag) => Math.exp(-((lag / lengthscale) ** 2) / 2));
  column[0] += noiseVariance;
  const image = multiplyToeplitz(column, solveToeplitz(column, values, { method }));
  const norm = (x) => Math.sqrt(x.reduce((sum, entry) => sum + entry ** 2, 0));
  return norm(image.map((entry, i) => entry - values[i])) / norm(values);
}

export async function scale() {
  const [lines, found] = [[], []];
  for (const [algorithm, hours] of Object.entries({ levinson: 0.46, schur: 1.86 })) {
    // A process of its own, so that the peak of memory is this likelihood's.
    const { value, seconds, megabytes } = JSON.parse(execFileSync(process.execPath, [file, algorithm]));
    found.push(value);
    lines.push(
      reported(`${algorithm}: log-likelihood`, value),
      timed(`${algorithm}: seconds for a likelihood`, seconds, "at most 15", `${hours} h an iteration`),
      atMost(`${algorithm}: peak of the whole process, MB`, megabytes, 200),
      atMost(`${algorithm}: relative residual of a solve`, await residualOf(algorithm), 1e-9),
    );
  }
  return [...lines, atMost("relative difference of the two", Math.abs(found[0] / found[1] - 1), 1e-9)];
}

if (process.argv[1] === file) console.log(JSON.stringify(await measure(process.argv[2])));

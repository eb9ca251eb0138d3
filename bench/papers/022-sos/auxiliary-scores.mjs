// The statistics that indirect inference matches. Every simulated path needs them, so their filter is compiled.
import { readFileSync } from "node:fs";
import asc from "assemblyscript/asc";
import { filterTables, fullInformation } from "./full-information.mjs";

const source = readFileSync(new URL("forward-filter.ts", import.meta.url), "utf8");
const settings = { optimizeLevel: 3, enable: ["simd"], runtime: "stub", noAssert: true };
const { error, stderr, binary } = await asc.compileString(source, settings);
if (error) throw new Error(`forward-filter.ts does not compile: ${stderr}`);
const compiled = new WebAssembly.Module(binary);

export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Puts the entries of each two records of `width` side by side, as vectors of two. */
const inVectors = (records, width) =>
  records.map((_, at) => records[at - (at % (2 * width)) + (at % 2) * width + ((at >> 1) % width)]);

/** A function from `rows` returns to their scores, in rows of four. The next call overwrites them. */
function compiledScores(components, parameters, rows) {
  const { size, table, precisions, spreadSlopes } = filterTables(components, parameters);
  const { memory, free, writeScores } = new WebAssembly.Instance(compiled).exports;
  const firstLaw = new Float64Array(4 * size).map((_, at) => (at % 8 < 2 ? 1 / size : 0));
  const lengths = [table.length, size, size, 4 * size, 4 * size, 2 * size * size, rows, 4 * rows];
  const addresses = lengths.map((_, k) => lengths.slice(0, k).reduce((sum, n) => sum + 8 * n, free.value));
  memory.grow(Math.ceil((addresses.at(-1) + 8 * lengths.at(-1)) / 65536));
  const arrays = lengths.map((length, k) => new Float64Array(memory.buffer, addresses[k], length));
  for (const [k, values] of [inVectors(table, 8), precisions, spreadSlopes].entries()) arrays[k].set(values);
  const [now, , , path, scores] = arrays.slice(3);
  return (returns) => {
    now.set(firstLaw);
    path.set(returns);
    writeScores(size, rows, ...addresses);
    return scores;
  };
}

/** The option `scores`: those of a fit to the data, and the score of the "median" or of the "thirdMoment". */
export function auxiliaryScores(components, parameters, data, extra = "median") {
  const evaluate = compiledScores(components, parameters, data.length);
  const [fast, plain] = [evaluate(data), fullInformation(components, parameters)(data).scores];
  if (!plain.every((score, at) => Math.abs(fast[at + Math.floor(at / 3)] - score) < 1e-7))
    throw new Error("the compiled filter's scores differ from the plain filter's");
  const centre = extra === "median" ? median(data) : data.reduce((sum, r) => sum + r ** 3, 0) / data.length;
  return (returns) => {
    const scores = evaluate(returns);
    for (let t = 0; t < returns.length; t++)
      scores[4 * t + 3] = extra === "median" ? Math.sign(returns[t] - centre) : returns[t] ** 3 - centre;
    return scores;
  };
}

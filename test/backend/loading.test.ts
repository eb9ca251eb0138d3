import { execFileSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { Worker } from "node:worker_threads";

import { describe, expect, it } from "vitest";
import { chooseBackend } from "../../src/backend/choose.js";
import { emnapiPath } from "../../src/backend/emnapi.js";
import { addonPath, loadNative } from "../../src/backend/native.js";
import { reducedRankModel } from "../../src/dynamics/index.js";
import { backend, defineModel, filter, fit, logLikelihood, smooth, structural } from "../../src/index.js";

const entry = new URL("../../dist/index.js", import.meta.url).href;
const options = { parameters: { observationVariance: 2, levelVariance: 1 } };
const hasAddon = existsSync(addonPath());
if (!hasAddon) console.warn("SKIPPED the tests of the addon: it is not built");

function inWorker() {
  const source = `import(${JSON.stringify(entry)}).then((latentia) => require("node:worker_threads").parentPort.postMessage(
    [latentia.backend().name, latentia.logLikelihood(latentia.structural(${JSON.stringify(options)}), [1, 3, 2])]))`;
  const worker = new Worker(source, { eval: true });
  return new Promise((resolve, reject) =>
    worker.on("message", (answer) => worker.terminate().then(() => resolve(answer))).on("error", reject),
  );
}

/** The last arguments that `work` gives to each of the addon's kernels. */
function recordCalls(work) {
  const { kernels } = chooseBackend("native", undefined);
  const calls = new Map();
  for (const [name, kernel] of Object.entries(kernels)) {
    kernels[name] = (...args) => {
      calls.set(name, structuredClone(args));
      return kernel(...args);
    };
  }
  work();
  chooseBackend(undefined, undefined);
  return calls;
}

it("refuses an unknown back end or code path by name", () => {
  expect(() => chooseBackend("gpu", undefined)).toThrow(/LATENTIA_BACKEND: expected one of native/);
  expect(() => chooseBackend(undefined, "neon")).toThrow(/LATENTIA_SIMD/);
});

it("loads emnapi's packages only when that back end is tried", () => {
  const script = `
    import { createRequire } from "node:module";
    (await import(${JSON.stringify(entry)})).backend();
    console.log(Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes("@emnapi")));`;
  const loadsPackages = (name: string): boolean => {
    const env = { ...process.env, LATENTIA_BACKEND: name };
    return JSON.parse(
      execFileSync(process.execPath, ["--input-type=module", "-e", script], { env, encoding: "utf8" }),
    );
  };
  expect(loadsPackages("wasm")).toBe(false);
  if (existsSync(emnapiPath())) expect(loadsPackages("emnapi")).toBe(true);
});

it("loads in the main thread, in two workers at once, and in another after those have ended", async () => {
  const own = [backend().name, logLikelihood(structural(options), [1, 3, 2])];
  expect(await Promise.all([inWorker(), inWorker()])).toEqual([own, own]);
  expect(await inWorker()).toEqual(own);
});

describe.skipIf(!hasAddon)("the addon", () => {
  it("refuses an array of the wrong length or kind, naming it", () => {
    const { multiply } = loadNative(undefined).kernels;
    const four = new Float64Array(4);
    expect(() => multiply(2, 2, 2, 0, 1, 0, four, four, new Float64Array(3))).toThrow(/^c: /);
    expect(() => multiply(2, 2, 2, 0, 1, 0, new Float32Array(4), four, four)).toThrow(/^a: /);
    expect(() => multiply(2.5, 2, 2, 0, 1, 0, four, four, four)).toThrow(/^rows: /);
  });

  it("returns or throws when any one argument of a sound call is spoilt", () => {
    const sound = recordCalls(() => {
      const model = structural({ trend: "damped", seasonal: 4 });
      const data = [1, 3, 2, 5, 2, 4, 4, 6, 3, 6, 5, 8, 4, 6];
      smooth(fit(model, data, { maxIterations: 1 }).model, data, { covariance: true, residuals: true });
      const swing = defineModel(
        "initial x ~ normal(0, 1)\nstate x ~ normal(sin(prev(x)), 1)\nobserve y ~ normal(x^3, 1)",
      );
      filter(swing, data, { method: "unscented" });
      filter(swing, data, { method: "bootstrap", particles: 9, resampleThreshold: 1 });
      filter(swing, data, { method: "spaceTime", islands: 2, particles: 9 });
      fit(reducedRankModel({ states: 1, basisFunctions: 4 }), data, { chains: 1, iterations: 4, keep: 1 });
    });
    const detached = new Float64Array(4);
    structuredClone(detached.buffer, { transfer: [detached.buffer] });
    const spoilers = [
      undefined,
      null,
      -1,
      0,
      2,
      9,
      NaN,
      2 ** 31,
      "1",
      {},
      [1],
      detached,
      new Int32Array([99]),
      new Float64Array(1),
    ];
    const { kernels } = loadNative(undefined);
    const outcomes = new Set();
    for (const [name, args] of sound) {
      for (const place of args.keys()) {
        for (const spoiler of spoilers) {
          try {
            outcomes.add(typeof kernels[name](...args.with(place, spoiler)));
          } catch (error) {
            outcomes.add(error.name);
          }
        }
      }
    }
    expect([...sound.keys()]).toEqual(
      expect.arrayContaining([
        "kalmanForward",
        "kalmanBackward",
        "multiply",
        "runMachine",
        "sprintRows",
        "conditionalRows",
        "expandCloud",
        "tabulateWaves",
        "resample",
      ]),
    );
    expect(outcomes).toEqual(new Set(["number", "TypeError"]));
  });

  const objects = "build/Release/obj.target";
  it.runIf(process.platform === "linux" && existsSync(`${objects}/avx2`))(
    "shares no weak symbol between instruction sets",
    () => {
      for (const set of ["avx2", "avx512"]) {
        const folder = `${objects}/${set}/native/kernels`;
        const symbols = execFileSync(
          "nm",
          ["-C", ...readdirSync(folder).map((name) => `${folder}/${name}`)],
          { encoding: "utf8", maxBuffer: 1 << 26 },
        );
        const weak = symbols.split("\n").filter((line) => / [WV] /.test(line));
        expect(weak.filter((line) => !line.includes(`latentia::${set}::`))).toEqual([]);
      }
    },
  );
});

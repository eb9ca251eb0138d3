// Compiles the addon with AddressSanitizer and UBSan into build/sanitized/. It needs Linux and g++.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { compileAll, runTool, sourcesIn } from "./compile.mjs";
import { nodePrefix, root } from "./fingerprint.mjs";

const require = createRequire(import.meta.url);
// binding.gyp is JSON but for its comments and trailing commas.
const gypText = readFileSync(join(root, "binding.gyp"), "utf8");
const gyp = JSON.parse(gypText.replace(/^\s*#.*/gm, "").replace(/,(?=\s*[\]}])/g, ""));
const instructionSets = process.arch === "x64" ? ["baseline", "avx2", "avx512"] : ["baseline"];

const sanitizers = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"];
// Warnings are judged in the ordinary build: instrumented code sets off false ones.
const instrumented = [...gyp.variables.common_flags, "-O1", "-g1", "-w", ...sanitizers];
// Each code path takes minutes to instrument, so only the one in use is: the widest, or that of LATENTIA_SIMD.
const linkedOnly = [...gyp.variables.common_flags, "-O0", "-w"];
const features = readFileSync("/proc/cpuinfo", "utf8");
const canRun = (set) => set === "baseline" || features.includes(` ${set}`);
const cap = instructionSets.indexOf(process.env.LATENTIA_SIMD);
const inUse = instructionSets.findLast((set, i) => canRun(set) && (cap < 0 || i <= cap));
const bindingFlags = [
  ...gyp.targets[0].defines.map((name) => `-D${name}`),
  ...(process.arch === "x64" ? ["-DLATENTIA_X86"] : []),
  ...["-isystem", join(nodePrefix, "include/node"), "-isystem", dirname(require.resolve("node-addon-api"))],
];

// Instrumenting every inlined copy of the Kalman step would take longer than all the other files.
const inlining = (source) => (source.endsWith("kalman.cc") ? ["-Dalways_inline=", "-Dflatten="] : []);

const job = (source, set, flags, isInstrumented) => ({
  source,
  object: `build/sanitized/${set}/${source}.o`,
  flags: [...(isInstrumented ? instrumented : linkedOnly), ...inlining(source), ...flags],
});
const jobs = [
  ...sourcesIn("kernels").flatMap((source) =>
    instructionSets.map((set) =>
      job(source, set, [`-DLATENTIA_ISA=${set}`, ...(gyp.variables[`${set}_flags`] ?? [])], set === inUse),
    ),
  ),
  ...sourcesIn("bindings").map((source) => job(source, "baseline", bindingFlags, true)),
];

await compileAll("g++", `${process.version} ${require("node-addon-api/package.json").version}`, jobs);
const objects = jobs.map(({ object }) => object);
await runTool("g++", ["-shared", ...sanitizers, ...objects, "-o", "build/sanitized/latentia.node"]);

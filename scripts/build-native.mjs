// Compiles the addon into prebuilds/, unless a current one that loads is there.
// With --optional a failure is only reported: the package then runs on WebAssembly.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { addonFolder, fingerprint, isStamped, nodePrefix, root } from "./fingerprint.mjs";

const addon = join(addonFolder, "latentia.node");
const manifest = join(addonFolder, "manifest.json");
const werror = process.env.LATENTIA_WERROR === "1";

function loads() {
  return spawnSync(process.execPath, ["-e", "require(process.argv[1]).open(2)", addon]).status === 0;
}

function findNodeGyp() {
  const inNpm = "node_modules/npm/node_modules/node-gyp/bin/node-gyp.js";
  const candidates = [
    process.env.npm_config_node_gyp,
    join(nodePrefix, "lib", inNpm),
    join(nodePrefix, inNpm),
  ];
  const found = candidates.find((path) => path && existsSync(path));
  if (!found) throw new Error("node-gyp, which comes with npm, was not found");
  return found;
}

function compile() {
  const env = { ...process.env };
  const flags = ["-j", String(availableParallelism())];
  // Node's own headers, where it has them, spare a download. The variable outranks the flag.
  if (existsSync(join(nodePrefix, "include/node/node_api.h"))) {
    env.npm_config_nodedir = nodePrefix;
    flags.push(`--nodedir=${nodePrefix}`);
  }
  if (werror) env.GYP_DEFINES = "werror=1";
  const command = [findNodeGyp(), "configure", "build", ...flags];
  const run = spawnSync(process.execPath, command, { cwd: root, env, encoding: "utf8", maxBuffer: 1 << 28 });
  if (run.status === 0) return;
  const lines = (run.stderr ?? "").split("\n").filter((line) => line && !line.startsWith("gyp info"));
  throw new Error(lines.slice(0, 60).join("\n"));
}

function build() {
  const sources = fingerprint("native", "binding.gyp");
  // A build that forgave warnings cannot stand in for one that must not.
  const strictEnough = !werror || isStamped(manifest, '"werror":true');
  if (isStamped(manifest, sources) && strictEnough && loads()) return;
  console.error("latentia: compiling the native addon (about two minutes on two cores)");
  try {
    compile();
  } catch (error) {
    // An addon made from other sources must not be loaded.
    if (!isStamped(manifest, sources)) rmSync(addonFolder, { recursive: true, force: true });
    throw error;
  }
  mkdirSync(addonFolder, { recursive: true });
  // Renamed into place, since overwriting a library crashes the processes that have it loaded.
  copyFileSync(join(root, "build/Release/latentia.node"), `${addon}.new`);
  renameSync(`${addon}.new`, addon);
  writeFileSync(manifest, JSON.stringify({ bytes: statSync(addon).size, sources, werror }));
}

try {
  build();
} catch (error) {
  if (process.argv.includes("--optional")) {
    console.error(
      "latentia: the addon was not compiled, so WebAssembly will be used. `latentia build-native` says why.",
    );
  } else {
    console.error(`latentia: the addon could not be compiled.\n${error.message}`);
    process.exitCode = 1;
  }
}

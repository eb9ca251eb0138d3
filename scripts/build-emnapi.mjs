// Compiles the addon's C++ to WebAssembly, into prebuilds/wasm32/, unless a current binary is there.
// With --optional a failure is only reported: the AssemblyScript kernels then stand in.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { crc32 } from "node:zlib";
import { compileAll, runTool, sourcesIn } from "./compile.mjs";
import { findClang } from "./find-clang.mjs";
import { fingerprint, isStamped, root } from "./fingerprint.mjs";

const require = createRequire(import.meta.url);
const folder = join(root, "prebuilds/wasm32");
const binary = join(folder, "latentia.wasm");
const manifest = join(folder, "manifest.json");
const werror = process.env.LATENTIA_WERROR === "1";
const packageFolder = (name) => dirname(require.resolve(name));
const versions = ["emnapi", "node-addon-api"]
  .map((name) => require(join(packageFolder(name), "package.json")).version)
  .join(" ");

const compileFlags = [
  ..."-O3 -std=c++17 -msimd128 -mbulk-memory -mnontrapping-fptoint -fno-math-errno".split(" "),
  ..."-fno-exceptions -fno-rtti -fvisibility=hidden -Wall -Wextra".split(" "),
  ...(werror ? ["-Werror"] : []),
  ..."-DLATENTIA_ISA=baseline -DNAPI_VERSION=8 -DNAPI_DISABLE_CPP_EXCEPTIONS".split(" "),
  ...["-isystem", join(packageFolder("emnapi"), "include/node"), "-isystem", packageFolder("node-addon-api")],
];

// No -O here: clang would then run any wasm-opt that it finds, and npm puts a slow one on the PATH.
const linkFlags = [
  "-mexec-model=reactor",
  "-Wl,--export=malloc,--export=free,--export=napi_register_wasm_v1,--export-table,--strip-all",
  "-Wl,--import-undefined",
  "-Wl,--export-if-defined=node_api_module_get_api_version_v1",
  // With the stack first, an overflow traps and overwrites nothing.
  "-Wl,--stack-first,-z,stack-size=1048576",
  join(packageFolder("emnapi"), "lib/wasm32-wasi/libemnapi-basic.a"),
];

async function compile({ compiler, target }) {
  const jobs = ["kernels", "bindings", "wasm"].flatMap(sourcesIn).map((source) => ({
    source,
    object: `build/emnapi/${source}.o`,
    flags: [target, ...compileFlags],
  }));
  await compileAll(compiler, versions, jobs);
  mkdirSync(folder, { recursive: true });
  await runTool(compiler, [target, ...jobs.map(({ object }) => object), ...linkFlags, "-o", binary]);
  // Node-API is imported by leaving it undefined, so the linker no longer reports what is truly missing.
  const missing = WebAssembly.Module.imports(new WebAssembly.Module(readFileSync(binary)))
    .filter(({ module, name }) => module === "env" && !/^_?(napi|emnapi|node_api)_/.test(name))
    .map(({ name }) => name);
  if (missing.length > 0) throw new Error(`undefined symbols: ${missing.join(", ")}`);
}

async function build() {
  const sources = `${fingerprint("native", "scripts/build-emnapi.mjs")} ${versions}`;
  const checksum = () => crc32(readFileSync(binary));
  const current =
    isStamped(manifest, sources) && existsSync(binary) && isStamped(manifest, `"crc32":${checksum()},`);
  if (current && (!werror || isStamped(manifest, '"werror":true'))) return;
  // A binary made from other sources must be neither loaded nor shipped.
  if (!current) rmSync(folder, { recursive: true, force: true });
  const clang = findClang();
  if (!clang) throw new Error("no clang++ or clang++-NN on the PATH can link for wasm32");
  console.error("latentia: compiling the C++ kernels to WebAssembly");
  await compile(clang).catch((cause) => {
    rmSync(folder, { recursive: true, force: true });
    throw new Error("clang failed; `node scripts/build-emnapi.mjs` says why", { cause });
  });
  writeFileSync(manifest, JSON.stringify({ crc32: checksum(), sources, werror }));
}

try {
  await build();
} catch (error) {
  if (process.argv.includes("--optional")) {
    console.error(`latentia: skipped the emnapi back end: ${error.message}.`);
  } else {
    console.error(`latentia: the emnapi back end could not be built.\n${(error.cause ?? error).message}`);
    process.exitCode = 1;
  }
}

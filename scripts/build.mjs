// Builds the package into dist/ and prebuilds/. Steps whose sources have not changed are skipped.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { addonFolder, fingerprint, isStamped, root } from "./fingerprint.mjs";

async function node(...args) {
  // Standard output belongs to the command that `npm start` runs next, and to `npm pack`.
  const [status] = await once(spawn(process.execPath, args, { cwd: root, stdio: ["ignore", 2, 2] }), "exit");
  if (status !== 0) throw new Error(`${args[0]} failed`);
}

async function buildWasm() {
  const target = join(root, "src/backend/generated/wasm-binary.ts");
  const sources = fingerprint("assembly", "scripts/build.mjs");
  if (isStamped(target, sources)) return;
  // Warning 112 takes a vector function that one file exports for one that the module does.
  const flags =
    "-O3 --enable simd --runtime stub --noAssert --use abort= --disableWarning 112 -o build/kernels.wasm".split(
      " ",
    );
  await node("node_modules/assemblyscript/bin/asc.js", "assembly/index.ts", ...flags);
  const binary = readFileSync(join(root, "build/kernels.wasm"), "base64");
  mkdirSync(join(target, ".."), { recursive: true });
  writeFileSync(
    target,
    `// Built from assembly/ (${sources}).\nexport const wasmBinary: string = "${binary}";\n`,
  );
}

/**
 * esbuild makes a chunk for each set of entries that shares some code, and Node pays for each chunk. So an entry that
 * needs much of the root takes all of it, which leaves the root in a few pieces and not in forty.
 */
const rootInOnePiece = {
  name: "root-in-one-piece",
  setup(bundler) {
    const path = join(root, "src/index.ts");
    bundler.onResolve({ filter: /\/verbs\// }, ({ kind }) =>
      kind === "dynamic-import" ? { path } : undefined,
    );
    const filter =
      /src.((gp|dynamics|deep).index|cli.(analysis|gp-model|field-model|report|commands.(simulate|info)))\.ts$/;
    bundler.onLoad({ filter }, (file) => ({
      contents: `${readFileSync(file.path, "utf8")}import ${JSON.stringify(path)};\n`,
      loader: "ts",
    }));
  },
};

async function buildJavaScript() {
  const stamp = join(root, "build/dist.stamp");
  // For `npm run coverage`. The next ordinary build removes the maps.
  const sourcemap = process.argv.includes("--source-maps") && "external";
  const sources = `${fingerprint("src", "package.json", "tsconfig.json", "scripts/build.mjs")} ${sourcemap}`;
  if (isStamped(stamp, sources) && isStamped(join(root, "dist/index.js"), "export")) return;
  const { build } = await import("esbuild");
  rmSync(join(root, "dist"), { recursive: true, force: true });
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  // Bundled, because Node takes longer to load sixty modules than to start.
  const shared = {
    absWorkingDir: root,
    bundle: true,
    splitting: true,
    sourcemap,
    format: "esm",
    target: "es2023",
    outbase: "src",
    chunkNames: "chunks/[name]-[hash]",
    define: { builtVersion: JSON.stringify(version) },
  };
  const everywhere = ["src/index.ts", "src/numerics/index.ts", "src/gp/index.ts"];
  await build({
    ...shared,
    entryPoints: [
      ...everywhere,
      "src/dynamics/index.ts",
      "src/deep/index.ts",
      "src/parallel/index.ts",
      "src/parallel/worker.ts",
      "src/queue/index.ts",
      "src/io/index.ts",
      "src/report/index.ts",
      "src/cli/main.ts",
    ],
    platform: "node",
    packages: "external",
    plugins: [rootInOnePiece],
    outdir: "dist",
  });
  const withoutNode = {
    name: "without-node",
    setup: (bundler) =>
      bundler.onResolve({ filter: /\/loaders\.js$/ }, () => ({
        path: join(root, "src/backend/loaders.browser.ts"),
      })),
  };
  await build({
    ...shared,
    entryPoints: everywhere,
    platform: "browser",
    plugins: [withoutNode],
    outdir: "dist/browser",
  });
  chmodSync(join(root, "dist/cli/main.js"), 0o755);
  await node("node_modules/typescript/bin/tsc", "--noCheck");
  mkdirSync(join(stamp, ".."), { recursive: true });
  writeFileSync(stamp, sources);
}

async function buildCpp() {
  const addon = node("scripts/build-native.mjs", "--optional");
  const emnapi = () => node("scripts/build-emnapi.mjs", "--optional");
  // A first `npm start` waits for emnapi only if it will run on it. One that is there is kept current.
  const isEmnapiWanted =
    process.env.npm_lifecycle_event !== "start" ||
    process.env.LATENTIA_BACKEND === "emnapi" ||
    existsSync(join(root, "prebuilds/wasm32"));
  if (isEmnapiWanted) return Promise.all([addon, emnapi()]);
  await addon;
  if (!existsSync(addonFolder)) await emnapi();
}

// Side by side, so that no core idles while the longest C++ files compile. A failure leaves nothing running.
const outcomes = await Promise.allSettled([buildCpp(), buildWasm().then(buildJavaScript)]);
for (const { reason } of outcomes) if (reason) throw reason;

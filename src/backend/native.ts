import { type Kernels, type LoadedBackend, simdLevels } from "./contract.js";
import { reportingOutOfMemory } from "./out-of-memory.js";
import { packageRoot } from "./package-root.js";

interface Addon {
  open(simdCap: number): LoadedBackend;
}

export function addonPath(): string {
  const { join } = process.getBuiltinModule("node:path");
  return join(packageRoot(), "prebuilds", `${process.platform}-${process.arch}`, "latentia.node");
}

export function loadNative(simd: string | undefined): LoadedBackend {
  const { existsSync, readFileSync, statSync } = process.getBuiltinModule("node:fs");
  const path = addonPath();
  if (!existsSync(path)) {
    throw new Error(
      `no addon for ${process.platform}-${process.arch}; \`latentia build-native\` compiles one`,
    );
  }
  // The system's loader kills the process on a file that was cut short, so its size is checked first.
  const manifest = process.getBuiltinModule("node:path").join(path, "../manifest.json");
  if (statSync(path).size !== JSON.parse(readFileSync(manifest, "utf8")).bytes) {
    throw new Error("the addon is damaged (its size has changed); `latentia build-native` compiles it again");
  }
  return openAddon(path, simd);
}

/** Loads the addon at `path`, which must be whole. */
export function openAddon(path: string, simd: string | undefined): LoadedBackend {
  const addon: Addon = process.getBuiltinModule("node:module").createRequire(path)(path);
  const opened = addon.open(simd === undefined ? simdLevels.length : simdLevels.indexOf(simd));
  const entries = Object.entries(opened.kernels).map(([name, kernel]) => [
    name,
    reportingOutOfMemory(kernel),
  ]);
  return { ...opened, kernels: Object.fromEntries(entries) as Kernels };
}

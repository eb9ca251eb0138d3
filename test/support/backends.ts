import { beforeAll, describe } from "vitest";
import { chooseBackend } from "../../src/backend/choose.js";
import { type LoadedBackend, simdLevels } from "../../src/backend/contract.js";
import { loaders } from "../../src/backend/loaders.js";
import { openAddon } from "../../src/backend/native.js";

// The sanitizer run names an addon of its own, and has no use for the other back ends.
const sanitizedAddon = process.env.LATENTIA_SANITIZED_ADDON;
if (sanitizedAddon) loaders.native = (simd) => openAddon(sanitizedAddon, simd);

// Each load of WebAssembly is new code to compile and warm up, so all files share the first.
for (const name of ["emnapi", "wasm"]) {
  const load = loaders[name];
  let loaded: LoadedBackend | undefined;
  loaders[name] = () => {
    loaded ??= load(undefined);
    return loaded;
  };
}

// Only its code path in use is instrumented.
const levels = sanitizedAddon ? [loaders.native(process.env.LATENTIA_SIMD).simd] : simdLevels;

const candidates = (sanitizedAddon ? ["native"] : Object.keys(loaders)).flatMap((name) =>
  name === "native" ? levels.map((simd) => ({ name, simd })) : [{ name, simd: undefined }],
);

/** Why a back end cannot run here; null if the processor merely lacks that code path. */
function obstacle({ name, simd }) {
  try {
    return simd === undefined || loaders[name](simd).simd === simd ? void loaders[name](simd) : null;
  } catch (error) {
    return error.message;
  }
}

/** Runs a block of tests on every back end and code path. One that is not built is skipped, with the reason. */
export function describeEachBackend(title, body) {
  for (const candidate of candidates) {
    const reason = obstacle(candidate);
    if (reason === null) continue;
    const label = [candidate.name, candidate.simd].filter(Boolean).join(" ");
    if (reason) console.warn(`SKIPPED "${title}" on ${label}: ${reason}`);
    describe.skipIf(reason)(`${title} (${label})`, () => {
      beforeAll(() => {
        chooseBackend(candidate.name, candidate.simd);
        return () => void chooseBackend(process.env.LATENTIA_BACKEND, process.env.LATENTIA_SIMD);
      });
      body(candidate);
    });
  }
}

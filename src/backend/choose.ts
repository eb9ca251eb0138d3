import { expected, LatentiaError, messageOf } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import { type Kernels, type LoadedBackend, simdLevels } from "./contract.js";
import { loaders } from "./loaders.js";

/** The result of `backend`. */
export interface BackendInfo {
  /** "native", "emnapi" or "wasm". */
  name: string;
  /** The vector instructions in use. */
  simd: string;
  /** The better back ends that could not be loaded. */
  skipped: { name: string; reason: string }[];
}

type Chosen = BackendInfo & LoadedBackend;

let current: Chosen | undefined;

/** Loads the best back end, or the named one, and makes it the one in use. */
export function chooseBackend(forced: string | undefined, simd: string | undefined): Chosen {
  const names = Object.keys(loaders);
  if (forced !== undefined && !names.includes(forced)) {
    throw expected("LATENTIA_BACKEND", `one of ${names.join(", ")}`, forced, "BACKEND_UNAVAILABLE");
  }
  if (simd !== undefined && !simdLevels.includes(simd)) {
    throw expected("LATENTIA_SIMD", `one of ${simdLevels.join(", ")}`, simd, "BACKEND_UNAVAILABLE");
  }
  const skipped: BackendInfo["skipped"] = [];
  for (const name of forced === undefined ? names : [forced]) {
    try {
      current = { name, skipped, ...loaders[name](simd) };
      return current;
    } catch (error) {
      skipped.push({ name, reason: messageOf(error).split("\n")[0] });
    }
  }
  const reasons = skipped.map(({ name, reason }) => `the ${name} back end cannot be loaded: ${reason}`);
  throw new LatentiaError("BACKEND_UNAVAILABLE", reasons.join("; "));
}

function chosen(): Chosen {
  if (current) return current;
  const env = globalThis.process?.env;
  return chooseBackend(env?.LATENTIA_BACKEND || undefined, env?.LATENTIA_SIMD || undefined);
}

export function kernels(): Kernels {
  return chosen().kernels;
}

/** A zeroed array for a kernel to fill. `what` names it if it is refused as too large. */
export function allocateOutput(what: string, size: number): Float64Array {
  const array = allocate(what, size);
  if (size >= 1 << 18) chosen().adviseLargePages?.(array.buffer);
  return array;
}

/** The back end that does the arithmetic, and why any better one was passed over. */
export function backend(): BackendInfo {
  const { name, simd, skipped } = chosen();
  return { name, simd, skipped: skipped.map((entry) => ({ ...entry })) };
}

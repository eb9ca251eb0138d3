import { LatentiaError } from "../core/errors.js";
import type { LoadedBackend } from "./contract.js";
import { wasmBinary } from "./generated/wasm-binary.js";
import { copyingKernels, type Guest } from "./linear-memory.js";

function decode(base64: string): Uint8Array<ArrayBuffer> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

function outOfMemory(): never {
  throw new LatentiaError("LIMIT_EXCEEDED", "the problem does not fit in WebAssembly's memory");
}

/** The AssemblyScript kernels. They take an array as its address, and 0 for an absent one. */
export function loadWasm(): LoadedBackend {
  const module = new WebAssembly.Module(decode(wasmBinary));
  const instance = new WebAssembly.Instance(module, { memory: { outOfMemory } });
  const exports = instance.exports as Guest["exports"];
  const kernels = copyingKernels({
    memory: instance.exports.memory as WebAssembly.Memory,
    reserve: (bytes) => exports.reserve(bytes) >>> 0,
    refer: (_, address) => address,
    exports,
  });
  return { simd: "simd128", kernels };
}

import type { LoadedBackend } from "./contract.js";
import { wasmBinary } from "./generated/wasm-binary.js";
import { copyingKernels } from "./linear-memory.js";
import { outOfMemory } from "./out-of-memory.js";

function decode(base64: string): Uint8Array<ArrayBuffer> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** The AssemblyScript kernels. */
export function loadWasm(): LoadedBackend {
  const module = new WebAssembly.Module(decode(wasmBinary));
  const instance = new WebAssembly.Instance(module, { memory: { outOfMemory } });
  const exports = instance.exports as Record<string, (...args: number[]) => number>;
  const kernels = copyingKernels({
    memory: instance.exports.memory as WebAssembly.Memory,
    reserve: (bytes) => exports.reserve(bytes) >>> 0,
    bind(name) {
      const kernel = exports[name];
      return (args) => kernel(...args);
    },
  });
  return { simd: "simd128", kernels };
}

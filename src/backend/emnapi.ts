import type { LoadedBackend } from "./contract.js";
import { copyingKernels } from "./linear-memory.js";
import { outOfMemory, reportingOutOfMemory } from "./out-of-memory.js";
import { packageRoot } from "./package-root.js";

/** What the module exports beside Node-API; see native/wasm/. */
interface PlainExports {
  memory: WebAssembly.Memory;
  __indirect_function_table: WebAssembly.Table;
  _initialize(): void;
  reserve(bytes: number): number;
  frame(): number;
}

/** WASI's ENOSYS. The C library links its file functions, but no kernel calls them. */
const notImplemented = (): number => 52;

export function emnapiPath(): string {
  return process.getBuiltinModule("node:path").join(packageRoot(), "prebuilds", "wasm32", "latentia.wasm");
}

function readBinary(path: string): Uint8Array<ArrayBuffer> {
  const { existsSync, readFileSync } = process.getBuiltinModule("node:fs");
  if (!existsSync(path)) {
    throw new Error("its binary is absent; the package has one only if it was built with clang for wasm32");
  }
  const binary = readFileSync(path);
  // A changed byte often leaves a valid module, which would then give wrong answers.
  const manifest = process.getBuiltinModule("node:path").join(path, "../manifest.json");
  const { crc32 } = process.getBuiltinModule("node:zlib");
  if (crc32(binary) !== JSON.parse(readFileSync(manifest, "utf8")).crc32) {
    throw new Error("its binary is damaged (the checksum has changed); install the package again");
  }
  return binary;
}

function instantiate(path: string): { plain: PlainExports; bound: Record<string, () => number> } {
  const module = new WebAssembly.Module(readBinary(path));
  const require = process.getBuiltinModule("node:module").createRequire(path);
  const { createNapiModule }: typeof import("@emnapi/core") = require("@emnapi/core");
  const { getDefaultContext }: typeof import("@emnapi/runtime") = require("@emnapi/runtime");
  const napi = createNapiModule({ context: getDefaultContext() });
  // Stubs, because node:wasi prints a warning.
  const wasi = WebAssembly.Module.imports(module)
    .filter((entry) => entry.module === "wasi_snapshot_preview1")
    .map(({ name }) => [name, notImplemented]);
  const instance = new WebAssembly.Instance(module, {
    ...napi.imports,
    wasi_snapshot_preview1: Object.fromEntries(wasi),
  });
  const plain = instance.exports as unknown as PlainExports;
  plain._initialize();
  const bound = napi.init({ instance, module, memory: plain.memory, table: plain.__indirect_function_table });
  return { plain, bound };
}

/**
 * The C++ kernels as WebAssembly. Their arguments go through a frame in its memory, never through emnapi,
 * which would keep its copy of each array until the event loop turns.
 */
export function loadEmnapi(): LoadedBackend {
  const { plain, bound } = instantiate(emnapiPath());
  const { memory, reserve } = plain;
  const frameAddress = plain.frame();
  let frame = new Float64Array(0);
  const kernels = copyingKernels({
    memory,
    // WebAssembly returns an address above 2 GB as a negative number.
    reserve: (bytes) => reserve(bytes) >>> 0 || outOfMemory(),
    bind(name) {
      const kernel = reportingOutOfMemory(bound[name]);
      return (args) => {
        // Growing the memory empties all views of it.
        if (frame.length === 0) frame = new Float64Array(memory.buffer, frameAddress);
        for (let i = 0; i < args.length; i++) frame[i] = args[i];
        return kernel();
      };
    },
  });
  return { simd: "simd128", kernels };
}

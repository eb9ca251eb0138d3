import type { Loaders } from "./contract.js";
import { loadNative } from "./native.js";
import { loadWasm } from "./wasm.js";

export const loaders: Loaders = { native: loadNative, wasm: loadWasm };

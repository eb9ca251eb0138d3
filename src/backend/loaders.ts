import type { Loaders } from "./contract.js";
import { loadEmnapi } from "./emnapi.js";
import { loadNative } from "./native.js";
import { loadWasm } from "./wasm.js";

export const loaders: Loaders = { native: loadNative, emnapi: loadEmnapi, wasm: loadWasm };

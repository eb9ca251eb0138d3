// The browser build takes this file in place of loaders.ts.
import type { Loaders } from "./contract.js";
import { loadWasm } from "./wasm.js";

export const loaders: Loaders = { wasm: loadWasm };

import { register } from "node:module";

// This file runs before each test file, and hooks add up.
if (!globalThis.importsTypeScript) register("./typescript-hooks.mjs", import.meta.url);
globalThis.importsTypeScript = true;

// Module hooks that let Node import the TypeScript of src/ and test/ as it stands.
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { transform } from "esbuild";

// Vitest adds a query to the address of a test file.
const isTypeScript = (url) => /\.ts(\?|$)/.test(url);

/** The `code` that Node runs for a file, and its source `map`. */
export function stripTypes(url) {
  const path = fileURLToPath(url);
  return transform(readFileSync(path, "utf8"), {
    loader: "ts",
    sourcefile: path,
    sourcemap: "both",
    sourcesContent: false,
  });
}

export function resolve(specifier, context, next) {
  if (specifier.startsWith(".") && isTypeScript(context.parentURL)) {
    const url = new URL(specifier.replace(/\.js$/, ".ts"), context.parentURL);
    if (existsSync(url)) return { url: url.href, shortCircuit: true };
  }
  return next(specifier, context);
}

export async function load(url, context, next) {
  if (!isTypeScript(url)) return next(url, context);
  return { format: "module", source: (await stripTypes(url)).code, shortCircuit: true };
}

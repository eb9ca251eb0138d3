// Module hooks that let Node import the TypeScript of src/ and test/ as it stands.
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { transform } from "esbuild";

// Vitest adds a query to the address of a test file.
const isTypeScript = (url) => /\.ts(\?|$)/.test(url);

export function resolve(specifier, context, next) {
  if (specifier.startsWith(".") && isTypeScript(context.parentURL)) {
    const url = new URL(specifier.replace(/\.js$/, ".ts"), context.parentURL);
    if (existsSync(url)) return { url: url.href, shortCircuit: true };
  }
  return next(specifier, context);
}

export async function load(url, context, next) {
  if (!isTypeScript(url)) return next(url, context);
  const path = fileURLToPath(url);
  const { code } = await transform(readFileSync(path, "utf8"), {
    loader: "ts",
    target: "es2023",
    sourcefile: path,
    sourcemap: "inline",
    sourcesContent: false,
  });
  return { format: "module", source: code, shortCircuit: true };
}

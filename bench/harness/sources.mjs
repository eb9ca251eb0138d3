import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { packageRoot } from "./latentia.mjs";

/** Imports files of `src/` as one bundle, for a case that times what the package does not export. */
export function importSources(name, files) {
  const outfile = join(packageRoot, `build/bench/${name}.mjs`);
  const contents = files.map((file) => `export * from "./src/${file}";`).join("\n");
  buildSync({
    stdin: { contents, resolveDir: packageRoot },
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    outfile,
  });
  return import(pathToFileURL(outfile));
}

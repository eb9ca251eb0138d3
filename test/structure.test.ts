import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { type BuildOptions, build } from "esbuild";
import { describe, expect, test } from "vitest";

const root = fileURLToPath(new URL("..", import.meta.url));

/** Each may import itself and those before it. Biome checks for cycles within a layer. */
const layers = [
  "core",
  "backend",
  "numerics",
  "models",
  "gaussian",
  "particle",
  "sampling",
  "auto",
  "gp",
  "dynamics",
  "deep",
  "verbs",
  "parallel",
  "queue",
  "io",
  "report",
  "index",
  "cli",
];

/** Source text by path under `src/`. */
type Sources = Record<string, string>;

function readSources(): Sources {
  const folder = join(root, "src");
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) =>
    /\.[jt]s$/.test(path),
  );
  return Object.fromEntries(
    paths.map((path) => [path.replaceAll(sep, "/"), readFileSync(join(folder, path), "utf8")]),
  );
}

const withoutComments = (text: string) => text.replace(/^\s*(\/\*[\s\S]*?\*\/|\/\/.*)/gm, "");
const layerOf = (path: string) => layers.indexOf(path.split("/")[0].replace(/\.[jt]s$/, ""));

// Read from the text, since a bundler would drop the imports of types.
function relativeImports(text: string): string[] {
  const matches = withoutComments(text).matchAll(/\b(?:from|import)\s*\(?\s*["'](\.[^"']*)["']/g);
  return Array.from(matches, (match) => match[1]);
}

function layerViolations(sources: Sources): string[] {
  return Object.entries(sources).flatMap(([path, text]) => {
    if (layerOf(path) < 0) return [`${path} is in no layer`];
    return relativeImports(text)
      .map((specifier) => posix.join(posix.dirname(path), specifier))
      .filter((target) => target !== "../package.json")
      .filter((target) => layerOf(target) < 0 || layerOf(target) > layerOf(path))
      .map((target) => `${path} imports ${target}`);
  });
}

function besidesReExports(text: string): string {
  const reExport = /export\s+(type\s+)?(\{[^}]*\}|\*)\s+from\s+"[^"]+";/g;
  return withoutComments(text).replace(reExport, "").trim();
}

/** The packages and Node modules that an entry imports, directly or through other files. */
async function externalImports(entry: BuildOptions): Promise<string[]> {
  const { metafile } = await build({
    ...entry,
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    write: false,
    metafile: true,
  });
  const imports = Object.values(metafile.inputs).flatMap((input) => input.imports);
  return imports.filter(({ external }) => external).map(({ path }) => path);
}

describe("the layers of src", () => {
  test("imports point only to earlier layers", () => {
    const sources = readSources();
    expect(Object.values(sources).flatMap(relativeImports)).not.toEqual([]);
    expect(layerViolations(sources)).toEqual([]);
  });

  test("the checker finds each kind of wrong import, and passes right ones", () => {
    const violations = layerViolations({
      "core/value.ts": 'import { fit } from "../verbs/fit.js";',
      "core/type.ts": 'import type {\n  Kernels,\n} from "../backend/contract.js";',
      "models/nested/again.ts": 'export * from "../../gaussian/kalman.js";',
      "numerics/lazy.ts": 'const csv = await import("../io/csv.js");',
      "verbs/effect.ts": 'import "../index.js";',
      "io/outside.ts": 'import { oracle } from "../../test/oracle.js";',
      "utilities/stray.ts": "",
      "verbs/right.ts": 'import "./fit.js";\nimport "../core/errors.js";\n// import "../cli/main.js";',
      "cli/right.ts": 'import { fit } from "../index.js";',
    });
    expect(violations).toEqual([
      "core/value.ts imports verbs/fit.js",
      "core/type.ts imports backend/contract.js",
      "models/nested/again.ts imports gaussian/kalman.js",
      "numerics/lazy.ts imports io/csv.js",
      "verbs/effect.ts imports index.js",
      "io/outside.ts imports ../test/oracle.js",
      "utilities/stray.ts is in no layer",
    ]);
  });
});

describe("docs/architecture.md", () => {
  const page = readFileSync(join(root, "docs/architecture.md"), "utf8");

  test("its table has the folders of src, in the order of the layers", () => {
    const table = page.split("\n\n").find((block) => block.startsWith("| folder"));
    const listed = Array.from(table.matchAll(/^\| `(\w+)`/gm), (match) => match[1]);
    const folders = readdirSync(join(root, "src"), { withFileTypes: true }).filter((entry) =>
      entry.isDirectory(),
    );
    expect(listed).toEqual(layers.filter((layer) => layer !== "index"));
    expect(listed.toSorted()).toEqual(folders.map(({ name }) => name).sort());
  });

  test("every source path that it names exists", () => {
    const tops = [...layers, "src", "native", "assembly", "test", "scripts"];
    const paths = Array.from(page.matchAll(/`(\w+\/[\w./-]*)`/g), (match) => match[1]).filter((path) =>
      tops.includes(path.split("/")[0]),
    );
    expect(paths).toContain("verbs/methods.ts");
    expect(
      paths.filter((path) => !existsSync(join(root, path)) && !existsSync(join(root, "src", path))),
    ).toEqual([]);
  });
});

describe("the root entry", () => {
  test("src/index.ts only re-exports", () => {
    expect(besidesReExports(readSources()["index.ts"])).toBe("");
  });

  test("the checker finds a definition among re-exports", () => {
    expect(besidesReExports('export { a } from "./a.js";\nexport const b = 1;')).toBe("export const b = 1;");
  });

  test("dist/index.js and its chunks import no package and no Node module", async () => {
    expect(await externalImports({ entryPoints: [join(root, "dist/index.js")] })).toEqual([]);
  });

  test("the checker finds a package and a Node module", async () => {
    const contents = 'import "commander"; import "node:fs";';
    expect(await externalImports({ stdin: { contents, resolveDir: root } })).toEqual([
      "commander",
      "node:fs",
    ]);
  });
});

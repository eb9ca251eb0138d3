import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { testInstall } from "./expectations.js";
import { entryPoints, outputOf, Project, root, run, tarball, tool } from "./project.js";

describe("the tarball, installed with scripts", () => {
  const project = new Project();
  let printed: string;

  beforeAll(() => {
    printed = project.install([tarball()]);
  });

  test("runs its install script, which keeps the shipped addon", () => {
    expect(printed).toMatch(/> node scripts\/build-native\.mjs/);
    expect(printed).not.toMatch(/compil/);
    expect(existsSync(join(project.installed, "build"))).toBe(false);
  });

  testInstall(project, "native");

  test("brings none of the optional peers", () => {
    const peers = ["bullmq", "ioredis", "@types/node"];
    expect(peers.filter((name) => existsSync(join(project.installed, "..", name)))).toEqual([]);
  });

  /** The packages that an import loads, and the folders of src/, which esbuild names in comments. */
  function loadedBy(entry: string) {
    const urls: string[] = project.node("loaded-files.mjs", [entry]);
    const code = urls.map((url) => readFileSync(new URL(url), "utf8")).join("\n");
    return {
      packages: [...new Set(urls.map((url) => url.split("/node_modules/").at(-1)?.split("/")[0]))],
      folders: [...new Set(code.match(/(?<=^\/\/ src\/)\w+(?=\/)/gm))],
    };
  }

  test("loads no other package, file reader, chart or queue with its root", () => {
    const { packages, folders } = loadedBy("latentia");
    expect(packages).toEqual(["latentia"]);
    expect(folders).toContain("verbs");
    expect(folders.filter((name) => /^(io|report|queue|parallel|cli|deep|gp)$/.test(name))).toEqual([]);
    // The same probe does see a chart library where one is loaded.
    expect(loadedBy("latentia/report")).toEqual({
      packages: expect.arrayContaining(["d3-scale"]),
      folders: expect.arrayContaining(["report"]),
    });
  });

  const nodeTypes = { types: ["node"], typeRoots: [join(root, "node_modules/@types")], lib: ["es2023"] };
  const browserTypes = { types: [], lib: ["es2023", "dom"] };

  test.each([
    ["an ES module under nodenext", "use.mts", { module: "nodenext", ...nodeTypes }, entryPoints],
    ["CommonJS under nodenext", "use.cts", { module: "nodenext", ...nodeTypes }, entryPoints],
    ["a bundler", "use.ts", { module: "esnext", moduleResolution: "bundler", ...nodeTypes }, entryPoints],
    [
      "a browser's bundler, without Node's types",
      "use.ts",
      { module: "esnext", moduleResolution: "bundler", ...browserTypes },
      ["latentia/gp", "latentia/numerics"],
    ],
  ])("has sound types for %s", (_, file, options, entries) => {
    const program = `
      ${entries.map((entry, i) => `export * as entry${i} from "${entry}";`).join("\n")}
      import { fit, forecast, structural } from "latentia";
      const { model } = fit(structural({ trend: "level" }), [1, null, 3]);
      export const mean: Float64Array = forecast(model, [1, null, 3], { horizon: 2 }).mean;
      // @ts-expect-error: if the types were lost, this would pass.
      structural({ trend: "none such" });
    `;
    const compilerOptions = { strict: true, skipLibCheck: false, noEmit: true, target: "es2023", ...options };
    project.write(file, program);
    project.write("tsconfig.json", JSON.stringify({ compilerOptions, files: [file] }));
    expect(outputOf(run(tool("tsc"), [], project.folder))).toBe("");
  });

  // Some of the file readers are CommonJS, and esbuild's ES modules have no `require` to give them.
  const withRequire =
    'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);';

  test.each([
    ["cjs", "bundle.cjs", ""],
    ["esm", "bundle.mjs", withRequire],
  ] as const)(
    "reads files, draws and asks for the queue's peers from esbuild's %s bundle",
    async (format, name, js) => {
      const elsewhere = new Project();
      await build({
        entryPoints: [join(project.folder, "bundled.mjs")],
        outfile: join(elsewhere.folder, name),
        bundle: true,
        platform: "node",
        format,
        banner: { js },
        external: ["bullmq", "ioredis"],
        logLevel: "silent",
      });
      // A quote and an old encoding, so that every package for text is called.
      const text = 'year,"débit €"\n2001,3\n2002,5\n2003,4\n2004,6\n2005,8\n'.replace("€", "\x80");
      elsewhere.write("flow.csv", Buffer.from(text, "latin1"));
      const files = [join(elsewhere.folder, "flow.csv"), join(root, "test/io/sales.xlsx")];
      expect(elsewhere.node(name, files)).toEqual({
        columns: ["débit €"],
        rows: 3,
        svg: expect.stringMatching(/<svg.*<path/s),
        queue: expect.stringMatching(/npm install bullmq ioredis/),
      });
    },
  );
});

import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { transformSync } from "esbuild";
import { beforeAll, expect, it } from "vitest";

const pages = [
  "README.md",
  ...readdirSync("docs", { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const examples = pages.flatMap((page) =>
  [...readFileSync(page, "utf8").matchAll(/^```ts\n(.*?)^```/gms)].map(([, source], index) => ({
    page,
    index,
    source,
  })),
);
// Inside the package, so that an example can import it by its name.
const folder = "build/examples";

beforeAll(() => {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  for (const [i, { source }] of examples.entries()) writeFileSync(`${folder}/${i}.ts`, source);
});

it("the examples have the right types", () => {
  const flags =
    "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node".split(
      " ",
    );
  const files = examples.map((_, i) => `${folder}/${i}.ts`);
  const check = () =>
    execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...flags, ...files], {
      stdio: ["ignore", 2, 2],
    });
  expect(check).not.toThrow();
});

it.each(examples)("example $index of $page runs and prints its results", ({ source }) => {
  const { code } = transformSync(source, { loader: "ts" });
  const printed = execFileSync(process.execPath, ["--input-type=module", "-e", code], { encoding: "utf8" });
  expect(printed).toMatch(/\d/);
  expect(printed).not.toMatch(/undefined|Invalid/);
});

it("the pages link only to files that exist", () => {
  for (const page of pages) {
    for (const [, target] of readFileSync(page, "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)) {
      expect(
        () => readFileSync(new URL(target, new URL(`../${page}`, import.meta.url))),
        `${page}: ${target}`,
      ).not.toThrow();
    }
  }
});

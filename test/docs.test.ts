import { type ChildProcess, execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { transform } from "esbuild";
import { afterAll, beforeAll, expect, it, onTestFailed } from "vitest";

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

// One process runs them all: starting and warming up one for each took most of the time.
let runner: ChildProcess | undefined;

function stopRunner(): void {
  runner?.kill();
  runner = undefined;
}

async function outputOf(path: string): Promise<string> {
  runner ??= fork("test/support/example-runner.mjs", { execArgv: [] });
  const child = runner;
  onTestFailed(stopRunner);
  const died = new AbortController();
  const abort = () => died.abort("the example ended its process; see the error printed above");
  child.once("exit", abort).send(pathToFileURL(path).href);
  const [printed] = await once(child, "message", { signal: died.signal });
  child.off("exit", abort);
  return printed;
}

afterAll(stopRunner);

it.for(examples)("example $index of $page runs and prints its results", async (example) => {
  const path = `${folder}/${examples.indexOf(example)}.mjs`;
  writeFileSync(path, (await transform(example.source, { loader: "ts" })).code);
  const printed = await outputOf(path);
  expect(printed).toMatch(/\d/);
  expect(printed).not.toMatch(/undefined|Invalid/);
});

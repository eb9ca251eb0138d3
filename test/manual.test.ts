// The manual's links, paths and shell examples. docs.test.ts runs its TypeScript.
import { existsSync, mkdtempSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, posix, resolve, sep } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { summaryPage, summaryPath } from "../bench/papers/summary.mjs";
import { createProgram } from "../src/cli/program.js";
import { wobble } from "./cli/shell.js";

const pagesIn = (folder: string): string[] =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => posix.join(folder, name.replaceAll(sep, "/")));
const pages = ["README.md", "bench/README.md", ...["docs", "examples", "test"].flatMap(pagesIn)];
const texts = new Map(pages.map((page) => [page, readFileSync(page, "utf8")]));
const proseOf = (page: string): string => (texts.get(page) ?? "").replace(/^```.*?^```/gms, "");

function linksOf(page: string): { target: string; anchor?: string }[] {
  const links = proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g);
  return Array.from(links, ([, path, anchor]) => ({
    target: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }));
}

/** As GitHub names them. */
const anchorsOf = (page: string): string[] =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );

describe("the pages", () => {
  it("are all in the index", () => {
    const indexes = ["docs/README.md", summaryPath];
    const listed = ["README.md", ...indexes, ...indexes.flatMap(linksOf).map(({ target }) => target)];
    expect(pages.filter((page) => !listed.includes(page))).toEqual([]);
  });

  it("link only to files and headings that exist", () => {
    const links = pages.flatMap((page) => linksOf(page).map((link) => ({ page, ...link })));
    expect(links.filter(({ anchor }) => anchor)).not.toEqual([]);
    expect(
      links.filter(
        ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)),
      ),
    ).toEqual([]);
  });

  it("sum up the papers' recorded runs as they now stand", () => {
    expect(texts.get(summaryPath), "run `npm run docs`").toBe(summaryPage());
  });

  it("send a contributor only to paths that exist", () => {
    const quoted = proseOf("docs/contributing.md").matchAll(/`((?:src|test|native|assembly)\/[^`]*)`/g);
    const paths = Array.from(quoted, ([, path]) => path);
    expect(paths).not.toEqual([]);
    expect(paths.filter((path) => !existsSync(path))).toEqual([]);
  });

  it("quote the researcher's model as its file has it", () => {
    const statements = readFileSync("examples/models/river.model", "utf8").replace(/^#.*\n/gm, "");
    expect(texts.get("docs/guides/for-researchers.md")).toContain(statements);
  });
});

/** The arguments of a line that calls the command. A file on its standard input takes the place of `-`. */
function argumentsOf(line: string): string[] | undefined {
  const call = /(?:^|\| )(?:(?:npx )?latentia|npm start(?: --silent)? --) (.*)/.exec(line)?.[1];
  if (call === undefined) return undefined;
  const words = Array.from(call.matchAll(/"([^"]*)"|'([^']*)'|\S+/g), ([word, a, b]) => a ?? b ?? word);
  const end = words.findIndex((word) => /^[#<>|&]$/.test(word));
  const piped = words[end] === "<" ? words[end + 1] : "-";
  return words.slice(0, end < 0 ? undefined : end).map((word) => (word === "-" ? piped : word));
}

const examples = pages.flatMap((page) =>
  [...(texts.get(page) ?? "").matchAll(/^```sh\n(.*?)^```/gms)]
    .flatMap(([, block]) => block.split("\n").map(argumentsOf))
    .filter((args) => args !== undefined)
    .map((args) => ({ page, args, line: args.join(" ") })),
);

const month = (i: number): string => new Date(Date.UTC(2020, i, 1)).toISOString().slice(0, 10);
const sales = (i: number): number => 100 + i + 10 * Math.sin((Math.PI * i) / 2) + 5 * wobble(i);
const table = (header: string, length: number, row: (i: number) => unknown[]): string =>
  [header, ...Array.from({ length }, (_, i) => row(i).join())].join("\n");

const savedModels = [
  ...(texts.get("docs/reference/command-line.md") ?? "").matchAll(/^```json\n(.*?)^```/gms),
];

/** For the files that the examples make up. */
const standIns: Record<string, string> = {
  "sales.csv": table("quarter,sales", 20, (i) => [month(3 * i), sales(i)]),
  "shops.csv": table("shop,month,sales", 24, (i) => ["ab"[i % 2], month(i >> 1), sales(i)]),
  "readings.csv": table("time,value", 20, (i) => [i, i === 7 ? "" : wobble(i)]),
  "history.csv": table("time,value", 20, (i) => [i, wobble(i)]),
  "accidents.csv": table("date", 40, (i) => [month(Math.floor(8 * (i / 40) ** 3))]),
  "sensor.csv": table("time,value", 30, (i) => [i, (i < 15 ? 0 : 8) + wobble(i)]),
  "pair.csv": table("time,a,b", 30, (i) => [
    i,
    Math.sin(i / 2) + wobble(i) / 4,
    Math.sin(i / 2 - 0.5) + wobble(-i - 2) / 4,
  ]),
  ...Object.fromEntries(
    ["delayed", "factors", "moving"].map((name, i) => [`${name}.json`, savedModels[i][1]]),
  ),
};

/** Whether its data are at hand. Nothing here may reach for a Redis. */
function canRun(args: string[]): boolean {
  const [command, file = ""] = args;
  if (args.includes("--queue")) return false;
  return command === "info" || file.startsWith("examples/") || Object.hasOwn(standIns, file);
}

async function parse(args: string[]): Promise<void> {
  const program = createProgram();
  for (const command of program.commands) command.action(() => {}).configureOutput({ outputError() {} });
  await program.parseAsync(args, { from: "user" });
}

describe("the shell examples", () => {
  const root = process.cwd();
  beforeAll(() => {
    const folder = mkdtempSync(join(tmpdir(), "manual-"));
    symlinkSync(resolve("examples"), join(folder, "examples"), "junction");
    for (const [name, text] of Object.entries(standIns)) writeFileSync(join(folder, name), text);
    process.chdir(folder);
  });
  afterAll(() => process.chdir(root));

  it("are read as a shell reads them, and a wrong flag or value is noticed", async () => {
    expect(argumentsOf(`latentia fit - --model "var(2)" --set 'a=["b"]' < in.csv > out.csv # why`)).toEqual([
      "fit",
      "in.csv",
      "--model",
      "var(2)",
      "--set",
      'a=["b"]',
    ]);
    await expect(parse(["fit", "in.csv", "--horizon", "3"])).rejects.toThrow("unknown option");
    await expect(parse(["forecast", "in.csv", "--level", "95"])).rejects.toThrow("is invalid");
  });

  it.each(examples.filter(({ args }) => !canRun(args)))("$page: $line parses", async ({ args }) => {
    await expect(parse(args)).resolves.toBeUndefined();
  });

  // In the order of the pages, since a line may read what an earlier one saved.
  it.each(examples.filter(({ args }) => canRun(args)))("$page: $line runs", async ({ args }) => {
    const printed = vi.spyOn(process.stdout, "write").mockReturnValue(true);
    const said = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    await createProgram().parseAsync(args, { from: "user" });

    const written = args.filter((_, i) => /^--(output|report|save)$/.test(args[i - 1]));
    const results = written.map((name) => readFileSync(name, "utf8"));
    if (!args.includes("--output")) results.push(printed.mock.calls.map(([text]) => text).join(""));
    for (const result of results) expect(result).toMatch(/\d/);
    expect(said.mock.calls.join("\n")).not.toMatch(/undefined|NaN|error:/);
  });
});

import { readdirSync, readFileSync, statSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import {
  addonPath,
  emnapiPath,
  manifest,
  outputOf,
  root,
  run,
  scratchFolder,
  tarball,
  tool,
} from "./project.js";

const expectedFiles = [
  /^(package\.json|README\.md|LICENSE|binding\.gyp)$/,
  /^dist\/.+\.(js|d\.ts)$/,
  /^prebuilds\/[\w-]+\/(latentia\.(node|wasm)|manifest\.json)$/,
  /^native\/.+\.(cc|h|cjs)$/,
  /^scripts\/(build-native|fingerprint)\.mjs$/,
  /^docs\/.+\.(md|svg)$/,
  /^examples\/.+\.(md|mjs|js|html|csv|model)$/,
];

describe("the tarball", () => {
  const unpacked = scratchFolder();
  let files: string[];

  beforeAll(() => {
    outputOf(run("tar", ["-xzf", tarball(), "--strip-components=1"], unpacked));
    files = readdirSync(unpacked, { recursive: true, encoding: "utf8" }).filter((path) =>
      statSync(join(unpacked, path)).isFile(),
    );
  });

  test("is under 5 MB", () => {
    expect(statSync(tarball()).size).toBeLessThan(5e6);
  });

  test("holds both binaries, and the files that its manifest names", () => {
    const pathsIn = (value: object | string): string[] =>
      typeof value === "string" ? [join(value)] : Object.values(value).flatMap(pathsIn);
    const named = pathsIn([
      manifest.exports,
      manifest.bin,
      manifest.main,
      manifest.types,
      addonPath,
      emnapiPath,
    ]);
    expect(named.filter((path) => !files.includes(path))).toEqual([]);
  });

  test("holds nothing stray", () => {
    expect(files.filter((path) => !expectedFiles.some((pattern) => pattern.test(path)))).toEqual([]);
  });

  test("names no folder of the machine that packed it, in text or in a binary", () => {
    const folders = [root, `${homedir()}/`, tmpdir(), dirname(process.execPath), "/usr/include", "/usr/lib"];
    // A path starts a word. The command line's `#!/usr/bin/env` is the same on every machine.
    const mentions = (text: string, folder: string) =>
      text
        .split(folder)
        .slice(0, -1)
        .some((before) => !/[\w!]/.test(before.slice(-1)));
    const found = files.flatMap((path) => {
      const text = readFileSync(join(unpacked, path), "latin1");
      return folders.filter((folder) => mentions(text, folder)).map((folder) => `${path}: ${folder}`);
    });
    expect(found).toEqual([]);
  });

  test("has no error, warning or suggestion from publint", () => {
    expect(outputOf(run(tool("publint"), [tarball(), "--strict"], unpacked))).toMatch(/All good/);
  });

  // The one rule left out fails any package of ES modules, since `require` could not load them before Node 20.19.
  test("passes are-the-types-wrong in all four modes of resolution", () => {
    const flags = ["--profile", "strict", "--ignore-rules", "cjs-resolves-to-esm", "--no-definitely-typed"];
    expect(outputOf(run(tool("attw"), [tarball(), ...flags], unpacked))).toMatch(/No problems found/);
  });
});

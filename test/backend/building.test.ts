import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, it } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
let copy: string;

beforeAll(() => {
  copy = mkdtempSync(join(tmpdir(), "latentia-build-"));
  for (const folder of ["scripts", "native"])
    cpSync(join(root, folder), join(copy, folder), { recursive: true });
  symlinkSync(join(root, "node_modules"), join(copy, "node_modules"), "junction");
});

afterAll(() => rmSync(copy, { recursive: true, force: true }));

it("skips emnapi in one line, and removes a stale binary, where no clang can link for wasm32", () => {
  const [tools, binary] = [join(copy, "tools"), join(copy, "prebuilds/wasm32/latentia.wasm")];
  mkdirSync(tools);
  writeFileSync(join(tools, "clang++"), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
  mkdirSync(join(binary, ".."), { recursive: true });
  writeFileSync(binary, "made from older sources");
  const buildEmnapi = (...flags: string[]) =>
    spawnSync(process.execPath, [join(copy, "scripts/build-emnapi.mjs"), ...flags], {
      env: { PATH: tools },
      encoding: "utf8",
    });

  expect(buildEmnapi("--optional")).toMatchObject({
    status: 0,
    stdout: "",
    stderr: expect.stringMatching(/^latentia: skipped the emnapi back end: no clang.*\n$/),
  });
  expect(existsSync(binary)).toBe(false);
  expect(buildEmnapi().status, "without --optional, the same build fails").toBe(1);
});

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { beforeAll, describe, expect, it } from "vitest";
import { emnapiPath } from "../../src/backend/emnapi.js";
import { addonPath } from "../../src/backend/native.js";

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));
// Inside the package, where the loaders look for their binaries.
const program = pathOf("../../build/memory-scenarios.mjs");
const hasEmnapi = existsSync(emnapiPath());
const canLimitAddon = existsSync(addonPath()) && process.platform === "linux";
if (!hasEmnapi) console.warn("SKIPPED the tests of emnapi's memory: it is not built");
if (!canLimitAddon) console.warn("SKIPPED the test of the addon's memory: it needs the addon, on Linux");

/** Plays a scenario in a process of its own, which `launcher` starts. */
function play(backend: string, scenario: string, launcher: string[] = [process.execPath]) {
  const [command, ...args] = [...launcher, program, scenario];
  const env = { ...process.env, LATENTIA_BACKEND: backend };
  return JSON.parse(execFileSync(command, args, { env, encoding: "utf8" }));
}

function expectRefusalAndRecovery({ error, before, after }: Record<string, unknown>): void {
  expect(error).toBe("LIMIT_EXCEEDED");
  expect(after).toBe(before);
}

beforeAll(async () => {
  const entryPoints = [pathOf("memory-scenarios.ts")];
  await build({ entryPoints, outfile: program, bundle: true, format: "esm", platform: "node" });
});

for (const backend of ["emnapi", "wasm"]) {
  describe.skipIf(backend === "emnapi" && !hasEmnapi)(`the memory of ${backend}`, () => {
    it("stays flat over many small calls, some of which throw", () => {
      const { before, after, thrown } = play(backend, "smallCalls");
      expect(after).toEqual(before);
      expect(thrown).toBe(201);
    });

    it("stays flat over a synchronous loop of calls on fresh large arrays", () => {
      const { before, after } = play(backend, "largeCalls");
      expect(after).toEqual({ right: true, bytes: before.bytes });
    });

    it("grows between calls on empty, small and large arrays, and all come back right", () => {
      const calls: { right: boolean; bytes: number }[] = play(backend, "growth");
      expect(calls.filter(({ right }) => !right)).toEqual([]);
      expect(new Set(calls.map(({ bytes }) => bytes)).size).toBeGreaterThan(2);
    });

    it.each(["hugeArguments", "hugeWorkspace"])(
      "runs out with LIMIT_EXCEEDED, and recovers: %s",
      (scenario) => {
        expectRefusalAndRecovery(play(backend, scenario, [process.execPath, "--wasm-max-mem-pages=1024"]));
      },
    );
  });
}

it.skipIf(!hasEmnapi)("emnapi works at addresses above 2 GB", () => {
  const { before, ...high } = play("emnapi", "highAddresses");
  expect(high).toEqual({ after: before, right: true, usedHighMemory: true });
});

it.skipIf(!canLimitAddon)("the addon runs out of memory with LIMIT_EXCEEDED, and recovers", () => {
  const within2GB = ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", process.execPath];
  expectRefusalAndRecovery(play("native", "hugeWorkspace", within2GB));
});

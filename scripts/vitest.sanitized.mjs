// Runs every test file that uses `describeEachBackend` on the addon that build-sanitized.mjs makes.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ordinary from "../vitest.config.mjs";
import { root } from "./fingerprint.mjs";

const include = readdirSync(join(root, "test"), { recursive: true })
  .map((path) => `test/${path}`)
  .filter((path) => path.endsWith(".test.ts"))
  .filter((path) => readFileSync(join(root, path), "utf8").includes("describeEachBackend"));

// Only the workers get these, so vitest itself runs at full speed.
const env = {
  LATENTIA_SANITIZED_ADDON: join(root, "build/sanitized/latentia.node"),
  // Node is not instrumented, and the sanitizer's runtime must be the first library loaded.
  LD_PRELOAD: execFileSync("g++", ["-print-file-name=libasan.so"], { encoding: "utf8" }).trim(),
  ASAN_OPTIONS: [
    // Node leaves its own memory to the system at exit.
    "detect_leaks=0",
    "allocator_may_return_null=1",
    // Every typed array is an allocation, so long traces and a large quarantine would slow the tests.
    "malloc_context_size=4",
    "quarantine_size_mb=32",
    // Fresh buffers hold NaN, so a result that depends on an unwritten entry is wrong.
    "malloc_fill_byte=255",
    "max_malloc_fill_size=65536",
  ].join(":"),
  UBSAN_OPTIONS: "print_stacktrace=1",
};

export default { root, test: { ...ordinary.test, include, env, pool: "forks" } };

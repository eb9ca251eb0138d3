// Tests the tests: plants each fault of faults.mjs in a copy of the project, and expects a test to fail.
// `--check` only confirms that each fault still applies. Other arguments pick faults by a part of their file's name.
import { spawnSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { parseArgs } from "node:util";
import { faults } from "./faults.mjs";
import { root } from "./fingerprint.mjs";

const { values, positionals } = parseArgs({
  options: { check: { type: "boolean" } },
  allowPositionals: true,
});
const chosen = faults.filter(
  ({ file }) => positionals.length === 0 || positionals.some((part) => file.includes(part)),
);
const testFiles = readdirSync(join(root, "test"), { recursive: true })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".test.ts"));
const filesOf = (start) => testFiles.filter((path) => path.startsWith(start)).map((path) => `test/${path}`);

/** Why a fault cannot be planted, if it cannot. */
function obstacle({ file, right, tests }) {
  if (!existsSync(join(root, file))) return "the file is gone";
  const count = readFileSync(join(root, file), "utf8").split(right).length - 1;
  if (count !== 1) return `"${right}" occurs ${count} times`;
  const stray = tests.find((start) => filesOf(start).length === 0);
  return stray && `no test file starts with ${stray}`;
}

function copyProject(copy) {
  const leftOut = [".git", "node_modules", ".venv", ".cache", "coverage", "sanitized"];
  const filter = (path) => !leftOut.includes(basename(path));
  // With the same times, make compiles only the file that holds the fault.
  cpSync(root, copy, { recursive: true, preserveTimestamps: true, filter });
  symlinkSync(join(root, "node_modules"), join(copy, "node_modules"), "junction");
}

function node(copy, args, env = {}) {
  const options = { cwd: copy, env: { ...process.env, ...env }, encoding: "utf8", maxBuffer: 1 << 28 };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { ...options, timeout: 1_200_000 });
  return { succeeded: status === 0, output: stdout + stderr };
}

function build(copy, needsAddon) {
  // The whole build forgives an addon that does not compile. The flag keeps the compiler's commands as they were.
  const steps = needsAddon
    ? [node(copy, ["scripts/build-native.mjs"], { NODE_OPTIONS: "--preserve-symlinks" })]
    : [];
  const failed = [...steps, node(copy, ["scripts/build.mjs"])].find(({ succeeded }) => !succeeded);
  if (failed) throw new Error(`the build failed\n${failed.output}`);
}

/** The name of a test that fails, or nothing if all pass. A run that breaks in any other way throws. */
function failingTest(copy, starts) {
  const report = join(copy, "build/faults.json");
  rmSync(report, { force: true });
  const flags = ["--bail=1", "--maxWorkers=1", "--reporter=json", `--outputFile=${report}`];
  const run = node(copy, [
    "node_modules/vitest/vitest.mjs",
    "run",
    ...flags,
    ...new Set(starts.flatMap(filesOf)),
  ]);
  if (run.succeeded) return undefined;
  const files = existsSync(report) ? JSON.parse(readFileSync(report, "utf8")).testResults : [];
  const failed = files.flatMap((file) => file.assertionResults).find(({ status }) => status === "failed");
  if (failed) return failed.fullName;
  throw new Error(`the tests did not run\n${files.map(({ message }) => message).join("\n")}${run.output}`);
}

function plant(copy, { file, right, wrong, tests }) {
  const path = join(copy, file);
  const source = readFileSync(path, "utf8");
  writeFileSync(path, source.split(right).join(wrong));
  try {
    build(copy, file.startsWith("native/"));
    const test = failingTest(copy, tests);
    return test === undefined ? { verdict: "SURVIVED" } : { verdict: "caught", detail: test };
  } catch (error) {
    return { verdict: "ERROR", detail: error.message };
  } finally {
    writeFileSync(path, source);
  }
}

/** Returns how many were caught. */
function plantAll(copy) {
  copyProject(copy);
  build(copy, false);
  const failure = failingTest(
    copy,
    chosen.flatMap(({ tests }) => tests),
  );
  if (failure !== undefined) throw new Error(`a test fails with no fault planted: ${failure}`);
  let caught = 0;
  for (const fault of chosen) {
    const { verdict, detail } = plant(copy, fault);
    console.log(`${verdict.padEnd(8)} ${fault.slip} (${fault.file})${detail ? `\n         ${detail}` : ""}`);
    if (verdict === "caught") caught++;
  }
  return caught;
}

const stale = chosen.filter(obstacle);
for (const fault of stale) console.error(`ERROR    ${fault.slip} (${fault.file}): ${obstacle(fault)}`);
if (chosen.length === 0) console.error(`No fault is in a file named like ${positionals.join(" or ")}.`);
if (stale.length > 0 || chosen.length === 0) process.exit(1);

if (values.check) {
  console.log(`All ${chosen.length} faults apply.`);
} else {
  const copy = mkdtempSync(join(tmpdir(), "latentia-faults-"));
  try {
    const caught = plantAll(copy);
    console.log(`${caught} of ${chosen.length} faults were caught.`);
    if (caught < chosen.length) process.exitCode = 1;
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

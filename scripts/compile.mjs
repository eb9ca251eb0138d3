// Compiles C++ files in parallel, and only those whose flags, source or headers have changed.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { fingerprint, root } from "./fingerprint.mjs";

/** Runs a tool in the package root. If it fails, the error's message holds its diagnostics. */
export const runTool = (tool, args) => promisify(execFile)(tool, args, { cwd: root, maxBuffer: 1 << 28 });

/** The C++ files of one folder of native/. */
export function sourcesIn(folder) {
  const names = readdirSync(join(root, "native", folder)).filter((name) => name.endsWith(".cc"));
  return names.sort().map((name) => `native/${folder}/${name}`);
}

/** The command, and a hash of the project's files that the compiler read last time. Null if one is gone. */
function stampOf(object, command) {
  if (!existsSync(join(root, object)) || !existsSync(join(root, `${object}.d`))) return null;
  const inputs = readFileSync(join(root, `${object}.d`), "utf8").match(/(?<=\s)native\/\S+/g) ?? [];
  if (!inputs.every((path) => existsSync(join(root, path)))) return null;
  return JSON.stringify([command, fingerprint(...inputs)]);
}

async function compileOne(compiler, versions, { source, object, flags }) {
  const args = [...flags, "-MMD", "-MF", `${object}.d`, "-c", source, "-o", object];
  const command = [versions, ...args];
  const stamp = join(root, `${object}.stamp`);
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === stampOf(object, command)) return;
  rmSync(stamp, { force: true });
  mkdirSync(dirname(stamp), { recursive: true });
  await runTool(compiler, args);
  writeFileSync(stamp, stampOf(object, command));
}

/** Each job is `{ source, object, flags }`. `headersVersion` stands for the headers outside native/. */
export async function compileAll(compiler, headersVersion, jobs) {
  const versions = [(await runTool(compiler, ["--version"])).stdout, headersVersion];
  const waiting = [...jobs];
  const failures = [];
  const work = async () => {
    while (waiting.length > 0 && failures.length === 0) {
      await compileOne(compiler, versions, waiting.shift()).catch((error) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  if (failures.length > 0) throw failures[0];
}

// Peers are installed when a case first needs them, so that the root install stays small.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const benchFolder = fileURLToPath(new URL("../", import.meta.url));
const onWindows = process.platform === "win32";

const harnessRequirements = ["numpy", "threadpoolctl"];

/** A peer that would hold back the others' packages names an `environment` of its own. */
const folderOf = (environment = "") => join(benchFolder, ".venv", environment);
export const pythonOf = (environment) =>
  join(folderOf(environment), onWindows ? "Scripts/python.exe" : "bin/python");

function failureOf(command, args, options) {
  const { status, error, stderr } = spawnSync(command, args, {
    cwd: benchFolder,
    encoding: "utf8",
    ...options,
  });
  if (status === 0) return undefined;
  return error?.message ?? stderr.split("\n").find((line) => /error/i.test(line)) ?? `exit status ${status}`;
}

function installFromPip(requirements, environment) {
  const python = pythonOf(environment);
  const hasPip = failureOf(python, ["-m", "pip", "--version"]) === undefined;
  const failure = hasPip
    ? undefined
    : failureOf(onWindows ? "python" : "python3", ["-m", "venv", folderOf(environment)]);
  return failure ?? failureOf(python, ["-m", "pip", "install", ...harnessRequirements, ...requirements]);
}

function installFromNpm(name) {
  if (existsSync(join(benchFolder, "node_modules", name))) return undefined;
  return failureOf("npm", ["ci", "--prefix", ".", "--ignore-scripts", "--no-audit"], { shell: onWindows });
}

const failures = new Map();

/** Installs a peer if need be. Returns the reason if that cannot be done. */
export function installPeer({ file, pip, npm, environment }) {
  if (!failures.has(file))
    failures.set(file, pip ? installFromPip(pip, environment) : npm && installFromNpm(npm));
  return failures.get(file);
}

// Tells whether a build product is current, by a hash of the files that it was made from.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

export const addonFolder = join(root, "prebuilds", `${process.platform}-${process.arch}`);

/** Where the running Node is installed, with its headers and npm. */
export const nodePrefix = resolve(
  realpathSync(process.execPath),
  process.platform === "win32" ? ".." : "../..",
);

/** A hash of the named files and folders, given from the package root. */
export function fingerprint(...paths) {
  const hash = createHash("sha256");
  const add = (path) => {
    const full = join(root, path);
    if (!statSync(full).isDirectory()) return hash.update(path).update(readFileSync(full));
    for (const name of readdirSync(full).sort()) add(`${path}/${name}`);
  };
  paths.forEach(add);
  return hash.digest("hex");
}

/** Whether the file at `path` exists and mentions `hash`. */
export function isStamped(path, hash) {
  return existsSync(path) && readFileSync(path, "utf8").includes(hash);
}

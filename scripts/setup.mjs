// Makes a fresh clone ready: installs what is missing, then builds what is out of date.
import { execSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./fingerprint.mjs";

const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const needed = Object.keys({ ...dependencies, ...devDependencies });
if (!needed.every((name) => existsSync(join(root, "node_modules", name)))) {
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", {
    cwd: root,
    stdio: ["ignore", 2, 2],
  });
}
await import("./build.mjs");

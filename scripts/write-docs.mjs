// Runs every generator in scripts/docs/. Each rewrites its own pages.
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { root } from "./fingerprint.mjs";

const generators = readdirSync(join(root, "scripts/docs")).filter((name) => name.endsWith(".mjs"));
for (const name of generators.sort()) {
  console.error(`scripts/docs/${name}`);
  execFileSync(process.execPath, [join("scripts/docs", name)], { cwd: root, stdio: "inherit" });
}

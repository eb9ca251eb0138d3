import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { packageRoot } from "../../backend/package-root.js";

export async function run(): Promise<void> {
  const root = packageRoot();
  const { status, error } = spawnSync(process.execPath, [join(root, "scripts", "build-native.mjs")], {
    cwd: root,
    stdio: "inherit",
  });
  if (error) throw error;
  process.exitCode = status ?? 1;
}

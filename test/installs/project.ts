import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export type Environment = Record<string, string>;

export interface Forecast {
  backend: { name: string; simd: string; skipped: { name: string; reason: string }[] };
  /** The mean and the two bounds at each step. */
  table: number[][];
}

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
export const entryPoints = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith(".json"))
  .map((path) => `latentia${path.slice(1)}`);
export const addonPath = `prebuilds/${process.platform}-${process.arch}/latentia.node`;
export const emnapiPath = "prebuilds/wasm32/latentia.wasm";

export const tool = (name: string) => join(root, "node_modules/.bin", name);
export const scratchFolder = () => mkdtempSync(join(tmpdir(), "install-"));
/** Left by pack.ts in the run's temporary folder. */
export const tarball = () => join(tmpdir(), `latentia-${manifest.version}.tgz`);

export function run(command: string, args: string[], cwd: string, env: Environment = {}) {
  // What `npm run` exports would point the inner npm back at this checkout, and lend it the tools there.
  const inherited = Object.entries(process.env).filter(
    ([name]) =>
      !/^(LATENTIA_(?!WERROR)|NODE_|npm_(package|lifecycle|config_(local_prefix|node_gyp)))/i.test(name),
  );
  const PATH = process.env.PATH?.replace(/[^:]*node_modules[^:]*:/g, "");
  return spawnSync(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), PATH, ...env },
    encoding: "utf8",
    timeout: 600_000,
  });
}

export function outputOf({ status, stdout, stderr, error }: SpawnSyncReturns<string>): string {
  if (status !== 0) throw error ?? new Error(`exit status ${status}\n${stdout}${stderr}`);
  return stdout;
}

/** A user's project outside the checkout, with the programs of `user/` in it. */
export class Project {
  readonly folder = scratchFolder();
  readonly installed = join(this.folder, "node_modules/latentia");

  constructor() {
    cpSync(join(root, "test/installs/user"), this.folder, { recursive: true });
    cpSync(join(root, "examples/data/nile.csv"), join(this.folder, "nile.csv"));
    this.write("package.json", "{}");
  }

  write(name: string, content: string | Uint8Array): void {
    writeFileSync(join(this.folder, name), content);
  }

  /** Returns all that npm and the install scripts printed. */
  install(args: string[], env?: Environment): string {
    const flags = ["--prefer-offline", "--no-audit", "--no-fund", "--foreground-scripts"];
    const result = run("npm", ["install", ...flags, ...args], this.folder, env);
    return outputOf(result) + result.stderr;
  }

  /** Runs a program from another folder. It must print JSON, and no warning. */
  node(program: string, args: string[] = [], env?: Environment) {
    const result = run(process.execPath, [join(this.folder, program), ...args], tmpdir(), env);
    const output = outputOf(result);
    if (result.stderr) throw new Error(`${program} was not silent:\n${result.stderr}`);
    return JSON.parse(output);
  }

  smoke(env?: Environment): Forecast {
    return this.node("smoke.mjs", [], env);
  }

  latentia(args: string[], env?: Environment) {
    return run(join(this.folder, "node_modules/.bin/latentia"), args, this.folder, env);
  }
}

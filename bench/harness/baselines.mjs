import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageRoot } from "./latentia.mjs";

/** Compiles a program of bench/baselines, and lends `use` a function that runs it and returns the numbers it prints. */
export function withBaseline(name, use) {
  const folder = mkdtempSync(join(tmpdir(), "latentia-baseline-"));
  try {
    const [source, program] = [join(packageRoot, `bench/baselines/${name}.cc`), join(folder, name)];
    const flags = ["-std=c++17", "-O3", "-march=native", "-ffp-contract=fast"];
    execFileSync(process.env.CXX ?? "c++", [...flags, source, "-o", program]);
    return use((args = [], input = "") =>
      String(execFileSync(program, args.map(String), { input }))
        .split(" ")
        .map(Number),
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The most `flops` and `bytes` that one core gets through in a second; undefined without a compiler. */
export function machineLimits() {
  try {
    const [flops, bytes] = withBaseline("machine-limits", (run) => run());
    return { flops, bytes };
  } catch (error) {
    console.error(`The machine's limits were not measured: ${error.message}`);
  }
}

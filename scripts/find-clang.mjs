// Finds a clang that can link C++ for wasm32. Many cannot: they lack that target's libraries, or its linker.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const trialProgram = "#include <new>\nint main() { delete new int; }\n";

function namesIn(folder) {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** Each `clang++` on the PATH, then each `clang++-NN`, newest first. */
function candidates() {
  const found = (process.env.PATH ?? "").split(delimiter).flatMap((folder) =>
    namesIn(folder).flatMap((name) => {
      const match = /^clang\+\+(?:-(\d+))?(?:\.exe)?$/.exec(name);
      return match ? [{ path: join(folder, name), rank: Number(match[1] ?? Number.MAX_SAFE_INTEGER) }] : [];
    }),
  );
  return found.sort((a, b) => b.rank - a.rank).map(({ path }) => path);
}

/** `{ compiler, target }`, where `target` is the flag that selects wasm32; undefined if there is none. */
export function findClang() {
  const scratch = mkdtempSync(join(tmpdir(), "latentia-clang-"));
  try {
    for (const compiler of candidates()) {
      // The target was renamed, and its libraries are filed under one name or the other.
      for (const target of ["--target=wasm32-wasip1", "--target=wasm32-wasi"]) {
        const args = [target, "-fno-exceptions", "-x", "c++", "-", "-o", join(scratch, "trial.wasm")];
        if (spawnSync(compiler, args, { input: trialProgram }).status === 0) return { compiler, target };
      }
    }
    return undefined;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

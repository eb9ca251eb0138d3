// Records what is new in the public API and in the saved forms. See docs/reference/compatibility.md.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import "../test/support/import-typescript.mjs";
import { readDeclarations } from "./api/declarations.mjs";
import { changesIn, snapshotFile, snapshotOf } from "./api/snapshot.mjs";
import { root } from "./fingerprint.mjs";

const { values: flags } = parseArgs({ options: { "allow-removals": { type: "boolean" } } });
const { fitted } = await import("../test/support/catalogue.ts");
const { untypedNames } = await import("../test/support/public-names.ts");
const { savedFolder, wantedFiles } = await import("../test/support/saved-files.ts");

function recordApi() {
  const lines = snapshotOf(readDeclarations(), untypedNames());
  const { added, removed } = changesIn(lines);
  for (const line of removed) console.log(`- ${line}`);
  if (removed.length > 0 && !flags["allow-removals"]) {
    console.error("Only additions are allowed. If no program can break, run again with --allow-removals.");
    process.exit(1);
  }
  for (const line of added) console.log(`+ ${line}`);
  writeFileSync(snapshotFile, `${lines.join("\n")}\n`);
}

function recordSavedFiles() {
  mkdirSync(join(root, savedFolder), { recursive: true });
  for (const { name, make } of wantedFiles(fitted)) {
    const path = join(root, savedFolder, name);
    if (existsSync(path)) continue;
    const parts = Object.entries(make()).map(([key, value]) => `  "${key}": ${JSON.stringify(value)}`);
    writeFileSync(path, `{\n${parts.join(",\n")}\n}\n`, { flag: "wx" });
    console.log(`+ ${savedFolder}/${name}`);
  }
}

recordApi();
recordSavedFiles();

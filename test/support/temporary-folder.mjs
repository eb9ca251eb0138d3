import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Test files share their modules, so their temporary files are removed once, at the end of the run. */
export default function setUp() {
  const folder = mkdtempSync(join(tmpdir(), "latentia-"));
  for (const name of ["TMPDIR", "TEMP"]) process.env[name] = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}

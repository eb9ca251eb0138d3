// Writes the API reference from the built declarations.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { readDeclarations } from "../api/declarations.mjs";
import { referencePages } from "../api/reference.mjs";
import { root } from "../fingerprint.mjs";

for (const [page, text] of referencePages(readDeclarations())) {
  mkdirSync(dirname(join(root, page)), { recursive: true });
  writeFileSync(join(root, page), text);
}

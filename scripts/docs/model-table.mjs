// Writes the table of models, verbs and methods, by trying them on the tests' catalogue of models.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import "../../test/support/import-typescript.mjs";
import { root } from "../fingerprint.mjs";

const { modelTable, modelTablePath } = await import("../../test/support/model-table.ts");
writeFileSync(join(root, modelTablePath), modelTable());

// Writes the table of papers from their recorded runs.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { summaryPage, summaryPath } from "../../bench/papers/summary.mjs";
import { root } from "../fingerprint.mjs";

writeFileSync(join(root, summaryPath), summaryPage());

// Turns vitest's JSON report into a closing count. A skipped test counts as failed.
import { readFileSync } from "node:fs";

function readReport(path) {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch (error) {
    console.log(`The tests left no report: ${error.message}`);
    console.log("0 passed, 1 failed");
    return process.exit(1);
  }
}

let passed = 0;
const failures = [];
for (const file of readReport(process.argv[2]).testResults) {
  for (const { status, fullName } of file.assertionResults) {
    if (status === "passed") passed++;
    else failures.push(`${status}: ${file.name}: ${fullName}`);
  }
  // A file that does not load, or whose hook throws, has no failed test to show for it.
  if (file.status === "failed" && !file.assertionResults.some(({ status }) => status === "failed")) {
    failures.push(`failed outside its tests: ${file.name}: ${file.message}`);
  }
}
if (passed === 0 && failures.length === 0) failures.push("No test ran.");

for (const failure of failures) console.log(failure);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length > 0 ? 1 : 0;

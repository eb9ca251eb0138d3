// Turns vitest's JSON reports into a closing count. A test that was skipped, or lost to a crash, has failed.
import { readFileSync } from "node:fs";

let passed = 0;
const failures = [];

function countFile({ name, status, message, assertionResults }) {
  for (const test of assertionResults) {
    if (test.status === "passed") passed++;
    else failures.push(`${test.status}: ${name}: ${test.fullName}`);
  }
  // A file that does not load, or whose hook throws, has no failed test to show for it.
  const unexplained = status === "failed" && !assertionResults.some((test) => test.status === "failed");
  if (unexplained || assertionResults.length === 0)
    failures.push(`failed outside its tests: ${name}: ${message}`);
}

for (const path of process.argv.slice(2)) {
  try {
    const { testResults } = JSON.parse(readFileSync(path, "utf8"));
    if (testResults.length === 0) failures.push(`No test ran: ${path}`);
    testResults.forEach(countFile);
  } catch (error) {
    failures.push(`The tests left no report: ${error.message}`);
  }
}

for (const failure of failures) console.log(failure);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length > 0 ? 1 : 0;

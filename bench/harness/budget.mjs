import { runOurs } from "./contenders.mjs";
import { backendNames } from "./latentia.mjs";

/** Takes a case's one measurement, such as peak memory, in a new process on each back end. */
export function runBudget(benchCase) {
  const backends = backendNames.map((name) => runOurs(benchCase, name));
  const failures = backends.filter(({ crash }) => crash).map(({ name, crash }) => `${name} ${crash}`);
  if (backends.every(({ absent }) => absent)) failures.push(`no back end ran: ${backends[0].absent}`);
  return { backends, failures };
}

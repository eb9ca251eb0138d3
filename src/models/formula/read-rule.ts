// One statement's right side as a rule: its law, and the checks of that law's arguments.
import { suggest } from "../../core/checks.js";
import type { Node } from "./graph.js";
import { categorical, type ScalarLaw, scalarLaws } from "./laws.js";
import type { Rule } from "./rules.js";
import type { Loops, Scope, Value } from "./scope.js";
import type { Expression, Statement } from "./syntax.js";

export type RuleStatement = Extract<Statement, { random: boolean }>;

function numbersOf(scope: Scope, expression: Expression, value: Value, length?: number): Node[] {
  scope.spend(expression, Array.isArray(value) ? value.length : 1);
  if (Array.isArray(value) && value.length === (length ?? value.length) && !value.some(Array.isArray))
    return value as Node[];
  throw scope.source.error(expression, `expected a list of ${length ? `${length} ` : ""}numbers`);
}

export function ruleOf(
  scope: Scope,
  { keyword, random, angle, value, line, targets: [{ name }] }: RuleStatement,
  targets: number[],
  loops: Loops,
): Rule {
  const isJoint = random && value.type === "call" && value.text === "multi_normal";
  if (targets.length > 1 && !isJoint)
    throw scope.source.error(
      name,
      "only multi_normal defines several values at once; to repeat a line, write x[i in 1..n]",
    );
  if (!random) {
    if (keyword === "prior" || keyword === "propose")
      throw scope.source.error(value, `"${keyword}" needs "~" and a distribution`);
    if (value.type === "call" && scalarLaws.has(value.text))
      throw scope.source.error(value, 'a distribution follows "~", not "="');
    const exact = scope.number(value, loops);
    if (!angle) return { kind: "exact", targets, line, value: exact };
    // Only a law can wrap, so an angle without noise is a normal of no spread.
    const normal = scalarLaws.get("normal") as ScalarLaw;
    return { kind: "scalar", targets, line, law: normal, args: [exact, scope.graph.zero], angle };
  }
  if (value.type !== "call")
    throw scope.source.error(value, 'expected a distribution after "~", such as normal(0, 1)');
  const law = value.text === "categorical" ? categorical : scalarLaws.get(value.text);
  const wanted = isJoint ? ["mean", "covariance"] : law?.arguments;
  if (!wanted) {
    throw scope.source.error(
      value,
      `unknown distribution ${JSON.stringify(value.text.slice(0, 40))}; ${suggest(value.text, [...scalarLaws.keys(), "multi_normal", "categorical"])}`,
    );
  }
  if (value.args.length !== wanted.length)
    throw scope.source.error(
      value,
      `${value.text} takes (${wanted.join(", ")}), got ${value.args.length} argument${value.args.length === 1 ? "" : "s"}`,
    );
  if (angle && (!law || law.discrete))
    throw scope.source.error(value, "an angle needs a continuous distribution of one number");
  const [first, second] = value.args;
  if (law) {
    const args =
      law === categorical
        ? numbersOf(scope, first, scope.evaluate(first, loops))
        : value.args.map((arg) => scope.number(arg, loops));
    const negative = wanted.findIndex(
      (role, i) => /^(sd|scale|rate|shape|chance)/.test(role) && (scope.graph.valueOf(args[i]) ?? 0) < 0,
    );
    if (negative >= 0)
      throw scope.source.error(value.args[negative], `the ${wanted[negative]} cannot be negative`);
    return { kind: "scalar", targets, line, law, args, angle };
  }
  const n = targets.length;
  const rows = scope.evaluate(second, loops);
  if (!Array.isArray(rows) || rows.length !== n)
    throw scope.source.error(second, `expected a covariance of ${n} rows`);
  scope.spend(second, n ** 3 / 3);
  const covariance = rows.map((row) => numbersOf(scope, second, row, n));
  const constantAt = (i: number, j: number): number => scope.graph.valueOf(covariance[i][j]) ?? NaN;
  if (
    covariance.some((row, i) =>
      row.some((_, j) => Math.abs(constantAt(i, j) - constantAt(j, i)) > 1e-8 * Math.abs(constantAt(i, j))),
    )
  ) {
    throw scope.source.error(second, "expected a symmetric covariance");
  }
  return {
    kind: "multiNormal",
    targets,
    line,
    mean: numbersOf(scope, first, scope.evaluate(first, loops), n),
    covariance: covariance.map((row, i) => row.map((entry, j) => (j > i ? covariance[j][i] : entry))),
  };
}

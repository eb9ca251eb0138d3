// What a checked formula is: rules that give states and observations their laws.
import type { ParameterLayout } from "../../core/parameters.js";
import type { Graph, Node } from "./graph.js";
import { type ScalarLaw, scalarLaws } from "./laws.js";

/** `targets` are indices of states, outputs or parameters. A rule may read the targets of earlier rules. */
export type Rule = { targets: number[]; line: number } & (
  | { kind: "exact"; value: Node }
  | { kind: "scalar"; law: ScalarLaw; args: Node[]; angle: boolean }
  | { kind: "multiNormal"; mean: Node[]; covariance: Node[][] }
);

/** States are the graph's `previous` and `current` variables, and observations its `data`. */
export interface Formula {
  graph: Graph;
  layout: ParameterLayout;
  stateNames: string[];
  outputNames: string[];
  inputNames: string[];
  initial: Rule[];
  transition: Rule[];
  observation: Rule[];
  /** The user's proposal for the states that the transition draws; it may read the data. */
  proposal: Rule[];
  priors: Rule[];
  substeps: number;
}

/** Says what a program computes: an expression for each column of its output. */
export type Builder = (g: Graph, formula: Formula) => Node[];

export function nodesOf(rule: Rule): Node[] {
  return rule.kind === "exact"
    ? [rule.value]
    : rule.kind === "scalar"
      ? rule.args
      : [...rule.mean, ...rule.covariance.flat()];
}

/** The same rule with its expressions rewritten, all in one call. */
export function rewrite(rule: Rule, change: (nodes: Node[]) => Node[]): Rule {
  const nodes = change(nodesOf(rule));
  if (rule.kind === "exact") return { ...rule, value: nodes[0] };
  if (rule.kind === "scalar") return { ...rule, args: nodes };
  const n = rule.targets.length;
  return {
    ...rule,
    mean: nodes.slice(0, n),
    covariance: rule.mean.map((_, i) => nodes.slice((i + 1) * n, (i + 2) * n)),
  };
}

/** Exact rules count, as Gaussians of no variance. */
export function isGaussian(rule: Rule): boolean {
  return rule.kind !== "scalar" || rule.law === scalarLaws.get("normal");
}

/** The lower Cholesky factor, by rows. A pivot that is zero but for rounding gives a zero column. */
export function choleskyOf(g: Graph, covariance: readonly Node[][]): Node[][] {
  const L: Node[][] = [];
  for (const [i, given] of covariance.entries()) {
    const row: Node[] = [];
    L.push(row);
    for (let j = 0; j <= i; j++) {
      const rest = g.sub(given[j], g.sum(row.map((entry, k) => g.mul(entry, L[j][k]))));
      const isRounding = (): Node => g.op("lessEqual", g.op("abs", rest), g.scale(1e-14, given[i]));
      row.push(
        j < i
          ? g.select(L[j][j], g.div(rest, L[j][j]), g.zero)
          : g.op("sqrt", i === 0 ? rest : g.select(isRounding(), g.zero, rest)),
      );
    }
  }
  return L;
}

/** An angle taken into -pi to pi. */
export function wrap(g: Graph, angle: Node): Node {
  return g.sub(
    angle,
    g.scale(2 * Math.PI, g.op("floor", g.add(g.scale(1 / (2 * Math.PI), angle), g.constant(0.5)))),
  );
}

export function drawOf(g: Graph, rule: Rule): Node[] {
  if (rule.kind === "exact") return [rule.value];
  if (rule.kind === "scalar")
    return [rule.angle ? wrap(g, rule.law.draw(g, rule.args)) : rule.law.draw(g, rule.args)];
  const normals = rule.mean.map(() => g.draw("normal"));
  return choleskyOf(g, rule.covariance).map((row, i) =>
    g.add(rule.mean[i], g.sum(row.map((entry, j) => g.mul(entry, normals[j])))),
  );
}

export function momentsOf(g: Graph, rule: Rule): { mean: Node[]; covariance: Node[][] } {
  if (rule.kind === "multiNormal") return rule;
  const [mean, variance] = rule.kind === "exact" ? [rule.value, g.zero] : rule.law.moments(g, rule.args);
  return { mean: [mean], covariance: [[variance]] };
}

/** The log-density of the targets at `x`. With `gaps`, an entry of `x` that is NaN is left out. */
export function logDensityOf(g: Graph, rule: Rule, x: readonly Node[], gaps: boolean = false): Node {
  const present = x.map((value) => (gaps ? g.op("equal", value, value) : g.one));
  if (rule.kind === "exact") return g.select(present[0], g.log(g.op("equal", x[0], rule.value)), g.zero);
  if (rule.kind === "scalar") {
    const centre = rule.angle ? momentsOf(g, rule).mean[0] : g.zero;
    const nearest = rule.angle ? g.add(centre, wrap(g, g.sub(x[0], centre))) : x[0];
    return g.select(present[0], rule.law.logDensity(g, nearest, rule.args), g.zero);
  }
  // A missing entry becomes an independent standard normal at its mean, whose term is then dropped.
  const L = choleskyOf(
    g,
    rule.covariance.map((row, i) =>
      row.map((entry, j) => g.select(g.mul(present[i], present[j]), entry, i === j ? g.one : g.zero)),
    ),
  );
  const whitened: Node[] = [];
  const terms = L.map((row, i) => {
    const error = g.sub(
      g.select(present[i], g.sub(x[i], rule.mean[i]), g.zero),
      g.sum(whitened.map((value, j) => g.mul(row[j], value))),
    );
    whitened.push(g.div(error, row[i]));
    return g.select(
      present[i],
      (scalarLaws.get("normal") as ScalarLaw).logDensity(g, error, [g.zero, row[i]]),
      g.zero,
    );
  });
  return g.sum(terms);
}

/** Every state's value when `valuesOf` gives each rule's targets theirs, in turn. */
export function chainRules(g: Graph, rules: readonly Rule[], valuesOf: (rule: Rule) => Node[]): Node[] {
  const current: Node[] = [];
  for (const rule of rules) {
    const values = valuesOf(rewrite(rule, (nodes) => g.substitute(nodes, { current })));
    for (const [i, target] of rule.targets.entries()) current[target] = values[i];
  }
  return current;
}

/** The summed log-density of rules whose targets are the variables of `source`. */
export function jointLogDensity(
  g: Graph,
  rules: readonly Rule[],
  source: "current" | "data" | "parameter",
): Node {
  return g.sum(
    rules.map((rule) =>
      logDensityOf(
        g,
        rule,
        rule.targets.map((target) => g.variable(source, target)),
        source === "data",
      ),
    ),
  );
}

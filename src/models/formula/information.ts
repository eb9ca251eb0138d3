// The Fisher information of an observation, which unlike its curvature is never negative.
import { jacobian } from "./derivatives.js";
import type { Graph, Node } from "./graph.js";
import { dotOf } from "./joint-normal.js";
import { categorical, type ScalarLaw, scalarLaws } from "./laws.js";
import { choleskyOf, type Rule, wrap } from "./rules.js";

/** Something that an observation measures, and the deviation with which it does. */
type Measure = [quantity: Node, sd: Node];
type Measures = (g: Graph, args: Node[], y: Node) => Measure[];

/** `ofLocation` and `ofScale` are the information at a scale of 1. */
const locationAndScale = (
  g: Graph,
  [location, scale]: Node[],
  ofLocation: Node,
  ofScale: Node,
): Measure[] => [
  [location, g.div(scale, g.op("sqrt", ofLocation))],
  [g.log(scale), g.div(g.one, g.op("sqrt", ofScale))],
];
const distance = (g: Graph, [location, scale]: Node[], y: Node): Node =>
  g.op("abs", g.div(g.sub(y, location), scale));
const normal: Measures = (g, args) => locationAndScale(g, args, g.one, g.constant(2));

// Far out in a heavy tail a value says little, and counts with its weight in reweighted least squares.
const studentT: Measures = (g, [nu, ...args], y) => {
  const total = g.add(nu, g.constant(3));
  const spread = g.op("max", total, g.add(nu, g.square(distance(g, args, y))));
  return locationAndScale(g, args, g.div(g.add(nu, g.one), spread), g.div(g.scale(2, nu), total));
};
const laplace: Measures = (g, args, y) =>
  locationAndScale(g, args, g.div(g.one, g.op("max", g.one, distance(g, args, y))), g.one);

const byName: Record<string, Measures> = {
  normal,
  lognormal: normal,
  student_t: studentT,
  cauchy: (g, args, y) => studentT(g, [g.one, ...args], y),
  laplace,
  inv_gamma: (g, [shape, scale]) => [[g.log(g.div(scale, shape)), g.div(g.one, g.op("sqrt", shape))]],
};

const measuresByLaw: ReadonlyMap<ScalarLaw | undefined, Measures> = new Map([
  ...Object.entries(byName).map(([name, measures]) => [scalarLaws.get(name), measures] as const),
  [
    categorical,
    (g, chances) =>
      chances.map((chance) => g.div(chance, g.sum(chances))).map((p): Measure => [p, g.op("sqrt", p)]),
  ],
]);

function measuresOf(g: Graph, { law, args, angle, targets }: Extract<Rule, { kind: "scalar" }>): Measure[] {
  const [mean, variance] = law.moments(g, args);
  const y = g.variable("data", targets[0]);
  const known = measuresByLaw.get(law);
  if (known) return known(g, args, angle ? g.add(mean, wrap(g, g.sub(y, mean))) : y);
  // Exact for the mean of an exponential family, such as the laws of counts.
  return [[mean, g.op("sqrt", variance)]];
}

/** Rows whose outer products sum to the information about `variables` in a rule's values, less the gaps. */
export function informationRows(g: Graph, rule: Rule, variables: readonly Node[]): Node[][] {
  const present = rule.targets.map((output) =>
    g.op("equal", g.variable("data", output), g.variable("data", output)),
  );
  const slopesOf = (quantity: Node, i: number): Node[] =>
    jacobian(g, [quantity], variables)[0].map((slope) => g.select(present[i], slope, g.zero));
  const rowOf = ([quantity, sd]: Measure, i: number): Node[] =>
    slopesOf(quantity, i).map((slope) => g.select(slope, g.div(slope, sd), g.zero));
  if (rule.kind === "exact") return [];
  if (rule.kind === "scalar") return measuresOf(g, rule).map((measure) => rowOf(measure, 0));

  const L = choleskyOf(
    g,
    rule.covariance.map((row, i) =>
      row.map((entry, j) => g.select(g.mul(present[i], present[j]), entry, i === j ? g.one : g.zero)),
    ),
  );
  const slopes = rule.mean.map(slopesOf);
  const columns = variables.map((_, j) =>
    solveLower(
      g,
      L,
      slopes.map((row) => row[j]),
    ),
  );
  // The variances count as if the values were independent.
  return L.flatMap((_, i) => [
    columns.map((column) => column[i]),
    rowOf([g.log(rule.covariance[i][i]), g.constant(Math.SQRT2)], i),
  ]);
}

/** The solution of L x = b, for a lower triangle given by rows. */
export function solveLower(g: Graph, L: readonly Node[][], b: readonly Node[]): Node[] {
  const x: Node[] = [];
  for (const [i, row] of L.entries()) x.push(g.div(g.sub(b[i], dotOf(g, x, row)), row[i]));
  return x;
}

// Rules restated as mean + loadings x standard normals, which has the same first two moments.
import { degrees, jacobian } from "./derivatives.js";
import { type Graph, type Node, reads } from "./graph.js";
import { chainRules, choleskyOf, isGaussian, momentsOf, type Rule, rewrite } from "./rules.js";

/** The entries of a sparse matrix, in the order of their columns. */
export interface Sparse {
  nodes: Node[];
  rows: number[];
  columns: number[];
}

/** The expressions read the states as `previous`, and the inner noises as the columns after them. */
export interface NoiseForm {
  mean: Node[];
  loadings: Sparse;
  innerNoises: number;
}

export function sparseJacobian(g: Graph, roots: readonly Node[], variables: readonly Node[]): Sparse {
  const dense = jacobian(g, roots, variables);
  const sparse: Sparse = { nodes: [], rows: [], columns: [] };
  for (let column = 0; column < variables.length; column++) {
    for (const [row, slopes] of dense.entries()) {
      if (slopes[column] === g.zero) continue;
      sparse.nodes.push(slopes[column]);
      sparse.rows.push(row);
      sparse.columns.push(column);
    }
  }
  return sparse;
}

/** The lower triangle of B B', row by row. */
export function packedSquare(g: Graph, { nodes, rows, columns }: Sparse, size: number): Node[] {
  const packed = new Array<Node>((size * (size + 1)) / 2).fill(g.zero);
  for (let a = 0; a < nodes.length; a++) {
    for (let b = a; b < nodes.length && columns[b] === columns[a]; b++) {
      const at = (rows[b] * (rows[b] + 1)) / 2 + rows[a];
      packed[at] = g.add(packed[at], g.mul(nodes[a], nodes[b]));
    }
  }
  return packed;
}

/** A Gaussian law reaches states at which a scale is negative, so only a parameter's fault gives NaN. */
function factorOf(g: Graph, rule: Rule, covariance: Node[][]): Node[][] {
  if (rule.kind !== "scalar" || g.isShared(covariance[0][0])) return choleskyOf(g, covariance);
  return [[isGaussian(rule) ? rule.args[1] : g.op("sqrt", g.op("max", covariance[0][0], g.zero))]];
}

/** The noises in which the values are jointly affine. Later ones go first, since earlier ones may set their scale. */
function additiveAmong(g: Graph, values: readonly Node[], noises: readonly Node[]): Node[] {
  const isAffineIn = (some: readonly Node[]): boolean => !degrees(g, values, some).includes(2);
  if (isAffineIn(noises)) return [...noises];
  const additive: Node[] = [];
  for (const noise of noises.toReversed()) if (isAffineIn([noise, ...additive])) additive.unshift(noise);
  return additive;
}

export function stateVariables(g: Graph, count: number): Node[] {
  return Array.from({ length: count }, (_, i) => g.variable("previous", i));
}

/** In the rules of observations, `current` means the given states, and not earlier targets. */
export function noiseForm(g: Graph, rules: readonly Rule[], states: number, observes: boolean): NoiseForm {
  const given = stateVariables(g, states);
  const noises: Node[] = [];
  const values = chainRules(
    g,
    observes ? rules.map((rule) => rewrite(rule, (nodes) => g.substitute(nodes, { current: given }))) : rules,
    (rule) => {
      if (rule.kind === "exact") return [rule.value];
      const { mean, covariance } = momentsOf(g, rule);
      const own = mean.map((_, i) => g.variable("previous", states + noises.length + i));
      noises.push(...own);
      return factorOf(g, rule, covariance).map((row, i) =>
        g.add(mean[i], g.sum(row.map((entry, j) => g.mul(entry, own[j])))),
      );
    },
  );
  const additive = additiveAmong(g, values, noises);
  const isAdditive = new Set(additive);
  let innerNoises = 0;
  const previous = [
    ...given,
    ...noises.map((noise) =>
      isAdditive.has(noise) ? g.zero : g.variable("previous", states + innerNoises++),
    ),
  ];
  const loadings = sparseJacobian(g, values, additive);
  return {
    mean: g.substitute(values, { previous }),
    loadings: { ...loadings, nodes: g.substitute(loadings.nodes, { previous }) },
    innerNoises,
  };
}

/** Whether the mean is affine in the states, and the noise is added to it with a size that does not read them. */
export function isAffineForm(g: Graph, { mean, loadings, innerNoises }: NoiseForm, states: number): boolean {
  return (
    innerNoises === 0 &&
    !loadings.nodes.some((node) => g.reads(node, reads.previous)) &&
    !degrees(g, mean, stateVariables(g, states)).includes(2)
  );
}

// The coefficients of a linear formula's rules, as expressions that read no state.
import { type Graph, type Node, reads } from "./graph.js";
import { type Formula, momentsOf } from "./rules.js";

export type Stage = "initial" | "transition" | "observation";

/**
 * A stage's rules are z = slope x + link z + offset + N(0, noise). Here x is the last state, or for an
 * observation the present one, and a link reads a state that an earlier rule of the same stage gave.
 */
export type Part = "slope" | "link" | "offset" | "noise";

/** An entry that is not always zero. The column of an offset is 0. */
export interface Term {
  stage: Stage;
  part: Part;
  row: number;
  col: number;
  node: Node;
  line: number;
}

const states = reads.previous | reads.current;

/** An expression's coefficient on each state variable that it reads. */
type Slopes = Map<Node, Node>;

/** As `jacobian` gives for affine expressions, but sparse: a lattice has thousands of states and few terms. */
function slopesOf(g: Graph, roots: readonly Node[]): Slopes[] {
  const order = g.below(roots, states);
  const uses = new Map<Node, number>();
  for (const node of [...roots, ...order.flatMap((each) => g.entries[each].operands)])
    uses.set(node, (uses.get(node) ?? 0) + 1);
  const found = new Map<Node, Slopes>();
  const of = (node: Node): Slopes => found.get(node) ?? new Map();

  for (const node of order) {
    const { kind, operands } = g.entries[node];
    const [a, b, c] = operands;
    let slopes: Slopes = new Map();
    if (kind === "add" || kind === "subtract") {
      // A long sum grows one map, where copies would take quadratic time.
      slopes = uses.get(a) === 1 ? of(a) : new Map(of(a));
      for (const [state, slope] of of(b)) slopes.set(state, g.op(kind, slopes.get(state) ?? g.zero, slope));
    } else if (kind === "multiply" || kind === "divide") {
      const [moving, factor] = found.has(a) ? [a, b] : [b, a];
      for (const [state, slope] of of(moving)) slopes.set(state, g.op(kind, slope, factor));
    } else if (kind === "select") {
      for (const state of [...of(b).keys(), ...of(c).keys()])
        slopes.set(state, g.select(a, of(b).get(state) ?? g.zero, of(c).get(state) ?? g.zero));
    } else slopes.set(node, g.one);
    found.set(node, slopes);
  }
  return roots.map(of);
}

function stageTerms(formula: Formula, stage: Stage): Term[] {
  const g = formula.graph;
  const targets = formula[stage].flatMap((rule) => {
    const { mean, covariance } = momentsOf(g, rule);
    return rule.targets.map((row, i) => ({ rule, row, mean: mean[i], covariances: covariance[i] }));
  });
  const means = targets.map(({ mean }) => mean);
  const origin = formula.stateNames.map(() => g.zero);
  const offsets = g.substitute(means, { previous: origin, current: origin });
  const slopes = slopesOf(g, means);
  const terms: Term[] = [];
  for (const [i, { rule, row, covariances }] of targets.entries()) {
    const add = (part: Part, col: number, node: Node): void => {
      if (node !== g.zero) terms.push({ stage, part, row, col, node, line: rule.line });
    };
    for (const [state, node] of slopes[i]) {
      const { kind, value } = g.entries[state];
      add(kind === "current" && stage !== "observation" ? "link" : "slope", value, node);
    }
    add("offset", 0, offsets[i]);
    for (const [j, node] of covariances.entries()) add("noise", rule.targets[j], node);
  }
  return terms;
}

/** The terms of a formula for which `isLinear` holds, in the order of its rules. */
export function termsOf(formula: Formula): Term[] {
  return (["initial", "transition", "observation"] as const).flatMap((stage) => stageTerms(formula, stage));
}

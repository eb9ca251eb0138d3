// A proposal for standard normals, given observations that are not linear and Gaussian in them.
import { jacobian } from "./derivatives.js";
import type { Graph, Node } from "./graph.js";
import { informationRows, solveLower } from "./information.js";
import { dotOf } from "./joint-normal.js";
import { choleskyOf, jointLogDensity, type Rule } from "./rules.js";

/** This share of the particles ignores the proposal, so the prior's density over it is at most 1 / share. */
const blindShare = 0.1;
/** A step can overshoot by far, as for a large count at a small rate, or creep, as in a heavy tail. */
const stepShares = [1, 1 / 4, 3];

/** The expressions with values in place of some variables of the source `current`. */
export function replace(
  g: Graph,
  nodes: Node[],
  variables: readonly Node[],
  values: readonly Node[],
): Node[] {
  const current: Node[] = [];
  for (const [i, variable] of variables.entries()) current[g.entries[variable].value] = values[i];
  return g.substitute(nodes, { current });
}

/** Column j of a lower triangle, with its zeros. */
const columnOf = (g: Graph, L: readonly Node[][], j: number): Node[] => L.map((row) => row[j] ?? g.zero);

/** The solution of L' x = b. */
function solveUpper(g: Graph, L: readonly Node[][], b: readonly Node[]): Node[] {
  const x = b.map(() => g.zero);
  for (let i = b.length - 1; i >= 0; i--) x[i] = g.div(g.sub(b[i], dotOf(g, x, columnOf(g, L, i))), L[i][i]);
  return x;
}

/** The posterior of standard normals given the rules' values, seen from the point that the variables hold. */
export class LaplaceProposal {
  private readonly height: Node;
  /** The Cholesky factor of the precision. */
  private readonly root: Node[][];

  /** `variables` are of the source `current`. */
  constructor(
    private readonly g: Graph,
    rules: readonly Rule[],
    readonly variables: readonly Node[],
  ) {
    this.height = g.sub(jointLogDensity(g, rules, "data"), g.scale(0.5, dotOf(g, variables, variables)));
    const rows = rules.flatMap((rule) => informationRows(g, rule, variables));
    const entry = (i: number, j: number): Node =>
      g.add(i === j ? g.one : g.zero, g.sum(rows.map((row) => g.mul(row[i], row[j]))));
    this.root = choleskyOf(
      g,
      variables.map((_, i) => variables.slice(0, i + 1).map((_, j) => entry(i, j))),
    );
  }

  /** A step of Fisher scoring towards the mode, which never goes downhill. `reach` damps it, and starts at 1. */
  climb(reach: Node): { point: Node[]; reach: Node; unsettled: Node } {
    const { g, variables, height, root } = this;
    const [score] = jacobian(g, [height], variables);
    const step = solveUpper(g, root, solveLower(g, root, score));
    const along = (share: Node): Node[] => variables.map((value, i) => g.add(value, g.mul(share, step[i])));
    let [best, taken] = [height, g.zero];
    for (const share of stepShares.map((each) => g.scale(each, reach))) {
      const [reached] = replace(g, [height], variables, along(share));
      const isBetter = g.op("less", best, reached);
      [best, taken] = [g.select(isBetter, reached, best), g.select(isBetter, share, taken)];
    }
    const hasFarToGo = g.op("less", g.one, g.mul(reach, dotOf(g, score, step)));
    return {
      point: along(taken).map((value, i) => g.select(taken, value, variables[i])),
      reach: g.select(taken, g.op("min", g.one, g.scale(4, taken)), g.scale(1 / 16, reach)),
      unsettled: g.select(taken, g.op("min", g.one, g.sub(best, height)), hasFarToGo),
    };
  }

  /**
   * Draws the variables from index `first` on, with the earlier ones integrated out, and gives the log of
   * their standard normal density over the proposal's.
   */
  draw(first: number): { drawn: Node[]; logRatio: Node } {
    const { g } = this;
    const mode = this.variables.slice(first);
    const root = this.root.slice(first).map((row) => row.slice(first));
    const logDeterminant = g.sum(root.map((row, i) => g.log(row[i])));
    const isSound = g.op("less", g.op("abs", g.add(logDeterminant, g.sum(mode))), g.constant(Infinity));
    const isGuided = g.mul(isSound, g.op("less", g.constant(blindShare), g.draw("uniform")));

    const z = mode.map(() => g.draw("normal"));
    const drawn = solveUpper(g, root, z).map((offset, i) => g.select(isGuided, g.add(mode[i], offset), z[i]));
    const offsets = drawn.map((value, i) => g.sub(value, mode[i]));
    const whitened = mode.map((_, i) => dotOf(g, offsets, columnOf(g, root, i)));
    const logGain = g.add(
      logDeterminant,
      g.scale(0.5, g.sub(dotOf(g, drawn, drawn), dotOf(g, whitened, whitened))),
    );
    const [blind, guided] = [
      g.constant(Math.log(blindShare)),
      g.add(g.constant(Math.log(1 - blindShare)), logGain),
    ];
    const lesser = g.op("exp", g.neg(g.op("abs", g.sub(guided, blind))));
    const logMixture = g.add(g.op("max", guided, blind), g.log(g.add(g.one, lesser)));
    return { drawn, logRatio: g.select(isSound, g.neg(logMixture), g.zero) };
  }
}

// Doucet, Godsill and Andrieu, On sequential Monte Carlo sampling methods for Bayesian filtering, 2000. What is
// proposed is the standard normal noise behind the states, which has a density even where they have none.

import { sumOf } from "../../core/sequences.js";
import { range } from "../../numerics/dense.js";
import { degrees } from "./derivatives.js";
import { type Graph, type Node, reads } from "./graph.js";
import { checkWork, dotOf, JointNormal, rootForm } from "./joint-normal.js";
import { LaplaceProposal, replace } from "./laplace-proposal.js";
import { isAngle } from "./linear-part.js";
import {
  chainRules,
  drawOf,
  type Formula,
  isGaussian,
  jointLogDensity,
  momentsOf,
  nodesOf,
  type Rule,
  rewrite,
} from "./rules.js";
import type { Search, StepPrograms, WeighedMove } from "./step-programs.js";

/** A move as a function of its noises, which are variables of the source `current`, past the states. */
interface Unrolled {
  states: Node[];
  noises: Node[];
  /** By state, the draws from other laws that follow no noise. Elsewhere, that state's variable stands for one. */
  early: Node[];
  /** The states as the proposal sees them: another law that does follow a noise becomes a normal. */
  outlook: Node[];
  /** The noises of those normals. */
  standIns: Node[];
}

function unroll(g: Graph, rules: readonly Rule[], stateCount: number): Unrolled {
  const [noises, standIns, early]: Node[][] = [[], [], []];
  const fresh = (list: Node[]): Node => {
    list.push(g.variable("current", stateCount + noises.length + standIns.length));
    return list[list.length - 1];
  };
  const own = new Map(
    rules
      .filter((rule) => rule.kind !== "exact" && isGaussian(rule))
      .map(({ targets }) => [targets[0], targets.map(() => fresh(noises))]),
  );
  const follow = (otherLaw: (rule: Rule) => Node[]): Node[] =>
    chainRules(g, rules, (rule) => {
      const [target] = rule.targets;
      if (!isGaussian(rule)) return target in early ? [g.variable("current", target)] : otherLaw(rule);
      const { mean, root } = rootForm(g, rule);
      return mean.map((centre, i) => g.add(centre, dotOf(g, root[i], own.get(target) ?? [])));
    });
  const plain = follow((rule) => drawOf(g, rule));
  for (const rule of rules) {
    const [target] = rule.targets;
    if (!isGaussian(rule) && !g.reads(plain[target], reads.current)) early[target] = plain[target];
  }
  const outlook = follow((rule) => {
    const { mean, covariance } = momentsOf(g, rule);
    return [g.add(mean[0], g.mul(g.op("sqrt", covariance[0][0]), fresh(standIns)))];
  });
  return { states: follow((rule) => drawOf(g, rule)), noises, early, outlook, standIns };
}

function readBy(g: Graph, rules: readonly Rule[], variables: readonly Node[]): Node[] {
  const read = new Set(g.below(rules.flatMap(nodesOf), reads.current));
  return variables.filter((variable) => read.has(variable));
}

function isLinearGaussian(g: Graph, rule: Rule, { noises, standIns }: Unrolled): boolean {
  if (!isGaussian(rule) || isAngle(rule) || readBy(g, [rule], standIns).length > 0) return false;
  return degrees(g, nodesOf(rule), noises).every((degree, i) => degree <= (i < rule.targets.length ? 1 : 0));
}

/** Takes in observations that are linear and Gaussian. Gives their density, and the noises in terms of new ones. */
function conditionExactly(
  g: Graph,
  rules: Iterable<Rule>,
  noises: Node[],
): { logDensity: Node; conditioned: Node[] } {
  const joint = new JointNormal(g);
  const normals = noises.flatMap(() => joint.add([g.zero], [[g.one]]));
  const atMeans = (nodes: Node[]): Node[] =>
    replace(
      g,
      nodes,
      noises,
      normals.map(({ mean }) => mean),
    );
  const logDensity = g.sum(
    [...rules].map((rule) => joint.observe(rule, { variables: noises, normals, atMeans })),
  );
  return {
    logDensity,
    conditioned: joint.compress(normals).map((row, i) => g.add(normals[i].mean, dotOf(g, row, noises))),
  };
}

/** Its columns are the variables of the move, then the reach of the next step and how unsettled it is. */
function searchFor(
  g: Graph,
  proposal: LaplaceProposal,
  { states, noises, standIns, early }: Unrolled,
): Search {
  const columns = range(0, states.length + noises.length + standIns.length);
  const variables = columns.map((column) => g.variable("current", column));
  const start = [...columns.map((column) => early[column] ?? g.zero), g.one];
  const { point, reach, unsettled } = proposal.climb(g.variable("current", columns.length));
  const next = [...replace(g, variables, proposal.variables, point), reach, unsettled];
  return { columns: next.length, first: () => g.substitute(next, { current: start }), next: () => next };
}

function guidedMove({ graph: g, observation, stateNames }: Formula, rules: readonly Rule[]): WeighedMove {
  const move = unroll(g, rules, stateNames.length);
  const at = (current: Node[]): Rule[] =>
    observation.map((rule) => rewrite(rule, (nodes) => g.substitute(nodes, { current })));
  const seen = at(move.outlook);
  const [noises, standIns] = [readBy(g, seen, move.noises), readBy(g, seen, move.standIns)];
  const informative = seen.filter((rule) => readBy(g, [rule], [...noises, ...standIns]).length > 0);
  const sizes = informative.map(({ targets }) => targets.length);
  checkWork('the method "guided"', noises.length + standIns.length + Math.max(1, ...sizes) - 1, sumOf(sizes));

  const exact = new Set(informative.filter((rule) => isLinearGaussian(g, rule, move)));
  const { logDensity, conditioned } = conditionExactly(g, exact, noises);
  const rest = informative
    .filter((rule) => !exact.has(rule))
    .map((rule) => rewrite(rule, (nodes) => replace(g, nodes, noises, conditioned)));
  const steered = readBy(g, rest, noises);
  const proposal = steered.length > 0 ? new LaplaceProposal(g, rest, [...standIns, ...steered]) : null;
  const { drawn, logRatio } = proposal?.draw(standIns.length) ?? { drawn: [], logRatio: g.zero };

  const values = move.noises.map((noise) => drawn[steered.indexOf(noise)] ?? g.draw("normal"));
  const states = replace(g, replace(g, move.states, noises, conditioned), move.noises, values);
  const weighed = at(states).filter((_, i) => !exact.has(seen[i]));
  const outputs = [...states, g.add(logDensity, logRatio, jointLogDensity(g, weighed, "data"))];
  if (proposal) return { search: searchFor(g, proposal, move), build: () => outputs };
  return { build: () => g.substitute(outputs, { current: move.early }) };
}

export function guidedPrograms({ stateNames }: Formula): StepPrograms {
  return {
    columns: stateNames.length,
    start: (formula) => guidedMove(formula, formula.initial),
    substep: (g, { transition }) => chainRules(g, transition, (rule) => drawOf(g, rule)),
    last: (formula) => guidedMove(formula, formula.transition),
  };
}

// The two programs of a row under local particle filters: one draws each island's top states, and one moves and
// weighs its local particles. Johansen, Whiteley and Doucet, Exact approximation of Rao-Blackwellised particle
// filters, 2012.
import { jacobian } from "./derivatives.js";
import { type Node, reads } from "./graph.js";
import { dotOf } from "./joint-normal.js";
import { isAngle } from "./linear-part.js";
import {
  type Builder,
  chainRules,
  drawOf,
  isGaussian,
  jointLogDensity,
  logDensityOf,
  momentsOf,
  nodesOf,
  type Rule,
  rewrite,
} from "./rules.js";
import type { TwoLevels } from "./two-levels.js";

/**
 * What an island's top states are drawn from: `any` of its particles, since they agree on all that is read; the
 * `mean` of its cloud; a `leader`, picked by weight, which makes the proposal a mixture; or nothing, for a `branch`.
 */
type TopSource = "any" | "mean" | "leader" | "branch";

export interface RowKind {
  first: boolean;
  observed: boolean;
  proposes: boolean;
}

export interface LocalPrograms {
  source: TopSource;
  /** Whether a leader's local states took part in the draw, and so must be kept. */
  keepsLeader: boolean;
  /** Reads a particle, or the cloud's means and then variances. Writes states, then the log-density of the draw. */
  top: Builder;
  /**
   * `current` has the top states, a leader's local ones, and a flag for the leader. Writes states, then the
   * log-weight, then the particle's term of the mixture.
   */
  local: Builder;
}

/** A top state that its rule fixes has one child, which is the branch of its first value. */
export function onlyFirstBranch(levels: TwoLevels, rule: Rule, supports: readonly number[][]): Node {
  const { graph: g } = levels.formula;
  const [state] = rule.targets;
  const values = supports[levels.top.indexOf(state)];
  if (values.length === 1) return g.zero;
  return g.log(g.op("equal", g.variable("current", state), g.constant(values[0])));
}

function isAffineNormal(levels: TwoLevels, rule: Rule): boolean {
  const { graph: g } = levels.formula;
  const [nodes, size] = [nodesOf(rule), rule.targets.length];
  if (!isGaussian(rule) || isAngle(rule) || levels.localsRead(nodes.slice(size)).length > 0) return false;
  const local = new Set<Node>();
  for (const node of g.below(nodes.slice(0, size), reads.previous | reads.current)) {
    const { kind, operands, value } = g.entries[node];
    const [a, b, c] = operands.map((operand) => local.has(operand));
    if (operands.length === 0 ? levels.top.includes(value) : !(a || b || c)) continue;
    local.add(node);
    const isSum = kind === "add" || kind === "subtract";
    const isScaling = (kind === "multiply" && !(a && b)) || (kind === "divide" && !b);
    if (operands.length > 0 && !isSum && !isScaling) return false;
  }
  return true;
}

/** Elsewhere, the law at the cloud's mean may miss values that its particles reach, or mean nothing. */
function meanStandsForCloud(levels: TwoLevels, proposes: boolean): boolean {
  const { graph: g, initial, transition } = levels.formula;
  const isDiscrete = (rule: Rule): boolean => rule.kind === "scalar" && rule.law.discrete === true;
  if ([...initial, ...transition].some((rule) => !levels.isTop(rule) && isDiscrete(rule))) return false;
  const feeding = new Set<number>();
  for (const rule of transition.toReversed()) {
    const matters = levels.isTop(rule)
      ? levels.readsLocal(rule) && !(proposes && levels.proposalFor(rule))
      : rule.targets.some((state) => feeding.has(state));
    if (!matters) continue;
    if (!isAffineNormal(levels, rule)) return false;
    for (const state of g.indicesRead(nodesOf(rule), "current")) feeding.add(state);
  }
  return true;
}

/** The top states drawn at the cloud's mean. A law that is not the user's takes on the cloud's spread, and more. */
function drawAtMean(levels: TwoLevels, samplerOf: (rule: Rule) => Rule): Node[] {
  const { graph: g, transition, stateNames } = levels.formula;
  const n = stateNames.length;
  const isWidened = (rule: Rule): boolean =>
    levels.isTop(rule) && samplerOf(rule) === rule && levels.readsLocal(rule);
  // Doubles one variance; the weights of many states would not bear as much.
  const inflation = 1 + 1 / Math.sqrt(transition.filter(isWidened).flatMap((rule) => rule.targets).length);
  const [current, variances, terms]: Node[][] = [[], [], []];
  const atMeans = (nodes: Node[]): Node[] => g.substitute(nodes, { current });
  const spreadOf = (rule: Rule): Node[][] => {
    const { mean, covariance } = momentsOf(g, rule);
    if (!isAffineNormal(levels, rule)) return covariance.map(atMeans);
    const locals = [...new Set(levels.localsRead(mean))];
    const variables = locals.flatMap((j) => [g.variable("previous", j), g.variable("current", j)]);
    const spreads = locals.flatMap((j) => [g.variable("previous", n + j), variances[j] ?? g.zero]);
    const slopes = jacobian(g, mean, variables).map(atMeans);
    const scaled = slopes.map((row) => row.map((slope, k) => g.mul(slope, spreads[k])));
    return covariance.map((row, i) =>
      atMeans(row).map((entry, j) => g.add(entry, dotOf(g, scaled[i], slopes[j]))),
    );
  };
  for (const rule of transition) {
    const { targets, line } = rule;
    let values = atMeans(momentsOf(g, rule).mean);
    if (!levels.isTop(rule)) for (const [i, row] of spreadOf(rule).entries()) variances[targets[i]] = row[i];
    else {
      const law: Rule = isWidened(rule)
        ? {
            kind: "multiNormal",
            targets,
            line,
            mean: values,
            covariance: spreadOf(rule).map((row) => row.map((entry) => g.scale(inflation, entry))),
          }
        : rewrite(samplerOf(rule), atMeans);
      values = drawOf(g, law);
      if (isWidened(rule) || samplerOf(rule) !== rule) terms.push(logDensityOf(g, law, values));
    }
    for (const [i, target] of targets.entries()) current[target] = values[i];
  }
  return [...current.map((value, state) => (levels.top.includes(state) ? value : g.zero)), g.sum(terms)];
}

export function localPrograms(
  levels: TwoLevels,
  { first, observed, proposes }: RowKind,
  supports?: readonly number[][],
): LocalPrograms {
  const { graph: g, observation, stateNames } = levels.formula;
  const rules = levels.rules(first);
  const samplerOf = (rule: Rule): Rule => (proposes && levels.proposalFor(rule)) || rule;
  const drawnAtTop = rules.filter((rule) => levels.isTop(rule) && rule.kind !== "exact");
  const mixed = drawnAtTop.map(samplerOf).filter((rule) => levels.readsLocal(rule));
  let source: TopSource = mixed.length > 0 ? "leader" : "any";
  // The mixture leaves an island's weight alone at a gap, and needs no cloud before it.
  if (source === "leader" && observed && !first && meanStandsForCloud(levels, proposes)) source = "mean";
  if (supports) source = "branch";
  const keepsLeader =
    source === "leader" &&
    g.indicesRead(mixed.flatMap(nodesOf), "current").some((state) => !levels.top.includes(state));
  // The density of the others cancels against that of their draw.
  const weighed = drawnAtTop.filter(
    (rule) => supports || samplerOf(rule) !== rule || levels.readsLocal(rule),
  );
  const replaced = rules.filter((rule) => !levels.isTop(rule) && samplerOf(rule) !== rule);
  const densityOf = (list: Rule[]): Node => jointLogDensity(g, list, "current");

  const top = (): Node[] => {
    if (source === "mean") return drawAtMean(levels, samplerOf);
    const current = chainRules(g, rules.map(samplerOf), (rule) => drawOf(g, rule));
    const shared = weighed.map(samplerOf).filter((rule) => !mixed.includes(rule));
    return [
      ...current.map((value, state) => (keepsLeader || levels.top.includes(state) ? value : g.zero)),
      ...g.substitute([densityOf(shared)], { current }),
    ];
  };
  const local = (): Node[] => {
    const isLeader = keepsLeader ? g.variable("current", stateNames.length) : g.zero;
    const current = chainRules(g, rules.map(samplerOf), (rule) => {
      if (rule.kind === "exact") return [rule.value];
      const given = rule.targets.map((state) => g.variable("current", state));
      return levels.isTop(rule)
        ? given
        : drawOf(g, rule).map((draw, i) => g.select(isLeader, given[i], draw));
    });
    const ratio = g.sub(densityOf([...weighed, ...replaced]), densityOf(replaced.map(samplerOf)));
    const [logWeight, mixture] = g.substitute(
      [
        observed ? g.add(ratio, jointLogDensity(g, observation, "data")) : ratio,
        source === "leader" ? densityOf(mixed) : g.zero,
      ],
      { current },
    );
    const fixed = rules.filter((rule) => levels.isTop(rule) && rule.kind === "exact");
    const repeats = supports ? fixed.map((rule) => onlyFirstBranch(levels, rule, supports)) : [];
    return [...current, g.add(logWeight, ...repeats), mixture];
  };
  return { source, keepsLeader, top, local };
}

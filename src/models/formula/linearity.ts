import type { Family } from "../../core/model.js";
import { degrees } from "./derivatives.js";
import type { FormulaFamily } from "./family.js";
import { reads } from "./graph.js";
import { type Formula, isGaussian, momentsOf } from "./rules.js";

export function isLinearGaussian({
  graph: g,
  stateNames,
  initial,
  transition,
  observation,
}: Formula): boolean {
  const rules = [...initial, ...transition, ...observation];
  if (!rules.every((rule) => isGaussian(rule) && !(rule.kind === "scalar" && rule.angle))) return false;
  const moments = rules.map((rule) => momentsOf(g, rule));
  const noise = moments.flatMap(({ covariance }) => covariance.flat());
  if (noise.some((node) => g.reads(node, reads.previous | reads.current))) return false;
  const states = stateNames.flatMap((_, i) => [g.variable("previous", i), g.variable("current", i)]);
  const means = moments.flatMap(({ mean }) => mean);
  return degrees(g, means, states).every((degree) => degree <= 1);
}

/**
 * Whether a family is a linear-Gaussian formula: every rule is normal or exact, with a mean that is affine
 * in the states and noise that does not read them, and none is an angle.
 */
export function isLinear(family: Family): boolean {
  return family.kind === "formula" && (family as FormulaFamily).cached(isLinearGaussian);
}

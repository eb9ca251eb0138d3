// Schön, Gustafsson and Nordlund, Marginalized particle filters for mixed linear/nonlinear state-space models,
// 2005. A particle holds the states (for a linear one, its mean), then a root of the linear ones' covariance.

import { sumOf } from "../../core/sequences.js";
import { type Graph, type Node, reads } from "./graph.js";
import { checkWork, dotOf, JointNormal, type Normal, type Reading } from "./joint-normal.js";
import { linearPart, statesRead } from "./linear-part.js";
import { type Builder, drawOf, type Formula, logDensityOf, nodesOf, type Rule, rewrite } from "./rules.js";
import type { StepPrograms } from "./step-programs.js";

export interface MarginalPrograms extends StepPrograms {
  linear: readonly number[];
  /** Plain states. */
  draw: Builder;
  /** The lower triangle of the linear states' covariance, by rows. */
  covariance: Builder;
  /** The log-density of the next row's plain states given a particle, then the number of its dimensions. */
  nextDensity: Builder;
  /** Plain states, given the next row's. */
  drawBack: Builder;
}

export function readsAny(g: Graph, rule: Rule, states: readonly number[]): boolean {
  return statesRead(g, nodesOf(rule)).some((state) => states.includes(state));
}

function carriedRoot(g: Graph, states: number, linear: readonly number[]): Node[][] {
  let column = states;
  return linear.map((_, i) => Array.from({ length: i + 1 }, () => g.variable("previous", column++)));
}

export class MarginalStep {
  protected readonly g: Graph;
  protected readonly joint: JointNormal;
  private readonly normals: Record<"previous" | "current", Map<number, Normal>> = {
    previous: new Map(),
    current: new Map(),
  };
  protected readonly sampled: Node[] = [];

  constructor(
    private readonly formula: Formula,
    protected readonly linear: readonly number[],
  ) {
    this.g = formula.graph;
    this.joint = new JointNormal(this.g);
  }

  start(): this {
    for (const rule of this.formula.initial) this.apply(rule);
    return this;
  }

  advance(): this {
    const { g, joint, linear, normals } = this;
    const before = joint.add(
      linear.map((state) => g.variable("previous", state)),
      carriedRoot(g, this.formula.stateNames.length, linear),
    );
    for (const [i, state] of linear.entries()) normals.previous.set(state, before[i]);
    for (const rule of this.formula.transition) this.apply(rule);
    joint.forget(before);
    normals.previous.clear();
    return this;
  }

  columns(): Node[] {
    const { current } = this.normals;
    const root = this.joint.compress(this.linear.map((state) => current.get(state) as Normal));
    return [
      ...this.formula.stateNames.map((_, state) => current.get(state)?.mean ?? this.sampled[state]),
      ...root.flat(),
    ];
  }

  weighed(): Node[] {
    const { g } = this;
    const terms = this.formula.observation.map((rule) =>
      readsAny(g, rule, this.linear)
        ? this.joint.observe(rule, this.reading())
        : logDensityOf(
            g,
            this.given(rule),
            rule.targets.map((output) => g.variable("data", output)),
            true,
          ),
    );
    return [...this.columns(), g.sum(terms)];
  }

  /** A rule that reads only sampled states, at their values. */
  protected given(rule: Rule): Rule {
    return rewrite(rule, (nodes) => this.g.substitute(nodes, { current: this.sampled }));
  }

  protected reading(): Reading {
    const { g } = this;
    const values = { previous: [] as Node[], current: [...this.sampled] };
    const [variables, normals]: [Node[], Normal[]] = [[], []];
    for (const source of ["previous", "current"] as const) {
      for (const [state, normal] of this.normals[source]) {
        values[source][state] = normal.mean;
        variables.push(g.variable(source, state));
        normals.push(normal);
      }
    }
    return { variables, normals, atMeans: (nodes) => g.substitute(nodes, values) };
  }

  /** A sampled state that reads linear ones is drawn from its marginal law, and then tells about them. */
  protected apply(rule: Rule): void {
    const { g, joint, linear, sampled } = this;
    if (!readsAny(g, rule, linear) && !rule.targets.some((state) => linear.includes(state))) {
      for (const [i, value] of drawOf(g, this.given(rule)).entries()) sampled[rule.targets[i]] = value;
      return;
    }
    for (const [i, normal] of joint.define(rule, this.reading()).entries()) {
      const state = rule.targets[i];
      if (linear.includes(state)) this.normals.current.set(state, normal);
      else sampled[state] = joint.draw(normal);
    }
  }
}

/** Conditions a particle's linear states on all the states of the next row, which is one substep on. */
function stepBack(formula: Formula, linear: readonly number[]): { before: Normal[]; density: Node[] } {
  const { graph: g, stateNames, transition } = formula;
  const joint = new JointNormal(g);
  const variables = linear.map((state) => g.variable("previous", state));
  const before = joint.add(variables, carriedRoot(g, stateNames.length, linear));
  const [terms, ranks]: Node[][] = [[], []];
  // The other rules say nothing of the row before.
  for (const rule of transition.filter((each) =>
    nodesOf(each).some((node) => g.reads(node, reads.previous)),
  )) {
    if (!readsAny(g, rule, linear) && !rule.targets.some((state) => linear.includes(state))) {
      terms.push(
        logDensityOf(
          g,
          rule,
          rule.targets.map((state) => g.variable("current", state)),
        ),
      );
      continue;
    }
    const previous: Node[] = [];
    for (const [i, state] of linear.entries()) previous[state] = before[i].mean;
    const { logDensity, rank } = joint.condition(
      rule,
      { variables, normals: before, atMeans: (nodes) => g.substitute(nodes, { previous }) },
      "current",
    );
    terms.push(logDensity);
    ranks.push(rank);
  }
  return { before, density: [g.sum(terms), g.sum(ranks)] };
}

/** A particle's states, with draws from `laws` for the linear ones. */
function drawnStates(
  { graph: g, stateNames }: Formula,
  linear: readonly number[],
  laws: readonly Pick<Normal, "mean" | "loadings">[],
): Node[] {
  const states = stateNames.map((_, state) => g.variable("previous", state));
  const z = Array.from({ length: Math.max(...laws.map((law) => law.loadings.length)) }, () =>
    g.draw("normal"),
  );
  for (const [i, { mean, loadings }] of laws.entries())
    states[linear[i]] = g.add(mean, dotOf(g, loadings, z));
  return states;
}

/** How many normals a step holds together, and on how many more it conditions them. */
export function marginalSize(
  formula: Formula,
  linear: readonly number[],
): [values: number, conditions: number] {
  const { graph: g, initial, transition, observation } = formula;
  const isLinear = (state: number): boolean => linear.includes(state);
  const drawnIn = (rules: Rule[]): number[] =>
    rules
      .filter((rule) => rule.targets.some(isLinear) || readsAny(g, rule, linear))
      .map(({ targets }) => targets.filter((state) => !isLinear(state)).length);
  const observed = observation
    .filter((rule) => readsAny(g, rule, linear))
    .map(({ targets }) => targets.length);
  const [first, later] = [drawnIn(initial), drawnIn(transition)];
  const total = (sizes: number[]): number => sumOf(sizes);
  return [
    linear.length + Math.max(1, ...first, ...later, ...observed) - 1,
    total(observed) + Math.max(total(first), total(later)),
  ];
}

export function marginalPrograms(
  formula: Formula,
  linear: readonly number[] = linearPart(formula),
  method: string = "raoBlackwellised",
): MarginalPrograms {
  checkWork(`the method "${method}"`, ...marginalSize(formula, linear));
  const n = formula.stateNames.length;
  return {
    linear,
    columns: n + (linear.length * (linear.length + 1)) / 2,
    start: () => ({ build: () => new MarginalStep(formula, linear).start().weighed() }),
    substep: () => new MarginalStep(formula, linear).advance().columns(),
    last: () => ({ build: () => new MarginalStep(formula, linear).advance().weighed() }),
    draw: (g) =>
      drawnStates(
        formula,
        linear,
        carriedRoot(g, n, linear).map((loadings, i) => ({
          mean: g.variable("previous", linear[i]),
          loadings,
        })),
      ),
    nextDensity: () => stepBack(formula, linear).density,
    drawBack: () => drawnStates(formula, linear, stepBack(formula, linear).before),
    covariance: (g) =>
      carriedRoot(g, n, linear).flatMap((row, i, root) =>
        root.slice(0, i + 1).map((other) => dotOf(g, other, row)),
      ),
  };
}

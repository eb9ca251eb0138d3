import type { Random } from "../../numerics/random.js";
import { SpareClouds } from "../cloud.js";
import type { Cloud, Dynamics } from "../dynamics.js";
import type { Step } from "../timeline.js";
import { jacobian } from "./derivatives.js";
import type { Node } from "./graph.js";
import type { Machine } from "./machine.js";
import {
  type Builder,
  chainRules,
  drawOf,
  type Formula,
  jointLogDensity,
  momentsOf,
  type Rule,
} from "./rules.js";

const randomRules = (rules: readonly Rule[]): Rule[] => rules.filter((rule) => rule.kind !== "exact");

/** An expression for each output, in the order of their declaration. */
function byOutput(rules: readonly Rule[], valuesOf: (rule: Rule) => Node[]): Node[] {
  const values: Node[] = [];
  for (const rule of rules)
    for (const [i, value] of valuesOf(rule).entries()) values[rule.targets[i]] = value;
  return values;
}

const builders = {
  initial: (g, { initial }) => chainRules(g, initial, (rule) => drawOf(g, rule)),
  advance: (g, { transition }) => chainRules(g, transition, (rule) => drawOf(g, rule)),
  expect: (g, { transition }) => chainRules(g, transition, (rule) => momentsOf(g, rule).mean),
  observe: (g, { observation }) => byOutput(observation, (rule) => drawOf(g, rule)),
  logObservation: (g, { observation }) => [jointLogDensity(g, observation, "data")],
  logInitial: (g, { initial }) => [jointLogDensity(g, randomRules(initial), "current")],
  logTransition: (g, { transition }) => [jointLogDensity(g, randomRules(transition), "current")],
  moments: (g, { observation }) => [
    ...byOutput(observation, (rule) => momentsOf(g, rule).mean),
    ...byOutput(observation, (rule) => momentsOf(g, rule).covariance.map((row, i) => row[i])),
  ],
  gradient: (g, { observation, stateNames }) =>
    jacobian(
      g,
      [jointLogDensity(g, observation, "data")],
      stateNames.map((_, i) => g.variable("current", i)),
    )[0],
  propose: (g, { transition, proposal }) =>
    chainRules(
      g,
      transition.map((rule) => proposal.find(({ targets }) => targets[0] === rule.targets[0]) ?? rule),
      (rule) => drawOf(g, rule),
    ),
  proposalWeight(g, { transition, proposal }) {
    const replaced = transition.filter((rule) =>
      proposal.some(({ targets }) => targets[0] === rule.targets[0]),
    );
    return [g.sub(jointLogDensity(g, replaced, "current"), jointLogDensity(g, proposal, "current"))];
  },
} satisfies Record<string, Builder>;

/** A formula's dynamics. Each program is compiled when it is first needed. */
export class FormulaDynamics implements Dynamics {
  private readonly machines: Partial<Record<keyof typeof builders, Machine>> = {};
  private readonly spare: SpareClouds;

  constructor(
    private readonly formula: Formula,
    private readonly machineFor: (build: Builder) => Machine,
  ) {
    this.spare = new SpareClouds(formula.stateNames.length);
  }

  private machine(name: keyof typeof builders): Machine {
    this.machines[name] ??= this.machineFor(builders[name]);
    return this.machines[name];
  }

  /** Substeps go back and forth between `to` and a spare cloud, and end on `to`. */
  private move(
    machine: Machine,
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    step: Step,
    random?: Random,
  ): void {
    const { count } = to;
    let source = from;
    for (let left = this.formula.substeps; left > 0; left--) {
      const target = left % 2 === 1 ? to : this.spare.get(count);
      machine.run(step, target.data, {
        count,
        previous: source.data,
        ancestors: source === from ? ancestors : null,
        previousCount: source.count,
        random,
      });
      source = target;
    }
  }

  private addDensity(
    machine: Machine,
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    out: Float64Array,
    step: Step,
  ): void {
    machine.run(step, out, {
      count: to.count,
      previous: from.data,
      ancestors,
      previousCount: from.count,
      current: to.data,
      accumulate: true,
    });
  }

  initial({ count, data }: Cloud, step: Step, random: Random): void {
    this.machine("initial").run(step, data, { count, random });
  }

  advance(from: Cloud, ancestors: Int32Array | null, to: Cloud, step: Step, random: Random): void {
    this.move(this.machine("advance"), from, ancestors, to, step, random);
  }

  expect(from: Cloud, to: Cloud, step: Step): void {
    this.move(this.machine("expect"), from, null, to, step);
  }

  observe({ count, data }: Cloud, out: Float64Array, step: Step, random: Random): void {
    this.machine("observe").run(step, out, { count, current: data, random });
  }

  addLogObservation({ count, data }: Cloud, logWeights: Float64Array, step: Step): void {
    this.machine("logObservation").run(step, logWeights, { count, current: data, accumulate: true });
  }

  addLogInitial({ count, data }: Cloud, logWeights: Float64Array, step: Step): void {
    this.machine("logInitial").run(step, logWeights, { count, current: data, accumulate: true });
  }

  addLogTransition(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
  ): void {
    this.addDensity(this.machine("logTransition"), from, ancestors, to, logWeights, step);
  }

  observationMoments({ count, data }: Cloud, out: Float64Array, step: Step): void {
    this.machine("moments").run(step, out, { count, current: data });
  }

  observationGradient({ count, data }: Cloud, out: Float64Array, step: Step): void {
    this.machine("gradient").run(step, out, { count, current: data });
  }

  propose(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.move(this.machine("propose"), from, ancestors, to, step, random);
    this.addDensity(this.machine("proposalWeight"), from, ancestors, to, logWeights, step);
  }
}

// One pass of iterated filtering: a filter whose particles each carry parameters, which take a random walk.
import type { Domain } from "../core/parameters.js";
import { createCloud, gather } from "../models/cloud.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import { FormulaFamily } from "../models/formula/family.js";
import type { Graph, Node } from "../models/formula/graph.js";
import { type Formula, nodesOf, type Rule, rewrite } from "../models/formula/rules.js";
import type { Step, Timeline } from "../models/timeline.js";
import { range } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";
import { BootstrapMover } from "./bootstrap.js";
import { ParticleFilter } from "./engine.js";
import type { Settings } from "./settings.js";
import { CloudRecorder } from "./summaries.js";

/** The rows of a pass at which the swarm is measured. */
const checkpoints = 40;

/** `SearchSpace`'s map at scale 1, as an expression. */
function decoded(g: Graph, domain: Domain, z: Node): Node {
  if (domain.kind !== "interval" || (domain.low === -Infinity && domain.high === Infinity)) return z;
  const { low, high } = domain;
  if (high === Infinity) return g.add(g.constant(low), g.op("exp", z));
  if (low === -Infinity) return g.sub(g.constant(high), g.op("exp", z));
  return g.add(g.constant(low), g.scale(high - low, g.div(g.one, g.add(g.one, g.op("exp", g.scale(-2, z))))));
}

/**
 * The formula with the coordinates of the free parameters as further states. The k x k lower factor of their
 * steps' covariance follows the model's own values. `opening` moves a swarm to the first row.
 */
function widen(formula: Formula, free: readonly number[]): Record<"opening" | "onward", FormulaFamily> {
  const { graph: g, layout, stateNames } = formula;
  const [n, k] = [stateNames.length, free.length];
  const parameter: Node[] = [];
  for (const [j, index] of free.entries())
    parameter[index] = decoded(g, layout.groupOf(index).domain, g.variable("current", n + j));
  const carried = (rules: Rule[]): Rule[] =>
    rules.map((rule) => rewrite(rule, (nodes) => g.substitute(nodes, { parameter })));
  const normals = free.map(() => g.draw("normal"));
  const walk = free.map((_, j): Rule => {
    const steps = range(0, j + 1).map((l) =>
      g.mul(g.variable("parameter", layout.size + j * k + l), normals[l]),
    );
    return {
      kind: "exact",
      targets: [n + j],
      line: 0,
      value: g.add(g.variable("previous", n + j), ...steps),
    };
  });
  const wide = {
    ...formula,
    stateNames: [...stateNames, ...free.map((index) => layout.path(index))],
    observation: carried(formula.observation),
  };
  return {
    opening: new FormulaFamily(
      { ...wide, transition: [...walk, ...carried(formula.initial)], substeps: 1 },
      "",
    ),
    onward: new FormulaFamily({ ...wide, transition: [...walk, ...carried(formula.transition)] }, ""),
  };
}

/** Kept with the model, since each widening adds to its graph. */
const widenings = (): Map<string, ReturnType<typeof widen>> => new Map();

class SwarmMover extends BootstrapMover {
  constructor(
    onward: Dynamics,
    columns: number,
    private readonly opening: Dynamics,
    private readonly swarm: Cloud,
  ) {
    super(onward, columns);
  }

  override start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.opening.advance(this.swarm, null, to, step, random);
    if (step.observed) this.dynamics.addLogObservation(to, logWeights, step);
  }
}

export class Swarm {
  /** Which parameters act only on the first row. They are perturbed only there. */
  readonly isInitial: boolean[];
  private readonly families: ReturnType<typeof widen>;
  private readonly cloud: Cloud;
  private readonly states: number;
  private filter: ParticleFilter | undefined;

  constructor(
    family: FormulaFamily,
    private readonly values: Float64Array,
    free: readonly number[],
    private readonly settings: Settings,
    private readonly random: Random,
  ) {
    const { graph, transition, observation, stateNames } = family.formula;
    const known = family.cached(widenings);
    this.families = known.get(String(free)) ?? widen(family.formula, free);
    known.set(String(free), this.families);
    const lasting = graph.indicesRead([...transition, ...observation].flatMap(nodesOf), "parameter");
    this.isInitial = free.map((index) => !lasting.includes(index));
    this.states = stateNames.length;
    this.cloud = createCloud(this.states + free.length, settings.particles);
  }

  gatherAt(z: Float64Array): void {
    const { count, data } = this.cloud;
    for (const [j, value] of z.entries())
      data.fill(value, (this.states + j) * count, (this.states + j + 1) * count);
  }

  /**
   * Filters the data once, with perturbations that add up to a covariance whose lower factor is `factor`.
   * Returns the swarm's mean and covariance, averaged over the pass so that no stretch of the data counts most.
   */
  pass(timeline: Timeline, factor: Float64Array): { mean: Float64Array; covariance: Float64Array } {
    const { families, cloud, isInitial, states } = this;
    const [k, { length }] = [isInitial.length, timeline];
    const dynamicsOf = (family: FormulaFamily, initialShare: number): Dynamics => {
      const share = 1 / Math.sqrt(length * family.formula.substeps);
      const steps = factor.map((entry, at) => entry * (isInitial[Math.floor(at / k)] ? initialShare : share));
      return family.dynamics(Float64Array.from([...this.values, ...steps]));
    };
    const mover = new SwarmMover(
      dynamicsOf(families.onward, 0),
      states + k,
      dynamicsOf(families.opening, 1),
      cloud,
    );
    const filter = this.filter?.reset(mover) ?? new ParticleFilter(mover, this.settings, this.random);
    this.filter = filter;

    const stops = Math.min(length, checkpoints);
    const recorder = new CloudRecorder(families.onward.stateNames.slice(states), stops, true, null);
    for (let stop = 0; stop < stops; stop++) {
      while (filter.rows < ((stop + 1) * length) / stops) filter.step(timeline.at(filter.rows));
      recorder.record(
        stop,
        { count: cloud.count, data: filter.cloud.data.subarray(states * cloud.count) },
        filter.weights,
      );
    }
    gather(filter.cloud, filter.resample(), cloud);

    const average = (table: Float64Array): Float64Array => {
      const out = new Float64Array(table.length / stops);
      for (let at = 0; at < table.length; at++) out[at % out.length] += table[at] / stops;
      return out;
    };
    const { mean, covariance } = recorder.result();
    return { mean: average(mean), covariance: average(covariance as Float64Array) };
  }
}

// The joint log-density of a path of states and the data, as a function of the parameters.
import { allocate } from "../core/limits.js";
import type { Cloud, SimulableFamily } from "../models/dynamics.js";
import { FormulaFamily } from "../models/formula/family.js";
import type { Node } from "../models/formula/graph.js";
import { type Builder, jointLogDensity } from "../models/formula/rules.js";
import type { Timeline } from "../models/timeline.js";
import { range } from "../numerics/dense.js";

export interface PathDensity {
  /** The path is length x states. Call again whenever it changes. */
  setPath(path: Float64Array): void;
  at(values: Float64Array): number;
}

/** Each row's terms, with what a row shares turned into further columns: the data, the inputs, t and dt. */
const rowTerms: Builder = (g, { transition, observation, stateNames, outputNames, inputNames }) => {
  let next = stateNames.length;
  const columns = (count: number): Node[] => range(0, count).map(() => g.variable("current", next++));
  const drawn = transition.filter((rule) => rule.kind !== "exact");
  return g.substitute([jointLogDensity(g, drawn, "current"), jointLogDensity(g, observation, "data")], {
    data: columns(outputNames.length),
    input: columns(inputNames.length),
    clock: columns(2),
  });
};

/** The machine takes the rows as if they were particles, all in one call. */
class FormulaPathDensity implements PathDensity {
  private readonly current: Float64Array;
  private readonly previous: Float64Array;
  private readonly terms: Float64Array;
  private readonly first: Cloud;

  constructor(
    private readonly family: FormulaFamily,
    private readonly timeline: Timeline,
  ) {
    const { length } = timeline;
    const states = family.stateNames.length;
    this.current = allocate(
      "the path and the data",
      length * (states + family.outputs + family.inputNames.length + 2),
    );
    this.previous = allocate("the path", length * states);
    this.terms = allocate("the path's densities", 2 * length);
    this.first = { count: 1, data: new Float64Array(states) };
    for (let row = 0; row < length; row++) {
      const { y, inputs, dt } = timeline.at(row);
      for (const [k, entry] of [...y, ...inputs, row + 1, dt].entries())
        this.current[(states + k) * length + row] = entry;
    }
  }

  setPath(path: Float64Array): void {
    const { length } = this.timeline;
    const states = this.first.data.length;
    this.first.data.set(path.subarray(0, states));
    for (let j = 0; j < states; j++) {
      for (let row = 0; row < length; row++) {
        this.current[j * length + row] = path[row * states + j];
        this.previous[j * length + row] = path[Math.max(0, row - 1) * states + j];
      }
    }
  }

  at(values: Float64Array): number {
    const { family, terms, current, previous } = this;
    const step = this.timeline.at(0);
    family.machine(rowTerms, values).run(step, terms, { count: this.timeline.length, current, previous });
    // The first row has its initial law in place of a transition.
    terms[0] = 0;
    family.dynamics(values).addLogInitial(this.first, terms.subarray(0, 1), step);
    let sum = 0;
    for (let at = 0; at < terms.length; at++) sum += terms[at];
    return sum;
  }
}

/** For any model: a cloud of one particle, a row at a time. */
export class StepwisePathDensity implements PathDensity {
  private path: Float64Array = new Float64Array(0);

  constructor(
    private readonly family: SimulableFamily,
    private readonly timeline: Timeline,
  ) {}

  setPath(path: Float64Array): void {
    this.path = path;
  }

  at(values: Float64Array): number {
    const dynamics = this.family.dynamics(values);
    const states = this.family.stateNames.length;
    const sum = new Float64Array(1);
    let [before, now]: Cloud[] = [0, 1].map(() => ({ count: 1, data: new Float64Array(states) }));
    for (let row = 0; row < this.timeline.length; row++) {
      const step = this.timeline.at(row);
      [before, now] = [now, before];
      for (let j = 0; j < states; j++) now.data[j] = this.path[row * states + j];
      if (row === 0) dynamics.addLogInitial(now, sum, step);
      else dynamics.addLogTransition(before, null, now, sum, step);
      if (step.observed) dynamics.addLogObservation(now, sum, step);
    }
    return sum[0];
  }
}

export function pathDensity(family: SimulableFamily, timeline: Timeline): PathDensity {
  return family instanceof FormulaFamily
    ? new FormulaPathDensity(family, timeline)
    : new StepwisePathDensity(family, timeline);
}

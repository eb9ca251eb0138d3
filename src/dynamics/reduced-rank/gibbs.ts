// The sampler (the paper's algorithm 1): a path, then each equation's hyperparameters, noise and weights given it.
import { CorrelatedGaps } from "../../models/correlated-gaps.js";
import { noRow } from "../../models/timeline.js";
import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import type { Transition } from "../../sampling/chain.js";
import type { ExpansionModel, Recording } from "../basis/expansion.js";
import { PathSampler } from "../basis/path-sampler.js";
import { nearEdges } from "./edges.js";
import { EquationStep, type Problem } from "./equation-step.js";
import { blankSystem } from "./family.js";
import { DrawFamily, noValues } from "./one-draw.js";

interface Saved {
  parameters: Float64Array;
  path: Float64Array;
  arrays: Record<string, Float64Array>;
  walks: number[][];
}

export class GibbsSweep implements Transition<Saved> {
  /** The free parameters, the share of rows whose state moved, and for each state 1 if it is near an edge. */
  readonly values: Float64Array;
  readonly parameters: Float64Array;
  readonly system: ExpansionModel;
  /** length x states. */
  readonly path: Float64Array;
  private readonly lastPath: Float64Array;
  private readonly steps: EquationStep[];
  private readonly sampler: PathSampler;
  /** The rows that have both values and gaps. */
  private readonly partRows: number[];

  constructor(
    private readonly problem: Problem,
    private readonly random: Random,
  ) {
    const { family, data, start, free, particles } = problem;
    const [states, p] = [family.stateNames.length, family.outputs];
    this.values = new Float64Array(free.length + 1 + states);
    this.parameters = start.values.slice();
    this.system = blankSystem(family.form, start.placement);
    [this.path, this.lastPath] = [start.path.slice(), start.path.slice()];
    this.steps = family.form.equations.map(
      (equation) => new EquationStep(problem, equation, this.system[equation.name], this.parameters),
    );
    this.sampler = new PathSampler({ states, length: data.length, particles }, random);
    this.partRows = range(0, p > 1 ? data.length : 0).filter((row) => {
      const y = data.values.subarray(row * p, (row + 1) * p);
      return y.some(Number.isNaN) && !y.every(Number.isNaN);
    });
  }

  start(): void {
    const { path, random, steps } = this;
    for (const step of steps) step.scatter(random);
    steps[0].statistics.ofTransitions(path, this.problem.data);
    steps[0].draw(random, false);
    // The first path follows the data exactly, so a noise drawn from it would be too small ever to let the path move.
    steps[1].statistics.ofObservations(path, this.problem.data);
    steps[1].draw(random, false, true);
  }

  step(isWarmup: boolean): number {
    const { path, lastPath, random, steps, problem } = this;
    lastPath.set(path);
    this.sampler.sweep(this.system, problem.data, lastPath, path);
    steps[0].statistics.ofTransitions(path, problem.data);
    steps[1].statistics.ofObservations(path, this.completed());
    const accepted = steps[0].draw(random, isWarmup) + steps[1].draw(random, isWarmup);
    this.record();
    const tries = steps[0].tries + steps[1].tries;
    return tries > 0 ? accepted / tries : 1;
  }

  /** The data, with a draw in each gap of a row that has values too: the conjugate step takes only whole rows. */
  private completed(): Recording {
    const { family, data } = this.problem;
    if (this.partRows.length === 0) return data;
    const [n, p, q] = [family.stateNames.length, family.outputs, family.inputNames.length];
    const drawn = new DrawFamily(family, this.system);
    const [dynamics, gaps] = [drawn.dynamics(), new CorrelatedGaps(drawn, noValues)];
    const [values, filled] = [data.values.slice(), new Float64Array(p)];
    for (const row of this.partRows) {
      const y = values.subarray(row * p, (row + 1) * p);
      const step = { ...noRow, row, y, observed: true, inputs: data.inputs.subarray(row * q, (row + 1) * q) };
      const cloud = { count: 1, data: this.path.subarray(row * n, (row + 1) * n) };
      dynamics.observe(cloud, filled, step, this.random);
      gaps.condition(cloud, step, filled);
      for (let k = 0; k < p; k++) if (Number.isNaN(y[k])) y[k] = filled[k];
    }
    return { ...data, values };
  }

  private record(): void {
    const { values, path, lastPath } = this;
    const { free, start, data } = this.problem;
    const n = this.system.transition.size;
    for (const [i, slot] of free.entries()) values[i] = this.parameters[slot];
    let moved = 0;
    for (let at = 0; at < path.length; at += n) if (path[at] !== lastPath[at]) moved++;
    values[free.length] = moved / data.length;
    values.set(nearEdges(start.placement.domain, path, 0, n).map(Number), free.length + 1);
  }

  current(): Record<string, Float64Array> {
    const { transition, observation } = this.system;
    return {
      transitionWeights: transition.weights,
      transitionCov: transition.noise,
      observationWeights: observation.weights,
      observationCov: observation.noise,
    };
  }

  save(): Saved {
    return {
      parameters: this.parameters.slice(),
      path: this.path.slice(),
      arrays: Object.fromEntries(
        Object.entries(this.current()).map(([name, array]) => [name, array.slice()]),
      ),
      walks: this.steps.map(({ walk }) => walk.save()),
    };
  }

  restore({ parameters, path, arrays, walks }: Saved): void {
    this.parameters.set(parameters);
    this.path.set(path);
    for (const [name, array] of Object.entries(this.current())) array.set(arrays[name]);
    for (const [e, { walk }] of this.steps.entries()) walk.restore(walks[e]);
  }
}

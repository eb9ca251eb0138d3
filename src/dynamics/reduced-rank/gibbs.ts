// The sampler (the paper's algorithm 1): a path, then each equation's hyperparameters, noise and weights given it.
import { LatentiaError } from "../../core/errors.js";
import { CorrelatedGaps } from "../../models/correlated-gaps.js";
import { noRow } from "../../models/timeline.js";
import { packSymmetric, unpackSymmetric } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { WalkMove } from "../../sampling/block-moves.js";
import type { Transition } from "../../sampling/chain.js";
import type { ExpansionModel, NoisyExpansion, Recording } from "../basis/expansion.js";
import { PathSampler } from "../basis/path-sampler.js";
import { PathStatistics } from "../basis/statistics.js";
import { ConjugatePosterior, lowerFactor } from "./conjugate.js";
import { nearEdges } from "./edges.js";
import { blankSystem, type Equation, type ReducedRankFamily } from "./family.js";
import { DrawFamily, noValues } from "./one-draw.js";
import type { Start } from "./start.js";

export interface Problem {
  family: ReducedRankFamily;
  data: Recording;
  start: Start;
  /** Each noise is in it whole, or not at all. */
  free: readonly number[];
  particles: number;
}

const triesPerSweep = 2;

/** The hyperparameters, the noise and the weights of one equation. It writes to `parameters` and `map`. */
class EquationStep {
  readonly statistics: PathStatistics;
  readonly walk: WalkMove;
  /** The free hyperparameters. */
  private readonly slots: number[];
  /** The walk is on the logs of deviations and length scales, so a variance has the power 2. */
  private readonly powers: number[];
  private readonly isNoiseFixed: boolean;
  /** At the last hyperparameters tried, and at the last accepted: a rejection then costs no new factor. */
  private trial: ConjugatePosterior;
  private posterior: ConjugatePosterior;

  constructor(
    private readonly problem: Problem,
    private readonly equation: Equation,
    private readonly map: NoisyExpansion,
    private readonly parameters: Float64Array,
  ) {
    const { family, free, start } = problem;
    this.slots = equation.processes
      .flatMap(({ kernel }) => Object.values(kernel.slots).flat())
      .filter((slot) => free.includes(slot));
    this.powers = this.slots.map((slot) => (family.layout.groupOf(slot).domain.kind === "variance" ? 2 : 1));
    this.isNoiseFixed = !free.includes(equation.noiseStart);
    this.statistics = new PathStatistics(map);
    this.walk = new WalkMove(this.slots.length);
    const prior = start.noisePriors[family.form.equations.indexOf(equation)];
    this.trial = new ConjugatePosterior(map.size, map.basis.size, prior);
    this.posterior = new ConjugatePosterior(map.size, map.basis.size, prior);
    map.noise.set(unpackSymmetric(parameters, equation.noiseStart, map.size));
  }

  /** Sets the hyperparameters from their logs about the prior's medians, on which the prior is standard normal. */
  private place(logs: Float64Array): number {
    const { parameters } = this;
    let logPrior = 0;
    for (const [i, slot] of this.slots.entries()) {
      parameters[slot] = this.problem.start.medians[slot] * Math.exp(this.powers[i] * logs[i]);
      logPrior -= logs[i] ** 2 / 2;
    }
    return logPrior;
  }

  private logTarget(logs: Float64Array): number {
    const { parameters, trial, map } = this;
    const logPrior = this.place(logs);
    const kernels = this.equation.processes.map(({ kernel: { type, slots } }) => ({
      type,
      variance: parameters[slots.variance[0]],
      lengthscales: slots.lengthscale.map((slot) => parameters[slot]),
    }));
    map.basis.priorDeviations(kernels, trial.deviations);
    return logPrior + trial.condition(this.statistics, this.isNoiseFixed ? map.noise : null);
  }

  private acceptTrial(): void {
    [this.posterior, this.trial] = [this.trial, this.posterior];
  }

  /** Sets the chains apart, so that their agreement means something. */
  scatter(random: Random): void {
    for (const slot of this.slots) this.parameters[slot] *= Math.exp(0.3 * random.normal());
  }

  /** Given the statistics. Returns the number of proposals accepted. */
  draw(random: Random, isWarmup: boolean, holdsNoise: boolean = false): number {
    const { parameters, map, walk, slots } = this;
    const { medians } = this.problem.start;
    const logs = Float64Array.from(
      slots,
      (slot, i) => Math.log(parameters[slot] / medians[slot]) / this.powers[i],
    );
    const target = (at: Float64Array): number => this.logTarget(at);
    let [logDensity, accepted] = [target(logs), 0];
    this.acceptTrial();
    for (let turn = 0; turn < this.tries; turn++) {
      const isAccepted = walk.move(logs, target, random, isWarmup, logDensity) === 1;
      logDensity = walk.logDensity;
      accepted += Number(isAccepted);
      if (isAccepted) this.acceptTrial();
    }
    this.place(logs);
    const { posterior } = this;
    if (Number.isFinite(logDensity) && !this.isNoiseFixed && !holdsNoise) {
      map.noise.set(posterior.drawNoise(random));
      packSymmetric(map.noise, map.size, parameters, this.equation.noiseStart);
    }
    const lower = Number.isFinite(logDensity) && lowerFactor(map.noise, map.size);
    if (!lower)
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `fit: the posterior of the ${this.equation.name} was lost to rounding; check that its kernel's variance and its priors suit the data's scale`,
      );
    posterior.drawWeights(lower, random, map.weights);
    return accepted;
  }

  get tries(): number {
    return this.slots.length > 0 ? triesPerSweep : 0;
  }
}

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

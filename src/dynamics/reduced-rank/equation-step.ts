// The part of a Gibbs sweep that follows the path.
import { LatentiaError } from "../../core/errors.js";
import { packSymmetric, unpackSymmetric } from "../../numerics/covariance.js";
import type { Random } from "../../numerics/random.js";
import { WalkMove } from "../../sampling/block-moves.js";
import type { NoisyExpansion, Recording } from "../basis/expansion.js";
import { PathStatistics } from "../basis/statistics.js";
import { ConjugatePosterior, lowerFactor } from "./conjugate.js";
import type { Equation, ReducedRankFamily } from "./family.js";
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
export class EquationStep {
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

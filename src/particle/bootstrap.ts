// Gordon, Salmond and Smith, Novel approach to nonlinear/non-Gaussian Bayesian state estimation, 1993.
import { type Cloud, type Dynamics, isSimulable } from "../models/dynamics.js";
import type { Step } from "../models/timeline.js";
import type { Random } from "../numerics/random.js";
import type { Mover } from "./engine.js";
import { type ParticleMethod, particleMethod } from "./method.js";

/** Moves particles by the model's own transition, and weighs them by the observation. */
export class BootstrapMover implements Mover {
  constructor(
    protected readonly dynamics: Dynamics,
    readonly columns: number,
  ) {}

  start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.dynamics.initial(to, step, random);
    if (step.observed) this.dynamics.addLogObservation(to, logWeights, step);
  }

  move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.dynamics.advance(from, ancestors, to, step, random);
    if (step.observed) this.dynamics.addLogObservation(to, logWeights, step);
  }
}

export const bootstrap: ParticleMethod = particleMethod({
  name: "bootstrap",
  suits: (family) => isSimulable(family, "addLogObservation"),
  mover: ({ family }, dynamics) => new BootstrapMover(dynamics, family.stateNames.length),
});

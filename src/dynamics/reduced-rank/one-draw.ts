// The model at one draw of the posterior, as the particle engine takes it.
import type { Options } from "../../core/checks.js";
import { ParameterLayout } from "../../core/parameters.js";
import type { Ability, Dynamics, SimulableFamily } from "../../models/dynamics.js";
import { hasAbility } from "../additive-dynamics.js";
import { type ExpansionModel, expansionDynamics } from "../basis/expansion.js";
import type { ReducedRankFamily } from "./family.js";

export const noValues: Float64Array = new Float64Array(0);

export class DrawFamily implements SimulableFamily {
  readonly kind: string;
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly angles: readonly number[] = [];
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly observationNoise: Float64Array;

  constructor(
    whole: ReducedRankFamily,
    readonly system: ExpansionModel,
  ) {
    ({
      kind: this.kind,
      stateNames: this.stateNames,
      inputNames: this.inputNames,
      outputs: this.outputs,
    } = whole);
    this.observationNoise = system.observation.noise;
  }

  can(ability: Ability): boolean {
    return hasAbility(ability);
  }

  dynamics(): Dynamics {
    return expansionDynamics(this.system);
  }

  save(): Options {
    throw new Error("internal fault: one draw is never saved apart from its model");
  }
}

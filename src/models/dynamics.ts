// The form in which any model reaches the methods that work on clouds of particles.
import type { Family } from "../core/model.js";
import type { Random } from "../numerics/random.js";
import type { Step } from "./timeline.js";

/** `count` particles, held a column after a column: entry i of state j is `data[j * count + i]`. */
export interface Cloud {
  count: number;
  data: Float64Array;
}

/**
 * A model at given parameter values. A cloud may have further columns after the states, which are left
 * alone. With `ancestors`, particle i comes from `from`'s particle `ancestors[i]`. No output overlaps an input.
 */
export interface Dynamics {
  initial(to: Cloud, step: Step, random: Random): void;
  /** The whole move from one row to the next, through all substeps. */
  advance(from: Cloud, ancestors: Int32Array | null, to: Cloud, step: Step, random: Random): void;
  /** Draws an observation for each particle, a column for each output. */
  observe(cloud: Cloud, out: Float64Array, step: Step, random: Random): void;
  /** Adds the log-density of the row's observations, less its gaps. */
  addLogObservation(cloud: Cloud, logWeights: Float64Array, step: Step): void;
  addLogInitial(cloud: Cloud, logWeights: Float64Array, step: Step): void;
  addLogTransition(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
  ): void;
  /** A typical next state for each particle: the move with every draw at its mean. */
  expect(from: Cloud, to: Cloud, step: Step): void;
  /** Columns of each output's mean, then of its variance. */
  observationMoments(cloud: Cloud, out: Float64Array, step: Step): void;
  /** The gradient of the observations' log-density, a column for each state. */
  observationGradient(cloud: Cloud, out: Float64Array, step: Step): void;
  /** Moves by the user's proposal, and adds the log of the transition's density over the proposal's. */
  propose(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void;
  /**
   * For a family with feedback: the row's observations with its gaps filled, given the states at this row and at the
   * `next`, which is null at the last. It writes as `observe` does, or without `random` as `observationMoments` does.
   */
  fillGaps?(cloud: Cloud, next: Cloud | null, out: Float64Array, step: Step, random: Random | null): void;
}

export type Ability = Exclude<keyof Dynamics, "fillGaps">;

/** Functions of the states, whose moments a result gives as its `components`. */
export interface Readouts {
  readonly names: readonly string[];
  /** Writes a column for each name. */
  write(cloud: Cloud, out: Float64Array): void;
}

/** A family whose states can be simulated. */
export interface SimulableFamily extends Family {
  /** Which parts of `Dynamics` may be called. Without values, whether that is so at any. */
  can(ability: Ability, values?: Float64Array): boolean;
  dynamics(values: Float64Array): Dynamics;
  /** The indices of the outputs that are angles. */
  readonly angles: readonly number[];
  /** The log-density of the declared priors, for kinds of model that have them. */
  logPrior?(values: Float64Array): number;
  /**
   * Whether a move reads `step.before`, and integrates out its gaps. What `observe` draws is then right for one row,
   * but not jointly with later states or rows: paths need `fillGaps`.
   */
  readonly hasFeedback?: boolean;
  readonly readouts?: Readouts;
  /** outputs x outputs, for a family whose observations have added Gaussian noise that no value changes. */
  readonly observationNoise?: Float64Array;
}

export function hasFeedback(family: Family): boolean {
  return (family as Partial<SimulableFamily>).hasFeedback === true;
}

export function isSimulable(family: Family, ...abilities: Ability[]): family is SimulableFamily {
  return (
    "dynamics" in family &&
    ["initial" as const, ...abilities].every((ability) => (family as SimulableFamily).can(ability))
  );
}

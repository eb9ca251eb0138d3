// What both samplers are to the driver.
import type { Random } from "../../numerics/random.js";
import type { Transition } from "../../sampling/chain.js";
import { meanAndDeviation } from "../../sampling/convergence.js";
import type { Functions } from "./curves.js";
import type { Problem } from "./problem.js";
import type { Frame } from "./state-moves.js";

export interface Recording {
  /** The slots that are recorded at every iteration, in order. */
  slots: readonly number[];
  /** The numbers that a kept draw has room for. */
  weights: number;
  states: number;
}

export type ArrayName = "values" | "frame" | "weights" | "states";

/** The states' mean and deviation, signed so that they rise with the data. */
export function frameOf(x: Float64Array, y: Float64Array): Frame {
  const states = x.subarray(x.length - y.length);
  const [centre, deviation] = meanAndDeviation(states);
  const agreement = y.reduce(
    (sum, value, at) => (Number.isNaN(value) ? sum : sum + value * (states[at] - centre)),
    0,
  );
  return { centre, scale: agreement < 0 ? -deviation : deviation };
}

export abstract class FieldChain<State> implements Transition<State> {
  readonly values: Float64Array;
  /** All of them, by slot. */
  readonly parameters: Float64Array;
  abstract readonly x: Float64Array;

  constructor(
    protected readonly problem: Problem,
    protected readonly random: Random,
    private readonly recording: Recording = { slots: [], weights: 0, states: 0 },
  ) {
    this.values = new Float64Array(recording.slots.length);
    this.parameters = problem.values.slice();
  }

  abstract start(): void;
  abstract save(): State;
  abstract restore(state: State): void;
  protected abstract move(isWarmup: boolean): number;
  /** A draw of f and g that goes with the present states. */
  protected abstract functions(): Functions;

  step(isWarmup: boolean): number {
    const accepted = this.move(isWarmup);
    for (const [i, slot] of this.recording.slots.entries()) this.values[i] = this.parameters[slot];
    return accepted;
  }

  current(): Record<ArrayName, ArrayLike<number>> {
    const { values, halfWidth, weights } = this.functions();
    const { centre, scale } = frameOf(this.x, this.problem.y);
    const padded = new Float64Array(this.recording.weights);
    padded.set(weights);
    return {
      values,
      frame: [centre, scale, halfWidth],
      weights: padded,
      states: this.x.subarray(0, this.recording.states),
    };
  }
}

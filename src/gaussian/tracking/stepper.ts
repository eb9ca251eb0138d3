// A Kalman filter that works out one row, and moves on only when told to.

import { kernels } from "../../backend/choose.js";
import { firstBlock, outOfRange, singular, total } from "../../backend/kalman.js";
import type { Outcome, Row } from "../../core/engine.js";
import { LatentiaError } from "../../core/errors.js";
import { zeros } from "../../core/scratch.js";
import { logTwoPi } from "../../numerics/special.js";
import { type Belief, type ScalarForm, scalarForm } from "../scalar-form.js";
import { markImpossible, openStep, signError } from "./open-step.js";
import { mostSmallStates, observeSmall, predictSmall } from "./small-step.js";
import type { RowSource } from "./sources.js";

/** The first `size` entries of `out` become offset + gain x inputs. */
function writeOffsets(
  offset: Float64Array | undefined,
  gain: Float64Array | undefined,
  inputs: Float64Array,
  size: number,
  out: Float64Array,
): void {
  for (let i = 0; i < size; i++) {
    let sum = 0;
    for (let j = 0; gain && j < inputs.length; j++) sum += gain[i * inputs.length + j] * inputs[j];
    out[i] = offset ? offset[i] + sum : sum;
  }
}

function overflow({ row }: Row): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `row ${row}: a variance left the range 1e-150 to 1e150, or a value overflowed; the transition may be explosive, or the units too extreme`,
  );
}

export class Stepper {
  /** The offsets of the row that was last given to `formAt`. */
  readonly transitionOffset: Float64Array;
  readonly observationOffset: Float64Array;
  /** The proposal. Once the start is closed, it and `belief` take turns, so that a step allocates nothing. */
  next: Belief;
  private spare: Belief;
  private form: ScalarForm | null = null;

  /** `belief` is null before the first row. The stepper owns it. */
  constructor(
    protected readonly source: RowSource,
    outputs: number,
    public belief: Belief | null = null,
  ) {
    const n = source.size;
    this.transitionOffset = new Float64Array(n);
    this.observationOffset = new Float64Array(outputs);
    this.spare = { state: new Float64Array(n * (n + 1)), open: null };
    this.next = this.spare;
  }

  copy(): Stepper {
    const { belief } = this;
    const own = belief && { state: belief.state.slice(), open: belief.open };
    return new (this.constructor as typeof Stepper)(this.source, this.observationOffset.length, own);
  }

  formAt(row: Row): ScalarForm {
    const system = this.source.systemAt(row);
    if (this.form?.system !== system) this.form = scalarForm(system);
    const { inputs } = row;
    writeOffsets(system.transitionOffset, system.control, inputs, system.states, this.transitionOffset);
    writeOffsets(
      system.observationOffset,
      system.feedthrough,
      inputs,
      system.outputs,
      this.observationOffset,
    );
    return this.form;
  }

  propose(row: Row, out: Outcome): void {
    const belief = this.belief ?? this.source.start(row);
    this.step(this.formAt(row), belief, row, out);
  }

  /** From a filter whose noise is not Gaussian: the Gaussian observations that stand for the next rows. */
  asGaussian?(rows: readonly Row[]): { y: Float64Array; noises: Float64Array }[];

  protected step(form: ScalarForm, belief: Belief, row: Row, out: Outcome): void {
    if (belief.open) {
      this.next = openStep(form, belief, row, out);
      if (this.source.dropsDiffuseSteps && out.count === 0) out.logDensity = 0;
    } else {
      this.next = this.spare;
      this.closedStep(form, belief.state, row, out);
    }
    // An impossible row has count and squares of its own; any other must have a finite density.
    if (Number.isNaN(out.logDensity) || (out.logDensity === -Infinity && !form.singular)) throw overflow(row);
  }

  commit(): void {
    const { belief, next } = this;
    if (next === this.spare) this.spare = belief ?? { state: next.state.slice(), open: null };
    this.belief = next;
  }

  private closedStep(form: ScalarForm, from: Float64Array, row: Row, out: Outcome): void {
    const { state } = this.next;
    const n = form.states;
    if (n > mostSmallStates || form.singular) this.kernelStep(form, from, row, out);
    else {
      if (row.row > 0) predictSmall(form, this.transitionOffset, from, state);
      else state.set(from);
      if (!observeSmall(form, this.observationOffset, row.y, state, out)) throw overflow(row);
    }
    // No covariance overflows before a variance does.
    let poison = 0;
    for (let i = 0; i < n; i++) poison += 0 * state[i * (n + 2)] + 0 * state[i * (n + 1) + n];
    if (poison !== 0) throw overflow(row);
    if (this.source.reportsSignal) this.writeSignal(form, out);
    else {
      for (let i = 0; i < out.mean.length; i++) {
        out.mean[i] = state[i * (n + 1) + n];
        out.variance[i] = Math.max(0, state[i * (n + 2)]);
      }
    }
  }

  private kernelStep(form: ScalarForm, from: Float64Array, row: Row, out: Outcome): void {
    const { state } = this.next;
    const p = row.y.length;
    const [totals, predictions] = [zeros(total.length), zeros(2 * p)];
    totals[total.failedAt] = -1;
    state.set(from);
    const status = kernels().kalmanForward(
      form.states,
      p,
      1,
      1,
      (row.row === 0 ? firstBlock : 0) | (form.singular ? singular : 0),
      form.transition,
      form.transitionCov,
      this.transitionOffset,
      form.observation,
      form.observationVariance,
      this.observationOffset,
      row.y,
      state,
      totals,
      null,
      null,
      null,
      predictions,
      null,
    );
    if (status === outOfRange) throw overflow(row);
    for (let k = 0; k < p; k++) {
      out.predicted[k] = predictions[2 * k];
      out.predictedVariance[k] = predictions[2 * k + 1];
    }
    out.count = totals[total.count];
    out.squares = totals[total.squares];
    out.logDensity =
      out.count > 0 ? -(out.count * logTwoPi + totals[total.logVariances] + out.squares) / 2 : 0;
    if (totals[total.failedAt] >= 0) markImpossible(out);
    signError(row.y, out);
  }

  private writeSignal({ states: n, observation: H }: ScalarForm, out: Outcome): void {
    const { state } = this.next;
    for (let k = 0; k < out.mean.length; k++) {
      let mean = 0;
      let variance = 0;
      for (let i = 0; i < n; i++) {
        const weight = H[k * n + i];
        if (weight === 0) continue;
        mean += weight * state[i * (n + 1) + n];
        for (let j = 0; j < n; j++) variance += weight * state[i * (n + 1) + j] * H[k * n + j];
      }
      out.mean[k] = mean + this.observationOffset[k];
      out.variance[k] = Math.max(0, variance);
    }
  }
}

import type { Random } from "../numerics/random.js";
import { type RandomStream, streamOf } from "../numerics/random-stream.js";
import { columnAt, gather, SpareClouds } from "./cloud.js";
import type { Cloud, Dynamics } from "./dynamics.js";
import type { Step } from "./timeline.js";

/** What a custom model's callbacks are told of the row. */
export interface CallbackContext {
  /** By name. */
  parameters: Readonly<Record<string, number>>;
  /** The number of particles, and so the length of every column. */
  count: number;
  /** The row number, from 1. */
  t: number;
  /** The time since the row before. */
  dt: number;
  /** The row's inputs. */
  inputs: Float64Array;
  /** The row's observations, NaN at gaps. */
  y: Float64Array;
}

/** The context of a callback that draws. Draw from `random` alone, so that the seed fixes the result. */
export type Drawing = CallbackContext & { random: RandomStream };
/** An array for each state or output, with an entry for each particle. */
export type Columns = Float64Array[];

/** Each callback fills its last array argument, or the two that are named so, and must not change the others. */
export interface Callbacks {
  /** Draws the states at the first row. */
  initial(states: Columns, context: Drawing): void;
  /** Draws the states from those at the row before. */
  transition(previous: Columns, states: Columns, context: Drawing): void;
  /** Not called for a row of gaps. It leaves out the entries of `context.y` that are NaN. */
  logObservation?(states: Columns, logDensity: Float64Array, context: CallbackContext): void;
  /** Draws observations, for `forecast`, `impute` and `simulate`. */
  observe?(states: Columns, values: Columns, context: Drawing): void;
  /** The log-density of the first states. */
  logInitial?(states: Columns, logDensity: Float64Array, context: CallbackContext): void;
  /** The log-density of a step, which the backward smoother and particle Gibbs need. */
  logTransition?(
    previous: Columns,
    states: Columns,
    logDensity: Float64Array,
    context: CallbackContext,
  ): void;
  /** The mean of the next states, for looking ahead. */
  transitionMean?(previous: Columns, states: Columns, context: CallbackContext): void;
  /** The mean and variance of each output, given the states. */
  observationMoments?(states: Columns, means: Columns, variances: Columns, context: CallbackContext): void;
  /** The gradient of `logObservation` in the states, for nudging. */
  observationGradient?(states: Columns, gradient: Columns, context: CallbackContext): void;
  /** Fills `states` from a proposal, and `logRatio` with the log of the transition's density over its own. */
  propose?(previous: Columns, states: Columns, logRatio: Float64Array, context: Drawing): void;
  /**
   * For `localFilters`, with an entry for each island: fills the top states, and the log-density of that draw.
   * `previous` has the mean of each local cloud, and no columns at the first row.
   */
  proposeTop?(previous: Columns, states: Columns, logDensity: Float64Array, context: Drawing): void;
  /**
   * For `localFilters`: fills the other states beside the top ones, and `logRatio` with the log of the whole
   * transition's density (at the first row, the initial one) over that of this draw.
   */
  proposeLocal?(previous: Columns, states: Columns, logRatio: Float64Array, context: Drawing): void;
}

export function contextOf(
  parameters: CallbackContext["parameters"],
  count: number,
  { row, dt, inputs, y }: Step,
): CallbackContext {
  return { parameters, count, t: row + 1, dt, inputs, y };
}

export class CustomDynamics implements Dynamics {
  private readonly spare: SpareClouds;
  private readonly densities: SpareClouds = new SpareClouds(1);
  /** Making a view of each column costs more than moving a small cloud. */
  private readonly views: WeakMap<Float64Array, Columns> = new WeakMap();
  private readonly streams: WeakMap<Random, RandomStream> = new WeakMap();

  constructor(
    readonly callbacks: Callbacks,
    private readonly parameters: Readonly<Record<string, number>>,
    private readonly states: number,
    private readonly outputs: number,
  ) {
    this.spare = new SpareClouds(states);
  }

  private context({ count }: Cloud, step: Step): CallbackContext {
    return contextOf(this.parameters, count, step);
  }

  drawing({ count }: Cloud, { row, dt, inputs, y }: Step, random: Random): Drawing {
    const stream = this.streams.get(random) ?? streamOf(random);
    this.streams.set(random, stream);
    return { parameters: this.parameters, count, t: row + 1, dt, inputs, y, random: stream };
  }

  columns(cloud: Cloud, first: number = 0, length: number = this.states): Columns {
    let views = this.views.get(cloud.data);
    if (views?.[0].length !== cloud.count) {
      views = Array.from({ length: cloud.data.length / cloud.count }, (_, j) => columnAt(cloud, j));
      this.views.set(cloud.data, views);
    }
    return views.slice(first, first + length);
  }

  /** Columns to be filled. They start as NaN, so that an entry which a callback forgets shows. */
  private blank(count: number, data: Float64Array, length: number = this.states, first: number = 0): Columns {
    data.fill(NaN, first * count, (first + length) * count);
    return this.columns({ count, data }, first, length);
  }

  /** A copy, since a particle's parent is also that of others and may be kept. */
  parents(from: Cloud, ancestors: Int32Array | null, count: number): Columns {
    gather(from, ancestors, this.spare.get(count));
    return this.columns(this.spare.get(count));
  }

  private add(logWeights: Float64Array, fill: (logDensity: Float64Array) => void): void {
    const { data } = this.densities.get(logWeights.length);
    fill(data.fill(NaN));
    for (let i = 0; i < data.length; i++) logWeights[i] += data[i];
  }

  initial(to: Cloud, step: Step, random: Random): void {
    this.callbacks.initial(this.blank(to.count, to.data), this.drawing(to, step, random));
  }

  advance(from: Cloud, ancestors: Int32Array | null, to: Cloud, step: Step, random: Random): void {
    this.callbacks.transition(
      this.parents(from, ancestors, to.count),
      this.blank(to.count, to.data),
      this.drawing(to, step, random),
    );
  }

  expect(from: Cloud, to: Cloud, step: Step): void {
    this.callbacks.transitionMean?.(
      this.parents(from, null, to.count),
      this.blank(to.count, to.data),
      this.context(to, step),
    );
  }

  observe(cloud: Cloud, out: Float64Array, step: Step, random: Random): void {
    this.callbacks.observe?.(
      this.columns(cloud),
      this.blank(cloud.count, out, this.outputs),
      this.drawing(cloud, step, random),
    );
  }

  addLogObservation(cloud: Cloud, logWeights: Float64Array, step: Step): void {
    this.add(logWeights, (out) =>
      this.callbacks.logObservation?.(this.columns(cloud), out, this.context(cloud, step)),
    );
  }

  addLogInitial(cloud: Cloud, logWeights: Float64Array, step: Step): void {
    this.add(logWeights, (out) =>
      this.callbacks.logInitial?.(this.columns(cloud), out, this.context(cloud, step)),
    );
  }

  addLogTransition(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
  ): void {
    this.add(logWeights, (out) =>
      this.callbacks.logTransition?.(
        this.parents(from, ancestors, to.count),
        this.columns(to),
        out,
        this.context(to, step),
      ),
    );
  }

  observationMoments(cloud: Cloud, out: Float64Array, step: Step): void {
    const [means, variances] = [0, this.outputs].map((first) =>
      this.blank(cloud.count, out, this.outputs, first),
    );
    this.callbacks.observationMoments?.(this.columns(cloud), means, variances, this.context(cloud, step));
  }

  observationGradient(cloud: Cloud, out: Float64Array, step: Step): void {
    this.callbacks.observationGradient?.(
      this.columns(cloud),
      this.blank(cloud.count, out),
      this.context(cloud, step),
    );
  }

  propose(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.add(logWeights, (out) =>
      this.callbacks.propose?.(
        this.parents(from, ancestors, to.count),
        this.blank(to.count, to.data),
        out,
        this.drawing(to, step, random),
      ),
    );
  }
}

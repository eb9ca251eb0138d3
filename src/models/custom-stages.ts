// The factors of a custom model, from its callbacks.
import { readInteger, readOptions } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { range } from "../numerics/dense.js";
import { streamOf } from "../numerics/random-stream.js";
import { gather, SpareClouds } from "./cloud.js";
import { type CallbackContext, type Columns, contextOf, type Drawing } from "./custom-dynamics.js";
import type { Cloud } from "./dynamics.js";
import type { Front, Stage, StageFacts, Sweep } from "./stages.js";
import type { Step } from "./timeline.js";

/** Particles part of the way through a row. */
export interface StageFront {
  /** From 0. */
  stage: number;
  /** Null at the first row. Particle i comes from `previous[state][origins[i]]`. Both are to be read only. */
  previous: Columns | null;
  /** The ancestor of each particle in `previous`. */
  origins: Int32Array;
  /** What each particle remembers of the stages so far, to be updated in place. It starts at zero. */
  summary: Columns;
}

/** A row's density as a product of factors, for the space-time filters. Factors leave out the gaps in `context.y`. */
export interface StageCallbacks {
  /** The indices of the states that each stage draws. By default, each draws the next one. */
  groups?: readonly (readonly number[])[];
  /** How many numbers a particle remembers; 0 by default. */
  summary?: number;
  /** Fills the stage's `states` from a proposal, and `logWeight` with the log of the factor over its density. */
  draw(front: StageFront, states: Columns, logWeight: Float64Array, context: Drawing): void;
  /** For the marginal filter: the logs of the factor and of the proposal's density, at given `states`. */
  logDensity?(
    front: StageFront,
    states: Columns,
    logFactor: Float64Array,
    logProposal: Float64Array,
    context: CallbackContext,
  ): void;
  /** The indices of the states that the marginal filter's random walk must leave alone. */
  discrete?: readonly number[];
  /** For factors that only approximate the model: the log of the model's density over their product. */
  close?(previous: Columns | null, states: Columns, logRatio: Float64Array, context: CallbackContext): void;
}

export type CheckedStages = StageCallbacks &
  Required<Pick<StageCallbacks, "groups" | "summary" | "discrete">>;

export function readStages(given: unknown, states: number): CheckedStages | null {
  if (given === undefined) return null;
  const options = readOptions("stages", given, [
    "groups",
    "summary",
    "draw",
    "logDensity",
    "discrete",
    "close",
  ]);
  for (const name of ["draw", "logDensity", "close"])
    if (typeof options[name] !== "function" && (name === "draw" || options[name] !== undefined))
      throw expected(`stages.${name}`, "a function", options[name]);
  const isIndices = (list: unknown): list is number[] =>
    Array.isArray(list) &&
    list.length <= states &&
    Array.from(list).every((state) => Number.isInteger(state) && state >= 0 && state < states);
  const { groups = range(0, states).map((state) => [state]), discrete = [] } = options;
  const isPartition = (lists: unknown): lists is number[][] =>
    Array.isArray(lists) &&
    lists.length <= states &&
    Array.from(lists).every((list) => isIndices(list) && list.length > 0) &&
    lists.flat().length === states &&
    new Set(lists.flat()).size === states;
  if (!isPartition(groups))
    throw expected("stages.groups", `lists that hold each index from 0 to ${states - 1} once`, groups);
  if (!isIndices(discrete)) throw expected("stages.discrete", `indices from 0 to ${states - 1}`, discrete);
  const summary = readInteger("stages.summary", options.summary, 0, 0);
  checkLimit("stages.summary", summary, "states");
  return {
    ...(options as unknown as StageCallbacks),
    groups: groups.map((group) => [...group]),
    discrete: [...discrete],
    summary,
  };
}

/** A guess at the nanoseconds that callbacks take for a particle and a state. */
const stateCost = 30;

export function factsOf({ groups, logDensity, discrete }: CheckedStages): StageFacts {
  return {
    weighed: groups.length,
    evaluates: logDensity !== undefined,
    fixed: discrete,
    cost: stateCost * groups.flat().length,
  };
}

function columnsOf(data: Float64Array, count: number): Columns {
  return Array.from({ length: data.length / count }, (_, k) => data.subarray(k * count, (k + 1) * count));
}

export class CustomSweep implements Sweep {
  readonly stages: readonly Stage[];
  readonly close: Sweep["close"];
  private old: Cloud | null = null;
  private previous: Columns | null = null;
  private readonly parents: SpareClouds;
  private readonly ratios: SpareClouds = new SpareClouds(1);

  constructor(
    private readonly callbacks: CheckedStages,
    private readonly parameters: Readonly<Record<string, number>>,
  ) {
    this.stages = callbacks.groups.map((states, stage) => this.stageOf(states, stage));
    this.parents = new SpareClouds(callbacks.groups.flat().length);
    if (callbacks.close) this.close = this.addClosingWeight;
  }

  begin(old: Cloud | null): void {
    this.old = old;
    this.previous = old && columnsOf(old.data, old.count);
  }

  /** The summary is copied to the end of `out`. The rest starts as NaN, so that an entry which a callback forgets shows. */
  private open(stage: number, { count, origins, summary }: Front, out: Float64Array): [StageFront, Columns] {
    const start = out.length - this.callbacks.summary * count;
    out.fill(NaN, 0, start);
    if (stage === 0) out.fill(0, start);
    else out.set(summary, start);
    const columns = columnsOf(out, count);
    return [{ stage, previous: this.previous, origins, summary: columns.splice(start / count) }, columns];
  }

  private stageOf(states: readonly number[], stage: number): Stage {
    const { callbacks, parameters } = this;
    return {
      states,
      summary: callbacks.summary,
      draw: (front, out, step, random) => {
        const [shown, [logWeight, ...drawn]] = this.open(stage, front, out);
        const context = { ...contextOf(parameters, front.count, step), random: streamOf(random) };
        callbacks.draw(shown, drawn, logWeight, context);
      },
      evaluate: (front, values, out, step) => {
        const [shown, [logFactor, logProposal, ...given]] = this.open(stage, front, out);
        out.set(values, 2 * front.count);
        callbacks.logDensity?.(
          shown,
          given,
          logFactor,
          logProposal,
          contextOf(parameters, front.count, step),
        );
      },
    };
  }

  private addClosingWeight(
    { count, data }: Cloud,
    origins: Int32Array,
    logWeights: Float64Array,
    step: Step,
  ): void {
    const parents = this.parents.get(count);
    if (this.old) gather(this.old, origins, parents);
    const logRatio = this.ratios.get(count).data.fill(NaN);
    this.callbacks.close?.(
      this.old && columnsOf(parents.data, count),
      columnsOf(data, count),
      logRatio,
      contextOf(this.parameters, count, step),
    );
    for (let i = 0; i < count; i++) logWeights[i] += logRatio[i];
  }
}

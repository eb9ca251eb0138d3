// The ways to move a few chosen particles uphill on the observation's density.
import { kernels } from "../backend/choose.js";
import { allocate } from "../core/limits.js";
import { columnAt, gather } from "../models/cloud.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import type { Step } from "../models/timeline.js";
import { range } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";
import { streamOf } from "../numerics/random-stream.js";
import type { NudgeOperator, NudgePlan } from "./nudging-options.js";

const mostHalvings = 10;
/** At a mode no trial is better, so the search must give up. */
const mostSearchTrials = 100;
/** The cloud's spread is read from about this many particles, so that its cost does not grow with theirs. */
const spreadSample = 64;
/** The longest default step of any state, in standard deviations of the cloud. */
const longestStep = 3;
const differenceStep = Math.cbrt(Number.EPSILON);

/** A small cloud whose size changes from row to row, on one buffer. */
export class Tray implements Cloud {
  count: number = 0;
  data: Float64Array = new Float64Array(0);
  private room: Float64Array = this.data;

  constructor(private readonly columns: number) {}

  resize(count: number): this {
    if (count === this.count) return this;
    const size = count * this.columns;
    if (size > this.room.length) this.room = allocate("the nudged particles", size);
    this.data = size === this.room.length ? this.room : this.room.subarray(0, size);
    this.count = count;
    return this;
  }
}

interface NudgeTarget {
  /** Only ever sees the chosen particles, so that it keeps buffers of their size. */
  dynamics: Dynamics;
  states: number;
  hasGradient: boolean;
  parameters(): Readonly<Record<string, number>>;
}

/** One row's work. */
interface NudgeRow {
  cloud: Cloud;
  chosen: Int32Array;
  from: Cloud | null;
  ancestors: Int32Array | null;
  step: Step;
  /** Null for the default step. */
  stepSize: number | null;
  random: Random;
}

/** Moves the chosen particles within their cloud. Below, a "slot" is a place in the list of those chosen. */
export class Nudger {
  readonly counts = { nudgesTried: 0, nudgesShortened: 0, nudgesRefused: 0, nudgesDownhill: 0 };
  /** By slot, the log-density where the particle ended. */
  readonly reached: Tray = new Tray(1);

  private readonly origin: Tray;
  private readonly direction: Tray;
  private readonly trial: Tray;
  private readonly started: Tray = new Tray(1);
  private readonly densities: Tray = new Tray(1);
  private readonly spread: Float64Array;

  constructor(
    private readonly plan: NudgePlan,
    private readonly target: NudgeTarget,
  ) {
    this.origin = new Tray(target.states);
    this.direction = new Tray(target.states);
    this.trial = new Tray(target.states);
    this.spread = new Float64Array(target.states);
  }

  /** Returns the slots of the particles that moved. */
  nudge(row: NudgeRow): number[] {
    const { move, after } = this.plan;
    const { cloud, chosen, step } = row;
    const size = chosen.length;
    gather(cloud, chosen, this.origin.resize(size));
    this.evaluate(this.origin, this.started, step);
    this.reached.resize(size);
    const slots = range(0, size);
    let moved: number[];
    if (typeof move === "function") moved = this.operate(move, row, slots);
    else moved = move === "search" ? this.search(row, slots) : this.climb(row, slots);
    if (after && moved.length > 0) moved = this.operate(after, row, moved);

    this.counts.nudgesTried += size;
    this.counts.nudgesRefused += size - moved.length;
    for (const slot of moved)
      if (!(this.reached.data[slot] >= this.started.data[slot])) this.counts.nudgesDownhill++;
    return moved;
  }

  private evaluate(cloud: Cloud, out: Tray, step: Step): Float64Array {
    this.target.dynamics.addLogObservation(cloud, out.resize(cloud.count).data.fill(0), step);
    return out.data;
  }

  /** Keeps each particle of `trial` that will do, and adds its slot to `moved`. Returns the other slots. */
  private judge(row: NudgeRow, slots: number[], moved: number[], mustRise: boolean = false): number[] {
    const { cloud, chosen, step } = row;
    const { states } = this.target;
    const { count, data } = this.trial;
    const densities = this.evaluate(this.trial, this.densities, step);
    const left: number[] = [];
    for (let i = 0; i < count; i++) {
      const slot = slots[i];
      const before = this.started.data[slot];
      let willDo = mustRise ? densities[i] > before : !this.plan.guard || densities[i] >= before;
      for (let j = 0; willDo && j < states; j++) willDo = Number.isFinite(data[j * count + i]);
      (willDo ? moved : left).push(slot);
      if (!willDo) continue;
      this.reached.data[slot] = densities[i];
      for (let j = 0; j < states; j++) cloud.data[j * cloud.count + chosen[slot]] = data[j * count + i];
    }
    return left;
  }

  private measureSpread({ count, data }: Cloud): Float64Array {
    const stride = Math.ceil(count / spreadSample);
    for (let j = 0; j < this.spread.length; j++) {
      let [size, mean, squares] = [0, 0, 0];
      for (let at = j * count; at < (j + 1) * count; at += stride) {
        if (!Number.isFinite(data[at])) continue;
        const gap = data[at] - mean;
        mean += gap / ++size;
        squares += gap * (data[at] - mean);
      }
      this.spread[j] = Math.sqrt(squares / Math.max(1, size - 1));
    }
    return this.spread;
  }

  /** Central differences, on the scale of the cloud, or of the particle where the cloud is a point. */
  private differentiate({ cloud, step }: NudgeRow, gradient: Float64Array): void {
    const { count, data: origin } = this.origin;
    const { data } = this.trial.resize(count);
    const spread = this.measureSpread(cloud);
    data.set(origin);
    gradient.fill(0);
    for (let j = 0; j < spread.length; j++) {
      const first = j * count;
      const reach = (x: number): number =>
        differenceStep * (spread[j] > 0 ? spread[j] + differenceStep * Math.abs(x) : Math.abs(x) || 1);
      for (const sign of [1, -1]) {
        for (let at = first; at < first + count; at++) data[at] = origin[at] + sign * reach(origin[at]);
        const densities = this.evaluate(this.trial, this.densities, step);
        for (let i = 0; i < count; i++) gradient[first + i] += sign * densities[i];
      }
      for (let at = first; at < first + count; at++) {
        const x = origin[at];
        gradient[at] /= x + reach(x) - (x - reach(x));
        data[at] = x;
      }
    }
  }

  /** The default step: each state's variance times its slope, cut to `longestStep`. It has no unit of its own. */
  private scaleBySpread(cloud: Cloud): void {
    const { count, data } = this.direction;
    const spread = this.measureSpread(cloud);
    for (let i = 0; i < count; i++) {
      let longest = 0;
      for (let j = 0; j < spread.length; j++)
        longest = Math.max(longest, Math.abs(spread[j] * data[j * count + i]));
      const cut = Math.min(1, longestStep / longest);
      for (let j = 0; j < spread.length; j++) data[j * count + i] *= cut * spread[j] * spread[j];
    }
  }

  private climb(row: NudgeRow, slots: number[]): number[] {
    const { origin, target, plan } = this;
    const size = origin.count;
    const direction = this.direction.resize(size).data;
    if (target.hasGradient) target.dynamics.observationGradient(origin, direction, row.step);
    else this.differentiate(row, direction);
    if (row.stepSize === null) this.scaleBySpread(row.cloud);
    if (plan.move === "densityGradient")
      for (let at = 0; at < direction.length; at++) direction[at] *= Math.exp(this.started.data[at % size]);

    const moved: number[] = [];
    let left = slots;
    for (let halvings = 0; left.length > 0 && halvings <= (plan.guard ? mostHalvings : 0); halvings++) {
      const { count, data } = this.trial.resize(left.length);
      const gamma = (row.stepSize ?? 1) / (1 << halvings);
      for (let j = 0; j < target.states; j++)
        for (let i = 0; i < count; i++)
          data[j * count + i] = origin.data[j * size + left[i]] + gamma * direction[j * size + left[i]];
      left = this.judge(row, left, moved);
      if (halvings > 0) this.counts.nudgesShortened += count - left.length;
    }
    return moved;
  }

  /** Every trial is drawn around the particle's first place. */
  private search(row: NudgeRow, slots: number[]): number[] {
    const { origin } = this;
    const { states } = this.target;
    const { searchScale } = this.plan;
    const factor = typeof searchScale === "number" ? null : searchScale;
    const scales =
      searchScale === null
        ? this.measureSpread(row.cloud)
        : this.spread.fill(typeof searchScale === "number" ? searchScale : 1);
    const moved: number[] = [];
    let left = slots;
    for (let trials = 0; left.length > 0 && trials < mostSearchTrials; trials++) {
      const { count, data } = this.trial.resize(left.length);
      if (factor) {
        const normals = this.direction.resize(count).data.subarray(0, factor.cols * count);
        kernels().multiply(
          states,
          count,
          factor.cols,
          0,
          1,
          1,
          factor.data,
          row.random.fillNormal(normals),
          data.fill(0),
        );
      } else row.random.fillNormal(data);
      for (let j = 0; j < states; j++)
        for (let i = 0; i < count; i++)
          data[j * count + i] = origin.data[j * origin.count + left[i]] + scales[j] * data[j * count + i];
      left = this.judge(row, left, moved, true);
    }
    return moved;
  }

  /** Applies a user's operator. A particle that it makes worse goes back to where it was drawn. */
  private operate(operator: NudgeOperator, row: NudgeRow, slots: number[]): number[] {
    const { cloud, chosen, from, ancestors, step, random } = row;
    const { states } = this.target;
    const indices = Int32Array.from(slots, (slot) => chosen[slot]);
    const columnsOf = (source: Cloud, at: Int32Array, tray: Tray): Float64Array[] => {
      gather(source, at, tray.resize(at.length));
      return range(0, states).map((j) => columnAt(tray, j));
    };
    operator(
      columnsOf(cloud, indices, this.trial),
      from && columnsOf(from, ancestors ? indices.map((i) => ancestors[i]) : indices, this.direction),
      {
        parameters: this.target.parameters(),
        count: slots.length,
        t: step.row + 1,
        dt: step.dt,
        inputs: step.inputs,
        y: step.y,
        random: streamOf(random),
      },
    );
    const moved: number[] = [];
    for (const slot of this.judge(row, slots, moved))
      for (let j = 0; j < states; j++)
        cloud.data[j * cloud.count + chosen[slot]] = this.origin.data[j * chosen.length + slot];
    return moved;
  }
}

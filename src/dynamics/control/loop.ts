// The receding-horizon loop: algorithm 2 of Pan, Yan, Theodorou and Boots, 2017.
import { isList, readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Vector } from "../../core/matrix.js";
import { packSymmetric, unpackSymmetric } from "../../numerics/covariance.js";
import type { Regression } from "../spectrum/regression.js";
import { beliefSize } from "./belief.js";
import { LearnedDynamics } from "./learned-dynamics.js";
import { Planner, type Trajectory } from "./planner.js";
import { type Goal, readEntries, readGoals, readWeights, type Settings, type Weights } from "./settings.js";

/** A state, in which `null`, `undefined` and `NaN` are gaps. */
export type ObservedState = number | ArrayLike<number | null | undefined> | null | undefined;

/** The options of a controller's `step`. */
export interface StepOptions {
  /** From this step on. */
  goal?: Goal;
  /** The control that acted since the last step, if it was not the one advised. */
  applied?: number | Vector;
  /** Of the state, if it is an estimate. */
  covariance?: Weights;
}

/** What a controller's `step` returns. */
export interface Plan {
  /** The control to apply now. */
  control: number[];
  /** horizon x controls. */
  controls: Float64Array;
  /** horizon x states: row t is the state after control t. */
  mean: Float64Array;
  variance: Float64Array;
  /** horizon x states x states. */
  covariance: Float64Array;
  length: number;
  width: number;
  /** The plan's expected cost. */
  cost: number;
  iterations: number;
  converged: boolean;
}

/** What one step leaves to the next. */
interface Memory {
  /** The belief, and the control that was advised. */
  point: Float64Array;
  hadGaps: boolean;
  controls: Float64Array;
}

/** With NaN for the gaps. */
function readState(value: unknown, n: number): Float64Array {
  const list = isList(value) ? value : value === null || value === undefined ? Array(n).fill(null) : [value];
  if (list.length !== n) throw expected("state", `${n} values`, value, "SHAPE_MISMATCH");
  return Float64Array.from(list, (entry, i) => {
    if (entry === null || entry === undefined) return Number.NaN;
    if (typeof entry === "number" && Math.abs(entry) !== Infinity) return entry;
    throw expected(`state[${i}]`, "a finite number or a gap", entry, "INVALID_DATA");
  });
}

/** `count` rows from row `first` on. Past the end, the last row holds. */
function heldRows(rows: Float64Array, width: number, first: number, count: number): Float64Array {
  const out = new Float64Array(count * width);
  for (let t = 0; t < count; t++) {
    const from = Math.min((first + t) * width, rows.length - width);
    for (let i = 0; i < width; i++) out[t * width + i] = rows[from + i];
  }
  return out;
}

function planOf(
  { states: n, controls: r, horizon }: Settings,
  { points, costs, converged }: Trajectory,
): Plan {
  const size = beliefSize(n);
  const [controls, mean, variance, covariance] = [r, n, n, n * n].map(
    (each) => new Float64Array(horizon * each),
  );
  for (let t = 0; t < horizon; t++) {
    controls.set(points[t].subarray(size), t * r);
    mean.set(points[t + 1].subarray(0, n), t * n);
    covariance.set(unpackSymmetric(points[t + 1], n, n), t * n * n);
    for (let i = 0; i < n; i++) variance[t * n + i] = covariance[(t * n + i) * n + i];
  }
  return {
    control: Array.from(controls.subarray(0, r)),
    controls,
    mean,
    variance,
    covariance,
    length: horizon,
    width: n,
    cost: costs[costs.length - 1],
    iterations: costs.length - 1,
    converged,
  };
}

export class ControlLoop {
  private readonly planner: Planner;
  private dynamics: LearnedDynamics;
  private memory: Memory | null = null;
  /** The goals as given, and how many of their rows are past. */
  private goals: { rows: Float64Array; past: number };

  /** The regressions are replaced, never changed, so a model may share them. */
  constructor(
    private readonly settings: Settings,
    public regressions: readonly Regression[],
  ) {
    if (settings.learn) this.regressions = regressions.map((regression) => regression.copy());
    this.planner = new Planner(settings);
    this.dynamics = new LearnedDynamics(settings, this.regressions, settings.isExact);
    this.goals = { rows: settings.goals, past: 0 };
  }

  reset(): void {
    this.memory = null;
  }

  step(observed: unknown, options: unknown): Plan {
    const { settings, memory } = this;
    const { states: n, controls: r, horizon } = settings;
    const size = beliefSize(n);
    const given = readOptions("options of step", options, ["goal", "applied", "covariance"]);
    const state = readState(observed, n);
    const goals = given.goal === undefined ? this.goals : { rows: readGoals(given.goal, n), past: 0 };
    const covariance = readWeights("covariance", given.covariance ?? 0, n);
    const applied = given.applied === undefined ? null : readEntries("applied", given.applied, r);
    const before = memory?.point.slice();
    if (applied) before?.set(applied, size);

    const hadGaps = state.some(Number.isNaN);
    if (hadGaps) this.fillGaps(state, covariance, before);
    const belief = new Float64Array(size);
    belief.set(state);
    packSymmetric(covariance, n, belief, n);

    const learns = settings.learn && before && !hadGaps && !memory?.hadGaps;
    const regressions = learns ? this.updated(before, state) : this.regressions;
    const dynamics = learns ? new LearnedDynamics(settings, regressions, settings.isExact) : this.dynamics;
    const trajectory = this.planner.optimise(
      dynamics,
      belief,
      heldRows(goals.rows, n, goals.past, horizon),
      memory ? heldRows(memory.controls, r, 1, horizon) : new Float64Array(horizon * r),
      memory ? settings.maxIterations : settings.maxFirstIterations,
    );
    const plan = planOf(settings, trajectory);

    // Nothing is kept before this line, so a step that throws changes nothing.
    this.regressions = regressions;
    this.dynamics = dynamics;
    this.goals = { rows: goals.rows, past: goals.past + 1 };
    this.memory = { point: trajectory.points[0].slice(), hadGaps, controls: plan.controls.slice() };
    return plan;
  }

  /** The missing entries get the law that the model predicted for them. */
  private fillGaps(state: Float64Array, covariance: Float64Array, before: Float64Array | undefined): void {
    const n = state.length;
    const missing = Array.from(state, Number.isNaN);
    if (!before)
      throw expected(`state[${missing.indexOf(true)}]`, "a number at the first step", null, "INVALID_DATA");
    const predicted = new Float64Array(beliefSize(n));
    this.dynamics.advance(before, predicted);
    const spread = unpackSymmetric(predicted, n, n);
    for (let i = 0; i < n; i++) {
      if (missing[i]) state[i] = predicted[i];
      for (let j = 0; j < n; j++)
        if (missing[i] || missing[j])
          covariance[i * n + j] = missing[i] && missing[j] ? spread[i * n + j] : 0;
    }
  }

  private updated(before: Float64Array, state: Float64Array): Regression[] {
    const { states: n, controls, increments, forgetting } = this.settings;
    const input = new Float64Array(n + controls);
    input.set(before.subarray(0, n));
    input.set(before.subarray(beliefSize(n)), n);
    return this.regressions.map((old, a) => {
      const regression = old.copy();
      regression.update(input, increments ? state[a] - before[a] : state[a], forgetting);
      return regression;
    });
  }
}

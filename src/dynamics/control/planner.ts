// Differential dynamic programming on beliefs, without the second derivatives of the dynamics (iLQR).
import { kernels } from "../../backend/choose.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { dot, transposeA } from "../../numerics/dense.js";
import { type BeliefDynamics, beliefSize } from "./belief.js";
import { BoxStep } from "./box-step.js";
import { StageCost } from "./cost.js";

export interface ControlProblem {
  states: number;
  controls: number;
  horizon: number;
  stateCost: Float64Array;
  finalCost: Float64Array;
  varianceCost: Float64Array;
  controlCost: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
}

export interface Trajectory {
  /** (b, u) now and at each step ahead; the last has no control. They hold until the planner's next call. */
  points: readonly Float64Array[];
  /** Before the first iteration, and after each. */
  costs: number[];
  converged: boolean;
}

/** A plan has converged when a full step promises less than this share of its cost. */
const tolerance = 1e-8;
/** Step lengths in one search: 1, 1/2, 1/4... */
const tries = 6;
/** Doublings of the damping, past which no step is to be found. */
const levels = 40;

function rowsOf(what: string, count: number, size: number): Float64Array[] {
  const all = allocate(what, count * size);
  return Array.from({ length: count }, (_, t) => all.subarray(t * size, (t + 1) * size));
}

export class Planner {
  private readonly size: number;
  /** Now, on the way, and at the end. The present belief is given, so it costs nothing. */
  private readonly stages: readonly StageCost[];
  private readonly jacobians: Float64Array[];
  /** For each step, K' (size x controls) and then the feedforward term k. */
  private readonly gains: Float64Array[];
  private points: Float64Array[];
  private trial: Float64Array[];
  private readonly box: BoxStep;
  private readonly work: Record<"v" | "V" | "VF" | "q" | "Q" | "qu" | "Quu" | "low" | "high", Float64Array>;

  constructor(private readonly problem: ControlProblem) {
    const { states: n, controls: r, horizon, stateCost, finalCost, varianceCost, controlCost } = problem;
    const size = beliefSize(n);
    const width = size + r;
    const zeros = (length: number) => new Float64Array(length);
    this.size = size;
    this.jacobians = rowsOf("a plan's Jacobians", horizon, size * width);
    this.gains = rowsOf("a plan's gains", horizon, (size + 1) * r);
    this.points = rowsOf("a plan", horizon + 1, width);
    this.trial = rowsOf("a plan", horizon + 1, width);
    this.box = new BoxStep(r);
    this.stages = [
      new StageCost(n, r, zeros(n * n), zeros(n * n), controlCost),
      new StageCost(n, r, stateCost, varianceCost, controlCost),
      new StageCost(n, r, finalCost, varianceCost, zeros(r * r)),
    ];
    this.work = {
      v: zeros(size),
      V: zeros(size * size),
      VF: zeros(size * width),
      q: zeros(width),
      Q: zeros(width * width),
      qu: zeros(r),
      Quu: zeros(r * r),
      low: zeros(r),
      high: zeros(r),
    };
  }

  /** Improves on the controls `start` (horizon x controls). Row t of `goals` is for the state t + 1 steps ahead. */
  optimise(
    dynamics: BeliefDynamics,
    belief: Float64Array,
    goals: Float64Array,
    start: Float64Array,
    iterations: number,
  ): Trajectory {
    const { horizon, controls: r } = this.problem;
    this.points[0].set(belief);
    this.trial[0].set(belief);
    for (let t = 0; t < horizon; t++) this.points[t].set(start.subarray(t * r, (t + 1) * r), this.size);
    let cost = this.forward(dynamics, goals, 0);
    if (!Number.isFinite(cost))
      throw new LatentiaError("NUMERICAL_FAILURE", `the plan's cost: expected a finite number, got ${cost}`);
    this.acceptTrial();
    const costs = [cost];
    for (let level = 0, moved = true; costs.length <= iterations && level <= levels; ) {
      for (let t = 0; moved && t < horizon; t++) dynamics.differentiate(this.points[t], this.jacobians[t]);
      // A share of Quu's own diagonal, so that the units of a control do not matter.
      const damping = 2 ** level - 1;
      const promised = this.backward(goals, damping);
      // Damping shrinks the promise by about 1 + damping, and that is no sign of convergence.
      if (promised * (1 + damping) <= tolerance * cost)
        return { points: this.points, costs, converged: true };
      let halvings = Number.isFinite(promised) ? 0 : tries;
      let reached = cost;
      for (; halvings < tries; halvings++) {
        reached = this.forward(dynamics, goals, 2 ** -halvings);
        if (reached < cost && Number.isFinite(reached)) break;
      }
      // Short steps creep towards a bound and never meet it, so damping takes their place from here on.
      level = Math.max(0, level + (halvings === 0 ? -2 : halvings - 1));
      moved = halvings < tries;
      if (!moved) continue;
      this.acceptTrial();
      cost = reached;
      costs.push(cost);
    }
    return { points: this.points, costs, converged: false };
  }

  private stage(t: number): StageCost {
    return this.stages[t === 0 ? 0 : t < this.problem.horizon ? 1 : 2];
  }

  private acceptTrial(): void {
    [this.points, this.trial] = [this.trial, this.points];
  }

  /** The trial u = clamp(u0 + h k + K (b - b0)), and its cost. With h = 0 no gains are read. */
  private forward(dynamics: BeliefDynamics, goals: Float64Array, h: number): number {
    const { size, points, trial, gains } = this;
    const { horizon, controls: r, lower, upper } = this.problem;
    let cost = 0;
    for (let t = 0; t < horizon; t++) {
      const point = trial[t];
      for (let i = 0; i < r; i++) {
        let u = points[t][size + i];
        if (h > 0) {
          u += h * gains[t][size * r + i];
          for (let j = 0; j < size; j++) u += gains[t][j * r + i] * (point[j] - points[t][j]);
        }
        point[size + i] = Math.min(Math.max(u, lower[i]), upper[i]);
      }
      cost += this.stage(t).value(point, goals, Math.max(t - 1, 0));
      if (!Number.isFinite(cost)) return cost;
      dynamics.advance(point, trial[t + 1]);
    }
    return cost + this.stage(horizon).value(trial[horizon], goals, horizon - 1);
  }

  /** Fills the gains. Returns the fall in cost that they promise, or NaN if there are none. */
  private backward(goals: Float64Array, damping: number): number {
    const { size, points, box } = this;
    const { horizon, controls: r, lower, upper } = this.problem;
    const { v, V, VF, q, Q, qu, Quu, low, high } = this.work;
    const width = size + r;
    const backend = kernels();
    this.stage(horizon).expand(points[horizon], goals, horizon - 1, q.fill(0), Q.fill(0));
    for (let i = 0; i < size; i++) {
      v[i] = q[i];
      for (let j = 0; j < size; j++) V[i * size + j] = Q[i * width + j];
    }
    let promised = 0;
    for (let t = horizon - 1; t >= 0; t--) {
      // Over the whole point: q = dl + F'v and Q = d2l + F'V F.
      const F = this.jacobians[t];
      backend.multiply(1, width, size, 0, 1, 0, v, F, q);
      backend.multiply(size, width, size, 0, 1, 0, V, F, VF);
      backend.multiply(width, width, size, transposeA, 1, 0, F, VF, Q);
      this.stage(t).expand(points[t], goals, Math.max(t - 1, 0), q, Q);
      for (let i = 0; i < r; i++) {
        qu[i] = q[size + i];
        for (let j = 0; j < r; j++) Quu[i * r + j] = Q[(size + i) * width + size + j];
        Quu[i * r + i] *= 1 + damping;
        low[i] = lower[i] - points[t][size + i];
        high[i] = upper[i] - points[t][size + i];
      }
      if (!box.minimise(Quu, qu, low, high)) return Number.NaN;
      const k = box.step;
      const gains = this.gains[t];
      gains.set(k, size * r);
      for (let i = 0; i < r; i++) promised -= k[i] * (qu[i] + dot(Quu, i * r, k, 0, r) / 2);
      // K = -Quu^-1 Qub, with no feedback to a control at its bound; v = qb + Qbu k; V = Qbb + Qbu K.
      for (let i = 0; i < size; i++) {
        for (let j = 0; j < r; j++) qu[j] = Q[i * width + size + j];
        box.respond(qu);
        gains.set(qu, i * r);
        v[i] = q[i] + dot(Q, i * width + size, k, 0, r);
        for (let j = 0; j <= i; j++)
          V[i * size + j] = V[j * size + i] = Q[i * width + j] + dot(Q, i * width + size, gains, j * r, r);
      }
    }
    return promised;
  }
}

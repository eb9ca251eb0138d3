// The state-space construction, in linear time. Given the latent paths the function is Gaussian, so the Kalman passes
// minimise over it exactly, and never invert a Q.
import { kernels } from "../../backend/choose.js";
import { type KalmanBlock, total } from "../../backend/kalman.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { dot, range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { logTwoPi } from "../../numerics/special.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import {
  type Conditional,
  type Construction,
  gather,
  logsAt,
  mergeTimes,
  type Points,
} from "./construction.js";
import { Steps } from "./steps.js";

const blockLength = 1024;

/** What a backward pass gives for a block. `states` starts with the state before it. */
type Smoothed = Record<"states" | "variances" | "pulls" | "inQ" | "inMean", Float64Array>;

export function outOfRange(): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    "changes: the function's covariance is singular or out of range at these parameters; the batch construction needs a length scale not far above the spacing",
  );
}

export class StateSpace implements Construction {
  readonly fitted: Float64Array;
  /** Each step's squared standardised shock at the last `evaluate`. */
  readonly shocks: Float64Array;
  /** In the baseline's own unit of time. The first step leads from a stationary state, and is as long as the second. */
  readonly lengths: Float64Array;
  private readonly steps: Steps;
  private readonly saved: Float64Array;
  private readonly room: Smoothed;
  private readonly totals: Float64Array = new Float64Array(total.length);

  constructor(
    readonly d: number,
    private readonly lengthscale: number,
    private readonly points: Points,
  ) {
    const { time } = points;
    const [n, most] = [time.length, Math.min(time.length, blockLength)];
    const rate = Math.sqrt(2 * d - 1) / lengthscale;
    this.lengths = time.map((_, k) =>
      n > 1 ? rate * (k > 0 ? time[k] - time[k - 1] : time[1] - time[0]) : 1,
    );
    [this.fitted, this.shocks] = [allocate("the function", n), allocate("the shocks", n)];
    this.steps = new Steps(d, most);
    this.saved = new Float64Array(Math.ceil(n / blockLength) * d * (d + 1));
    const [states, variances, pulls, inQ, inMean] = [d, d, d, d * d, 1].map(
      (width) => new Float64Array((most + 1) * width),
    );
    this.room = { states, variances, pulls, inQ, inMean };
  }

  private block(
    logs: Float64Array,
    y: Float64Array,
    noise: Float64Array,
    start: number,
    state: Float64Array,
    totals: Float64Array,
  ): KalmanBlock {
    const { d, steps } = this;
    const count = Math.min(blockLength, y.length - start);
    steps.write(this.lengths, logs, start, count);
    const [A, Q] = [steps.A, steps.Q].map((all) => all.subarray(0, count * d * d));
    const [values, variances] = [y, noise].map((all) => all.subarray(start, start + count));
    return [
      d,
      1,
      1,
      count,
      0,
      A,
      Q,
      null,
      new Float64Array(d).fill(1, 0, 1),
      variances,
      null,
      values,
      state,
      totals,
    ];
  }

  /** The log-likelihood, or NaN. `predictions` gets each value's mean and variance given those before. */
  filter(logs: Float64Array, y: Float64Array, noise: Float64Array, predictions?: Float64Array): number {
    const { d, totals } = this;
    const state = new Float64Array(d * (d + 1));
    for (let i = 0; i < d; i++) state[i * (d + 2)] = 1;
    totals.fill(0);
    for (let start = 0; start < y.length; start += blockLength) {
      this.saved.set(state, (start / blockLength) * state.length);
      const own = predictions?.subarray(2 * start, 2 * (start + blockLength)) ?? null;
      const block = this.block(logs, y, noise, start, state, totals);
      if (kernels().kalmanForward(...block, null, null, null, own, null) !== 0) return NaN;
    }
    return 0 - (totals[total.logVariances] + totals[total.squares] + totals[total.count] * logTwoPi) / 2;
  }

  /** Filters, then visits the blocks from the last. Returns the log-likelihood, or NaN. */
  smooth(
    logs: Float64Array,
    y: Float64Array,
    noise: Float64Array,
    extra: "variances" | "inQ" | "inMean" | null,
    visit: (start: number, count: number, smoothed: Smoothed) => void,
  ): number {
    const { d, room } = this;
    const logLikelihood = this.filter(logs, y, noise);
    if (Number.isNaN(logLikelihood)) return NaN;
    const size = d * (d + 1);
    const [adjoint, totals] = [new Float64Array(size), new Float64Array(total.length)];
    for (let k = Math.ceil(y.length / blockLength) - 1; k >= 0; k--) {
      const prior = this.saved.subarray(k * size, (k + 1) * size);
      const block = this.block(logs, y, noise, k * blockLength, prior.slice(), totals);
      const count = block[3];
      const part = (name: keyof Smoothed, width: number): Float64Array | null =>
        name === extra || name === "pulls" ? room[name].subarray(0, count * width).fill(0) : null;
      const means = room.states.subarray(d, (count + 1) * d);
      kernels().kalmanBackward(
        ...block,
        adjoint,
        means,
        part("variances", d),
        null,
        null,
        null,
        part("inQ", d * d),
        part("pulls", d),
        null,
        null,
        part("inMean", 1),
      );
      // The state before the block is its filtered mean plus P A' times the first pull.
      for (const i of range(0, d)) {
        room.states[i] = prior[i * (d + 1) + d];
        for (let j = 0; j < d; j++)
          room.states[i] += room.pulls[j] * dot(prior, i * (d + 1), this.steps.A, j * d, d);
      }
      visit(k * blockLength, count, room);
    }
    return logLikelihood;
  }

  evaluate(
    logs: Float64Array,
    y: Float64Array,
    noise: Float64Array,
    slopes: Float64Array,
    inY?: Float64Array,
  ): number {
    const { d, steps, fitted, shocks } = this;
    const n = y.length;
    let determinants = 0;
    const logLikelihood = this.smooth(
      logs,
      y,
      noise,
      inY ? "inMean" : null,
      (start, count, { states, pulls, inMean }) => {
        let sum = 0;
        for (let t = 0, k = start; t < count; t++, k++) {
          sum += steps.logDeterminant(t) + 2 * d * logs[n + k];
          steps.differentiate(t, states, t * d, pulls, t * d);
          slopes[k] = steps.inLength + steps.determinantInLength;
          slopes[n + k] = 2 * (d - steps.shock);
          shocks[k] = steps.shock;
          fitted[k] = states[(t + 1) * d];
          if (inY) inY[k] = 2 * inMean[t];
        }
        determinants += sum;
      },
    );
    const value = this.totals[total.squares] + determinants;
    return Number.isFinite(value + logLikelihood) ? value : Infinity;
  }

  /**
   * For each step, with r its pull and N the pull's variance: r'Q r, r'Q N Q r, and whether r pulls the function up.
   * Returns the mean trace of N Q, which is the share of a step's shock that the data can see.
   */
  survey(
    logs: Float64Array,
    visit?: (k: number, shock: number, seen: number, isUp: boolean) => void,
  ): number {
    const { d, points } = this;
    const { Q } = this.steps;
    const shock = new Float64Array(d);
    let trace = 0;
    this.smooth(logs, points.y, points.noise, "inQ", (start, count, { pulls, inQ }) => {
      for (let t = count - 1; t >= 0; t--) {
        for (let i = 0; i < d; i++) shock[i] = dot(Q, (t * d + i) * d, pulls, t * d, d);
        let seen = 0;
        for (let i = 0, e = t * d * d; i < d; i++) {
          for (let j = 0; j < d; j++, e++) {
            const N = pulls[t * d + i] * pulls[t * d + j] - 2 * inQ[e];
            seen += shock[i] * N * shock[j];
            trace += N * Q[e];
          }
        }
        visit?.(start + t, dot(shock, 0, pulls, t * d, d), seen, pulls[t * d] > 0);
      }
    });
    return Math.min(1, Math.max(0, trace / Math.max(1, points.y.length)));
  }

  private drawPath(logs: Float64Array, random: Random): Float64Array {
    const { d, steps, lengths } = this;
    const path = new Float64Array(lengths.length);
    const [state, next, shocks, lower] = [d, d, d, d * d].map((size) => new Float64Array(size));
    random.fillNormal(state);
    for (let k = 0; k < path.length; k++) {
      const t = k % blockLength;
      if (t === 0) steps.write(lengths, logs, k, Math.min(blockLength, path.length - k));
      semidefiniteFactor(steps.Q.subarray(t * d * d, (t + 1) * d * d), d, lower);
      random.fillNormal(shocks);
      for (let i = 0; i < d; i++)
        next[i] = dot(steps.A, (t * d + i) * d, state, 0, d) + dot(lower, i * d, shocks, 0, i + 1);
      state.set(next);
      path[k] = state[0];
    }
    return path;
  }

  at(logs: Float64Array, beyond: readonly number[], times: Float64Array): Conditional {
    const { d, points } = this;
    // Cutting a frozen step changes nothing, so long as the first still begins where it did.
    const origin = points.time.length > 1 ? [2 * points.time[0] - points.time[1]] : [];
    const { time, ofFirst, ofSecond } = mergeTimes(
      mergeTimes(Float64Array.from(origin), points.time).time,
      times,
    );
    const ofPoints = ofFirst.subarray(ofFirst.length - points.time.length);
    const spread = (values: Float64Array, elsewhere: number): Float64Array => {
      const all = new Float64Array(time.length).fill(elsewhere);
      for (let k = 0; k < values.length; k++) all[ofPoints[k]] = values[k];
      return all;
    };
    const [noise, allLogs] = [spread(points.noise, 0), logsAt(points.time, logs, beyond, time)];
    const chain = new StateSpace(d, this.lengthscale, { time, y: noise, noise });
    return {
      regress(y) {
        const [mean, variance] = [new Float64Array(time.length), new Float64Array(time.length)];
        const logLikelihood = chain.smooth(
          allLogs,
          spread(y, NaN),
          noise,
          "variances",
          (start, count, smoothed) => {
            for (let t = 0; t < count; t++) {
              mean[start + t] = smoothed.states[(t + 1) * d];
              variance[start + t] = Math.max(0, smoothed.variances[t * d]);
            }
          },
        );
        if (Number.isNaN(logLikelihood)) throw outOfRange();
        return { mean: gather(mean, ofSecond), variance: gather(variance, ofSecond), logLikelihood };
      },
      draw(random) {
        const path = chain.drawPath(allLogs, random);
        return { atPoints: gather(path, ofPoints), atTimes: gather(path, ofSecond) };
      },
    };
  }
}

// The library's Kalman passes over a state-space form at uneven times, a block of steps at a time.
import { kernels } from "../../backend/choose.js";
import { type BackwardOutputs, firstBlock, type KalmanBlock, total } from "../../backend/kalman.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import { reportProgress } from "../../core/team.js";
import { logTwoPi } from "../../numerics/special.js";
import type { StateSpaceForm } from "./form.js";

/** One output at ascending times. `y` is NaN at gaps, and `noise` has one variance, or one for each time. */
export interface Track {
  time: Float64Array;
  y: Float64Array;
  noise: Float64Array;
}

/** The rows from `start` on. Each A and Q leads to its row from the one before. The next block reuses the arrays. */
export interface Stretch {
  start: number;
  time: Float64Array;
  gaps: Float64Array;
  A: Float64Array;
  Q: Float64Array;
}

/** A block's matrices stay in cache, but it has steps enough to keep the saved states few. */
export function blockSteps(states: number): number {
  return Math.max(8, Math.min(64, Math.floor(2 ** 21 / states ** 2)), Math.floor(2 ** 13 / states ** 2));
}

/** A function that gives each block of the times by its first row. */
export function stretchesOf(form: StateSpaceForm, times: Float64Array): (start: number) => Stretch {
  const cells = form.size ** 2;
  const most = Math.min(times.length, blockSteps(form.size));
  const room = [most, most * cells, most * cells].map((size) => new Float64Array(size));
  return (start) => {
    const time = times.subarray(start, start + most);
    const [gaps, A, Q] = room.map((array, k) => array.subarray(0, time.length * (k > 0 ? cells : 1)));
    writeGaps(time, times[Math.max(0, start - 1)], gaps);
    form.transitions.write(gaps, A, Q);
    return { start, time, gaps, A, Q };
  };
}

/** The most numbers in the transitions that are kept between passes: 256 MB. */
const mostKept = 2 ** 25;

/** As `stretchesOf`, for many passes: as many blocks as there is room for are made only once. */
export function keptStretchesOf(form: StateSpaceForm, times: Float64Array): (start: number) => Stretch {
  const [stretchAt, kept] = [stretchesOf(form, times), new Map<number, Stretch>()];
  return (start) => {
    const known = kept.get(start);
    if (known) return known;
    const stretch = stretchAt(start);
    const { time, gaps, A, Q } = stretch;
    if (2 * (start + time.length) * form.size ** 2 <= mostKept)
      kept.set(start, { start, time, gaps: gaps.slice(), A: A.slice(), Q: Q.slice() });
    return stretch;
  };
}

function writeGaps(time: Float64Array, before: number, gaps: Float64Array): void {
  gaps[0] = time[0] - before;
  for (let t = 1; t < time.length; t++) gaps[t] = time[t] - time[t - 1];
}

function check(status: number): void {
  if (status === 0) return;
  throw new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    "a value's variance given those before is zero, or outside 1e-150 to 1e150; points this close need more noise, or the data need rescaling",
  );
}

export class Passes {
  /** Those of the last forward pass. */
  readonly totals: Float64Array = new Float64Array(total.length);
  private readonly steps: number;

  constructor(
    private readonly form: StateSpaceForm,
    private readonly track: Track,
    private readonly stretchAt: (start: number) => Stretch = stretchesOf(form, track.time),
  ) {
    this.steps = blockSteps(form.size);
  }

  private blockOf({ start, time, A, Q }: Stretch, state: Float64Array, totals: Float64Array): KalmanBlock {
    const { form, track } = this;
    const end = start + time.length;
    const noise = track.noise.length === 1 ? track.noise : track.noise.subarray(start, end);
    const [flags, H, y] = [
      start === 0 ? firstBlock : 0,
      form.observation(time),
      track.y.subarray(start, end),
    ];
    return [form.size, 1, 1, time.length, flags, A, Q, null, H, noise, null, y, state, totals];
  }

  /**
   * Returns the log-likelihood. `predictions` gets each value's mean and variance given those before, and `saved` the
   * state before each block.
   */
  forward(predictions?: Float64Array, saved?: Float64Array): number {
    const [n, { length }] = [this.form.size, this.track.time];
    const state = new Float64Array(n * (n + 1));
    for (let i = 0; i < n; i++) state[i * (n + 2)] = 1;
    const totals = this.totals.fill(0);
    for (let start = 0; start < length; start += this.steps) {
      saved?.set(state, (start / this.steps) * state.length);
      const own = predictions?.subarray(2 * start, 2 * (start + this.steps)) ?? null;
      const block = this.blockOf(this.stretchAt(start), state, totals);
      check(kernels().kalmanForward(...block, null, null, null, own, null));
      reportProgress(Math.min(length, start + this.steps), saved ? 2 * length : length);
    }
    const sum = totals[total.logVariances] + totals[total.squares] + totals[total.count] * logTwoPi;
    return totals[total.count] > 0 ? -sum / 2 : 0;
  }

  /** Filters, then visits the blocks from the last. `smooth` must be called once for each. Returns the log-likelihood. */
  backward(visit: (stretch: Stretch, smooth: (...outputs: BackwardOutputs) => void) => void): number {
    const [n, { length }] = [this.form.size, this.track.time];
    const [size, blocks] = [n * (n + 1), Math.ceil(length / this.steps)];
    const saved = allocate("the saved states", blocks * size);
    const logLikelihood = this.forward(undefined, saved);
    const [adjoint, totals] = [new Float64Array(size), new Float64Array(total.length)];
    for (let k = blocks - 1; k >= 0; k--) {
      const stretch = this.stretchAt(k * this.steps);
      const block = this.blockOf(stretch, saved.subarray(k * size, (k + 1) * size), totals);
      visit(stretch, (...outputs) => check(kernels().kalmanBackward(...block, adjoint, ...outputs)));
      reportProgress(2 * length - stretch.start, 2 * length);
    }
    return logLikelihood;
  }
}

// Regression on one output through the Kalman passes: slopes, moments at any times, and draws.
import { allocateOutput } from "../../backend/choose.js";
import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { dot, range } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import type { Reading, StateSpaceForm } from "./form.js";
import { blockSteps, Passes, stretchesOf, type Track } from "./passes.js";
import type { FormSlopes } from "./slopes.js";

/** A function that gives `size` zeros, in the same memory each time. */
function scratch(): (size: number) => Float64Array {
  let room = new Float64Array(0);
  return (size) => {
    if (room.length < size) room = new Float64Array(size);
    return room.subarray(0, size).fill(0);
  };
}

/** Adds to `slopes`, and to `inMean` the slope in each value's mean. `inNoise` is the slope in a variance added to all. */
export function differentiate(
  form: StateSpaceForm,
  track: Track,
  slopes: FormSlopes,
  inMean: Float64Array | null,
): { logLikelihood: number; inNoise: number } {
  const n = form.size;
  const columns = Int32Array.from(range(0, n));
  const [forA, forQ, forH, inNoise] = [scratch(), scratch(), scratch(), new Float64Array(1)];
  const logLikelihood = new Passes(form, track).backward(({ start, time, gaps, A }, smooth) => {
    const [dA, dQ, dH] = [forA(A.length), forQ(A.length), forH(form.observationVaries ? time.length * n : n)];
    const dMean = inMean?.subarray(start, start + time.length) ?? null;
    smooth(null, null, null, columns, dA, dQ, null, dH, inNoise, dMean);
    slopes.addTransitions(gaps, A, dA, dQ);
    slopes.addObservation(time, dH);
  });
  return { logLikelihood, inNoise: inNoise[0] };
}

/** The track with a gap at each of the ascending times `at`, and the rows of those. */
function withGapsAt({ time, y, noise }: Track, at: Float64Array): { merged: Track; rows: Int32Array } {
  const length = time.length + at.length;
  const merged = {
    time: allocateOutput("time", length),
    y: allocateOutput("the data", length),
    noise: noise.length === 1 ? noise : allocate("the noise", length),
  };
  const rows = new Int32Array(at.length);
  for (let row = 0, i = 0, j = 0; row < length; row++) {
    if (j === at.length || (i < time.length && time[i] <= at[j])) {
      if (noise.length > 1) merged.noise[row] = noise[i];
      merged.y[row] = y[i];
      merged.time[row] = time[i++];
    } else {
      rows[j] = row;
      merged.y[row] = NaN;
      merged.time[row] = at[j++];
    }
  }
  return { merged, rows };
}

export function momentsAt(
  form: StateSpaceForm,
  track: Track,
  at: Float64Array,
  reading: Reading & { meanOnly?: boolean },
): Moments {
  const n = form.size;
  const { merged, rows } = at === track.time ? { merged: track, rows: null } : withGapsAt(track, at);
  const [mean, variance] = [allocateOutput("mean", at.length), allocateOutput("variance", at.length)];
  const [forMeans, forCovariances] = [scratch(), scratch()];
  let wanted = at.length - 1;
  new Passes(form, merged).backward(({ start, time }, smooth) => {
    const means = forMeans(time.length * n);
    const covariances = reading.meanOnly ? null : forCovariances(time.length * n * n);
    smooth(means, null, covariances, null, null, null, null, null, null, null);
    const H = form.observation(time, reading);
    for (; wanted >= 0; wanted--) {
      const t = (rows ? rows[wanted] : wanted) - start;
      if (t < 0) break;
      const own = H.length > n ? t * n : 0;
      mean[wanted] = dot(H, own, means, t * n, n);
      let sum = 0;
      for (let i = 0; covariances && i < n; i++)
        if (H[own + i] !== 0) sum += H[own + i] * dot(H, own, covariances, (t * n + i) * n, n);
      variance[wanted] = Math.max(0, sum);
    }
  });
  return { mean, variance };
}

/** The function at each time, given the values before it, and given its own too. */
export function filterTrack(form: StateSpaceForm, track: Track): Record<"predicted" | "filtered", Moments> {
  const { y, noise } = track;
  const records = allocate("the predictions", 2 * y.length);
  // At a gap the noise is left out, so that it cannot swamp a small variance.
  const noises = y.map((value, t) => (Number.isNaN(value) ? 0 : noise[noise.length > 1 ? t : 0]));
  new Passes(form, { ...track, noise: noises }).forward(records);
  const mean = y.map((_, t) => records[2 * t]);
  const variance = y.map((_, t) => Math.max(0, records[2 * t + 1] - noises[t]));
  const filtered = { mean: mean.slice(), variance: variance.slice() };
  for (let t = 0; t < y.length; t++) {
    if (Number.isNaN(y[t])) continue;
    const gain = variance[t] / records[2 * t + 1];
    filtered.mean[t] += gain * (y[t] - mean[t]);
    filtered.variance[t] = gain * noises[t];
  }
  return { predicted: { mean, variance }, filtered };
}

/** Draws x times x outputs from the prior, the outputs being independent. */
export function drawPaths(
  form: StateSpaceForm,
  times: Float64Array,
  draws: number,
  outputs: number,
  random: Random,
): Float64Array {
  const [n, count] = [form.size, draws * outputs];
  const paths = allocate("states", count * times.length);
  const states = random.fillNormal(allocate("the states of the draws", count * n));
  const [lower, next, shocks] = [n * n, n, count * n].map((size) => new Float64Array(size));
  const stretchAt = stretchesOf(form, times);
  for (let start = 0; start < times.length; start += blockSteps(n)) {
    const { time, A, Q } = stretchAt(start);
    const H = form.observation(time);
    for (let t = 0; t < time.length; t++) {
      semidefiniteFactor(Q.subarray(t * n * n, (t + 1) * n * n), n, lower);
      random.fillNormal(shocks);
      for (let path = 0; path < count; path++) {
        for (let i = 0; i < n; i++)
          next[i] = dot(A, (t * n + i) * n, states, path * n, n) + dot(lower, i * n, shocks, path * n, i + 1);
        states.set(next, path * n);
        const row = Math.floor(path / outputs) * times.length + start + t;
        paths[row * outputs + (path % outputs)] = dot(H, H.length > n ? t * n : 0, next, 0, n);
      }
    }
    reportProgress(start + time.length, times.length);
  }
  return paths;
}

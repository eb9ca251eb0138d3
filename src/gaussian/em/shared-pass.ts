// Sequences with the same length and gaps have the same covariances. One pass over zeros finds those, and the means of
// many sequences then move together, as products of matrices. With P filtered, G = R^-1 H and e = y - H x:
//   forward   x <- x + P G' e          backward   x <- x + P s,  r = s + G' e,  s <- F' r,  E[w] = Q r
import { kernels } from "../../backend/choose.js";
import { computedRows } from "../../core/rows.js";
import { type Series, seriesOf } from "../../core/series.js";
import type { LinearSystem } from "../../models/linear.js";
import { initialLaw } from "../../models/linear-start.js";
import { isDiagonal } from "../../numerics/covariance.js";
import { product, transposeB } from "../../numerics/dense.js";
import { offsetsOf } from "../blocks.js";
import { KalmanFilter } from "../kalman-filter.js";
import { recordingRunner } from "../recording.js";
import { scalarForm } from "../scalar-form.js";
import { StateRecorder } from "../state-recorder.js";
import type { Reduced } from "./collapse.js";
import { addSequence } from "./one-sequence.js";
import { addMeans, blockOf, centredValues } from "./rows.js";
import { emptyStatistics, type Statistics } from "./statistics.js";

/** The most numbers kept of the covariances, and of a batch's means. */
const mostCovariances = 4_000_000;
const mostMeans = 250_000;
/** Below this share of an output's variance, dividing by its noise's would cost too many digits. */
const leastNoise = 1e-5;

export type Reducer = (system: LinearSystem, series: Series) => Reduced;

/** The same system with no mean, and the same gaps among zeros. */
export function withoutMeans(system: LinearSystem, { values }: Series): [LinearSystem, Series] {
  const none = undefined;
  const zeros = computedRows(values.length, values.width, (out, start, end) => {
    const block = values.read(start, end);
    for (let at = 0; at < out.length; at++) out[at] = 0 * block[at];
  });
  return [
    {
      ...system,
      initialMean: none,
      transitionOffset: none,
      observationOffset: none,
      control: none,
      feedthrough: none,
    },
    seriesOf(zeros, null),
  ];
}

/** The filtered covariances, or null if the recursions above do not suit the system. */
export function filteredCovariances({ system, series }: Reduced): Float64Array | null {
  const { states: n, outputs: p, transition, transitionCov, observation: H, observationCov: R } = system;
  const varies =
    transition.length > n * n || transitionCov.length > n * n || H.length > p * n || R.length > p * p;
  if (varies || system.block || !isDiagonal(R, p) || series.length * n * n > mostCovariances) return null;
  const filter = new KalmanFilter(scalarForm(system));
  if (filter.regression) return null;
  const recorder = new StateRecorder(filter.form, series.length, {
    mean: true,
    variance: false,
    covariance: true,
  });
  const predicted = {
    first: 0,
    mean: new Float64Array(series.length * p),
    variance: new Float64Array(series.length * p),
  };
  filter.run(series, recordingRunner(recorder, predicted));
  return predicted.variance.every((variance, at) => R[(at % p) * (p + 1)] > leastNoise * variance)
    ? recorder.covariance
    : null;
}

/** Swaps the first two indices of an array that is `outer` x something x `width`. */
function swapped(from: Float64Array, outer: number, width: number): Float64Array {
  const [to, inner] = [new Float64Array(from.length), from.length / outer / width];
  for (let a = 0, at = 0; a < outer; a++)
    for (let b = 0; b < inner; b++)
      for (let i = 0; i < width; i++) to[(b * outer + a) * width + i] = from[at++];
  return to;
}

/** Sequences x steps x states: the smoothed means, and the r of each step. `squares` is of the standardised innovations. */
function smoothTogether(
  batch: readonly Reduced[],
  covariances: Float64Array,
  first: Float64Array,
): { means: Float64Array; pulls: Float64Array; squares: number } {
  const [{ system, series }, m] = [batch[0], batch.length];
  const { states: n, outputs: p, transition: F, observation: H, observationCov: R } = system;
  const steps = series.length;
  const { multiply } = kernels();
  const [centred, drifts] = [new Float64Array(m * steps * p), new Float64Array(m * steps * n)];
  for (const [i, one] of batch.entries()) {
    const block = blockOf(system, one.series, 0, steps, n);
    centred.set(centredValues(block), i * steps * p);
    const drift = offsetsOf(system.transitionOffset, system.control, n, n, block);
    for (let at = 0; drift && at < steps * n; at += drift.length) drifts.set(drift, i * steps * n + at);
    drifts.set(first, i * steps * n);
  }
  const [y, x, r] = [swapped(centred, m, p), swapped(drifts, m, n), drifts.fill(0)];
  const at = (table: Float64Array, t: number): Float64Array =>
    table.subarray((t * table.length) / steps, ((t + 1) * table.length) / steps);
  const G = H.map((entry, place) => entry / R[Math.floor(place / n) * (p + 1)]);
  const errors = (t: number): Float64Array => {
    const [e, seen] = [product(at(x, t), H, m, n, p, transposeB), at(y, t)];
    for (let i = 0; i < e.length; i++) e[i] = seen[i] - e[i] || 0;
    return e;
  };
  let squares = 0;
  for (let t = 0; t < steps; t++) {
    if (t > 0) multiply(m, n, n, transposeB, 1, 1, at(x, t - 1), F, at(x, t));
    const before = errors(t);
    multiply(m, n, p, 0, 1, 1, before, product(G, at(covariances, t), p, n, n), at(x, t));
    const after = errors(t);
    for (let i = 0; i < after.length; i++) squares += (before[i] * after[i]) / R[(i % p) * (p + 1)];
  }
  for (let t = steps - 1; t >= 0; t--) {
    if (t < steps - 1) multiply(m, n, n, 0, 1, 0, at(r, t + 1), F, at(r, t));
    multiply(m, n, n, 0, 1, 1, at(r, t), at(covariances, t), at(x, t));
    multiply(m, n, p, 0, 1, 1, errors(t), G, at(r, t));
  }
  return { means: swapped(x, steps, n), pulls: swapped(r, steps, n), squares };
}

/** Adds the sums of a pass over zeros. Its constant regressor is cleared, since that is counted with the means. */
export function addDoubt(statistics: Statistics, ofZeros: Statistics, times: number): void {
  const n = ofZeros.start.targets;
  for (const { regressors, size } of [ofZeros.transition, ofZeros.observation]) regressors[n * size + n] = 0;
  for (const name of ["start", "transition", "observation"] as const)
    statistics[name].add(ofZeros[name], times);
}

/** Adds the means' share of a whole sequence. `first` is the prior mean of its first state. */
export function addSmoothed(
  statistics: Statistics,
  system: LinearSystem,
  series: Series,
  mean: Float64Array,
  pulls: Float64Array,
  first: Float64Array,
): void {
  const [n, steps] = [system.states, series.length];
  const before = addMeans(statistics, blockOf(system, series, 0, steps, n), mean);
  if (steps > 1)
    statistics.transition.addNoise(product(pulls.subarray(n), system.transitionCov, steps - 1, n, n), before);
  statistics.start.addNoise(
    first.map((prior, j) => mean[j] - prior),
    Float64Array.of(1),
  );
}

/** Adds sequences that have the same gaps. Returns false, with nothing added, if they must be smoothed one by one. */
export function addAlike(
  statistics: Statistics,
  system: LinearSystem,
  group: readonly Series[],
  reduce: Reducer,
): boolean {
  const [centred, zeros] = withoutMeans(system, group[0]);
  const blank = reduce(centred, zeros);
  const covariances = filteredCovariances(blank);
  if (!covariances) return false;
  const [n, steps] = [system.states, zeros.length];
  const shared = emptyStatistics(system);
  addSequence(shared, centred, zeros, blank);
  addDoubt(statistics, shared, group.length);
  statistics.logLikelihood += group.length * shared.logLikelihood;

  const first = initialLaw(system).mean;
  const together = Math.ceil(mostMeans / (steps * (n + system.outputs)));
  for (let from = 0; from < group.length; from += together) {
    const batch = group.slice(from, from + together).map((series) => reduce(system, series));
    const { means, pulls, squares } = smoothTogether(batch, covariances, first);
    statistics.logLikelihood -= squares / 2;
    for (const [i, { remainder }] of batch.entries()) {
      const mean = means.subarray(i * steps * n, (i + 1) * steps * n);
      addSmoothed(
        statistics,
        system,
        group[from + i],
        mean,
        pulls.subarray(i * steps * n, (i + 1) * steps * n),
        first,
      );
      statistics.logLikelihood += remainder - blank.remainder;
    }
  }
  return true;
}

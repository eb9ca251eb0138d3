// A long sequence without gaps, under matrices that do not vary. Far from its ends every row has the same smoothed
// covariance, so the covariances' share of the statistics grows linearly with the length, and short runs of zeros give
// it. The sequence itself then needs only its means smoothed.
import { computedRows } from "../../core/rows.js";
import { type Series, seriesOf } from "../../core/series.js";
import type { LinearSystem } from "../../models/linear.js";
import { initialLaw } from "../../models/linear-start.js";
import { product } from "../../numerics/dense.js";
import { type BackwardSink, runBackward } from "../kalman-smoother.js";
import { scalarForm } from "../scalar-form.js";
import type { Reduced } from "./collapse.js";
import { addSequence } from "./one-sequence.js";
import { addMeans, blockOf } from "./rows.js";
import { addDoubt, addSmoothed, filteredCovariances, type Reducer, withoutMeans } from "./shared-pass.js";
import { emptyStatistics, type RegressionSums, type Statistics } from "./statistics.js";
import { steadyMeans } from "./steady-means.js";

/** The most states and values that are smoothed all at once. */
const mostMeans = 2_000_000;
const shortestRun = 32;
/** The longest run of zeros, as a share of the sequence. It bounds the work lost where nothing settles. */
const longestShare = 1 / 7;
/** Rows count as alike when their moments agree to this share of their size. */
const settled = 1e-11;

/** Whether the sums of L, 2L and 4L rows lie on a line. */
function isLinear(short: RegressionSums, middle: RegressionSums, long: RegressionSums): boolean {
  const { targets, size } = long;
  const ofNoise = (i: number): number => Math.sqrt(Math.abs(long.squares[i * (targets + 1)]));
  const ofState = (j: number): number => Math.sqrt(Math.abs(long.regressors[j * (size + 1)]));
  return (
    [
      ["regressors", size, ofState, ofState],
      ["cross", size, ofNoise, ofState],
      ["squares", targets, ofNoise, ofNoise],
    ] as const
  ).every(([name, cols, ofRow, ofColumn]) =>
    long[name].every(
      (entry, at) =>
        Math.abs(entry - 3 * middle[name][at] + 2 * short[name][at]) <=
        settled * ofRow(Math.floor(at / cols)) * ofColumn(at % cols),
    ),
  );
}

/** Adds the covariances' share, and returns a run of zeros in which they settle; or null if that is too long. */
function addSettledDoubt(
  statistics: Statistics,
  system: LinearSystem,
  series: Series,
  reduce: Reducer,
): { zeros: Reduced; logLikelihood: number } | null {
  const [centred] = withoutMeans(system, series);
  const runs: Statistics[] = [];
  for (let rows = shortestRun; rows <= longestShare * series.length; rows *= 2) {
    const zeros = seriesOf(
      computedRows(rows, system.outputs, (out) => out.fill(0)),
      null,
    );
    const long = emptyStatistics(system);
    const blank = reduce(centred, zeros);
    addSequence(long, centred, zeros, blank);
    const [middle, short] = runs;
    runs.unshift(long);
    const names = ["transition", "observation"] as const;
    if (!short || !names.every((name) => isLinear(short[name], middle[name], long[name]))) continue;
    const beyond = (series.length - rows) / (rows / 2);
    addDoubt(statistics, long, 1);
    const step = emptyStatistics(system);
    for (const name of names) {
      step[name].add(long[name], 1);
      step[name].add(middle[name], -1);
    }
    addDoubt(statistics, step, beyond);
    const logLikelihood = long.logLikelihood + beyond * (long.logLikelihood - middle.logLikelihood);
    // Each row of zeros adds the same to the remainder.
    return { zeros: blank, logLikelihood: logLikelihood - (blank.remainder * series.length) / rows };
  }
  return null;
}

/** Adds a sequence that has no gaps. Returns false, with nothing added, if it needs the full pass. */
export function addSteady(
  statistics: Statistics,
  system: LinearSystem,
  series: Series,
  reduce: Reducer,
): boolean {
  const {
    states: n,
    outputs: p,
    transition: F,
    transitionCov: Q,
    observation: H,
    observationCov: R,
  } = system;
  const varies = system.block || F.length > n * n || Q.length > n * n || H.length > p * n || R.length > p * p;
  if (varies || longestShare * series.length < 4 * shortestRun) return false;
  const reduced = reduce(system, series);
  const form = scalarForm(reduced.system);
  const doubt = form.states === n && addSettledDoubt(statistics, system, series, reduce);
  if (!doubt) return false;
  const covariances = series.length * (n + p) <= mostMeans && filteredCovariances(doubt.zeros);
  if (covariances) {
    const first = initialLaw(system).mean;
    const { means, pulls, squares } = steadyMeans(reduced, covariances, first);
    addSmoothed(statistics, system, series, means, pulls, first);
    statistics.logLikelihood += doubt.logLikelihood - squares / 2 + reduced.remainder;
    return true;
  }

  // An open start, an almost exact output or a very long sequence needs the smoother itself.
  let mean = new Float64Array(0);
  // The r of each of a block's rows, and of the row after it: E[w] = Q r.
  let pulls = new Float64Array(n);
  const sink: BackwardSink = {
    outputs({ steps }) {
      const later = pulls.subarray(0, n);
      [mean, pulls] = [new Float64Array(steps * n), new Float64Array((steps + 1) * n)];
      pulls.set(later, steps * n);
      return [
        mean,
        null,
        null,
        new Int32Array(0),
        null,
        null,
        pulls.subarray(0, steps * n),
        null,
        null,
        null,
      ];
    },
    finish({ start, steps }) {
      const before = addMeans(statistics, blockOf(system, series, start, steps, n), mean);
      const moves = before.length / statistics.transition.size;
      if (moves > 0)
        statistics.transition.addNoise(product(pulls.subarray(n, (moves + 1) * n), Q, moves, n, n), before);
    },
  };
  const { filter } = runBackward(form, reduced.series, sink);
  statistics.logLikelihood += filter.score().logLikelihood + reduced.remainder;
  statistics.start.addNoise(
    mean.slice(0, n).map((entry, i) => entry - filter.law.mean[i]),
    Float64Array.of(1),
  );
  return true;
}

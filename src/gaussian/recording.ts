// Runs the filter or the smoother and records moments, also for the rows where the start is still open.
import type { BackwardOutputs } from "../backend/kalman.js";
import type { Moments } from "../core/results.js";
import type { Series } from "../core/series.js";
import { dot } from "../numerics/dense.js";
import { forwardSteps, type Stretch } from "./blocks.js";
import { type BlockRunner, KalmanFilter } from "./kalman-filter.js";
import { runBackward } from "./kalman-smoother.js";
import { type ScalarForm, scalarForm } from "./scalar-form.js";
import type { StartEstimate } from "./start-regression.js";
import type { StateRecorder } from "./state-recorder.js";

/** A loading on an undetermined direction below this share of a quantity's loadings is rounding. */
const negligible = 1e-8;

/** Quantities given delta, as rows [mean, d loadings, ...], rewritten under an estimate of delta. */
class Loadings {
  private readonly sizes: number[] = [];

  /** `floors` holds each quantity's variance in its own units, against which rounding is judged. */
  constructor(
    private readonly rows: Float64Array,
    private readonly width: number,
    private readonly d: number,
    private readonly estimate: StartEstimate,
    floors: (row: number) => number,
  ) {
    for (let at = 0; at < rows.length; at += width) {
      this.sizes.push(Math.sqrt(dot(rows, at + 1, rows, at + 1, d) + floors(at / width)));
      rows[at] += estimate.whiten(rows, at + 1);
    }
  }

  /** Whether a weighted sum of the quantities depends on an undetermined direction. */
  isOpen(weights: ArrayLike<number>, start: number): boolean {
    const used = this.sizes.map((_, i) => i).filter((i) => weights[start + i] !== 0);
    const size = used.reduce((sum, i) => sum + Math.abs(weights[start + i]) * this.sizes[i], 0);
    return this.estimate.undetermined.some(
      (j) =>
        Math.abs(used.reduce((sum, i) => sum + weights[start + i] * this.rows[i * this.width + 1 + j], 0)) >
        negligible * size,
    );
  }

  /** Leaves only the finite doubt, for `covariance`. */
  dropOpen(): void {
    for (let at = 0; at < this.rows.length; at += this.width)
      for (const j of this.estimate.undetermined) this.rows[at + 1 + j] = 0;
  }

  covariance(i: number, j: number): number {
    return dot(this.rows, i * this.width + 1, this.rows, j * this.width + 1, this.d);
  }
}

function stateLoadings(
  filter: KalmanFilter,
  means: Float64Array,
  row: number,
  estimate: StartEstimate,
): [Float64Array, Loadings] {
  const { columns } = filter;
  const size = filter.form.states * columns;
  const rows = means.slice(row * size, (row + 1) * size);
  return [rows, new Loadings(rows, columns, columns - 1, estimate, (i) => filter.law.scales[i])];
}

/** One-step predictions of the observations. Row 0 is step `first` of the model. */
export interface Predictions extends Moments {
  first: number;
}

function recordOpenBlock(
  filter: KalmanFilter,
  stretch: Stretch,
  recorder: StateRecorder | null,
  predicted: Predictions | null,
): void {
  const { columns, form } = filter;
  const regression = filter.regression as NonNullable<KalmanFilter["regression"]>;
  const [n, p] = [form.states, form.system.outputs];
  const [mean, variance, covariance] = recorder?.outputs(stretch) ?? [];
  const means = mean && new Float64Array(stretch.steps * n * columns);
  const predictions = predicted && new Float64Array(stretch.steps * p * (columns + 1));
  const estimates: StartEstimate[] = [];
  let before = regression.estimate();

  filter.advance(stretch, { mean: means, variance, covariance, predictions }, (row) => {
    for (let k = 0; k < p && predicted && predictions; k++) {
      const record = predictions.subarray((row * p + k) * (columns + 1), (row * p + k + 1) * (columns + 1));
      const loadings = new Loadings(record, columns + 1, columns - 1, before, () => record[columns]);
      const isOpen = loadings.isOpen([1], 0);
      loadings.dropOpen();
      const at = (stretch.start - predicted.first + row) * p + k;
      predicted.mean[at] = record[0];
      predicted.variance[at] = isOpen ? Infinity : record[columns] + loadings.covariance(0, 0);
    }
    before = regression.estimate();
    if (!mean || !means) return;
    if (before.undetermined.length > 0) estimates[row] = before;
    const [rows, loadings] = stateLoadings(filter, means, row, before);
    loadings.dropOpen();
    for (let i = 0; i < n; i++) {
      mean[row * n + i] = rows[i * columns];
      if (variance) variance[row * n + i] += loadings.covariance(i, i);
      if (covariance)
        for (let j = 0; j < n; j++) covariance[(row * n + i) * n + j] += loadings.covariance(i, j);
    }
  });
  recorder?.finish(stretch);
  if (recorder && means) markOpenRows(filter, stretch, means, recorder, (row) => estimates[row]);
}

function markOpenRows(
  filter: KalmanFilter,
  stretch: Stretch,
  means: Float64Array,
  recorder: StateRecorder,
  estimateAt: (row: number) => StartEstimate | undefined,
): void {
  for (let row = 0; row < stretch.steps; row++) {
    const estimate = estimateAt(row);
    if (!estimate) continue;
    const [, loadings] = stateLoadings(filter, means, row, estimate);
    recorder.markOpen(stretch.start + row, (weights, start) => loadings.isOpen(weights, start));
  }
}

/** A runner that records filtered states, one-step predictions, or both. */
export function recordingRunner(recorder: StateRecorder | null, predicted: Predictions | null): BlockRunner {
  return (filter, stretch) => {
    if (filter.regression) return recordOpenBlock(filter, stretch, recorder, predicted);
    const p = filter.form.system.outputs;
    const [mean, variance, covariance] = recorder?.outputs(stretch) ?? [];
    const predictions = predicted && new Float64Array(stretch.steps * p * 2);
    filter.advance(stretch, { mean, variance, covariance, predictions });
    recorder?.finish(stretch);
    if (!predicted || !predictions) return;
    for (let i = 0, at = (stretch.start - predicted.first) * p; i < stretch.steps * p; i++, at++) {
      predicted.mean[at] = predictions[2 * i];
      predicted.variance[at] = predictions[2 * i + 1];
    }
  };
}

/**
 * P - P N P keeps few digits of a variance that the later data shrink a hundred-millionfold, as they do
 * the slope's in a long series with no noise in its trend. The regression keeps them all.
 */
function lostDigits({ form, variance }: StateRecorder, { law }: KalmanFilter): boolean {
  const n = form.states;
  if (!variance || form.observationVariance.includes(0)) return false;
  return law.scales.some(
    (_, i) =>
      form.transitionCov.at(i * n + i - n * n) === 0 && variance[i] < 1e-8 * law.covariance[i * n + i],
  );
}

/** Whether an observation has no noise at a step that the form's sample of the steps may have missed. */
function hidesExactRow(form: ScalarForm, length: number): boolean {
  const { block } = form.system;
  const steps = forwardSteps(form, 1);
  for (let start = 0; block && start < length; start += steps)
    if (scalarForm(block(start, Math.min(steps, length - start))).singular) return true;
  return false;
}

/** Records the smoothed states, and returns the finished filter. */
export function recordSmoothed(recorder: StateRecorder, series: Series, shift?: Float64Array): KalmanFilter {
  const { form } = recorder;
  const sink = {
    outputs: (stretch: Stretch): BackwardOutputs => [
      ...recorder.outputs(stretch),
      null,
      null,
      null,
      null,
      null,
      null,
      null,
    ],
    finish: (stretch: Stretch): void => recorder.finish(stretch),
  };
  let { filter } = runBackward(form, series, sink, shift);
  if (lostDigits(recorder, filter) && !hidesExactRow(form, series.length))
    ({ filter } = runBackward({ ...form, staysOpen: true }, series, sink, shift));
  const estimate = filter.regression?.estimate();
  if (!estimate || estimate.undetermined.length === 0) return filter;
  // No innovation depends on an undetermined direction, so its smoothed loadings are its filtered ones.
  new KalmanFilter(filter.form).run(series, (again, stretch) => {
    const means = new Float64Array(stretch.steps * form.states * again.columns);
    again.advance(stretch, { mean: means });
    if (again.regression) markOpenRows(again, stretch, means, recorder, () => estimate);
  });
  return filter;
}

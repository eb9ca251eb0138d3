// The robust filter over a series. One noisy output runs in the kernel, once a diffuse start has closed.
import { kernels } from "../../backend/choose.js";
import { total } from "../../backend/kalman.js";
import { blankOutcome, type Row } from "../../core/engine.js";
import { allocate } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import { rowsOf } from "../../core/rows.js";
import { type Series, seriesOf } from "../../core/series.js";
import { reportProgress } from "../../core/team.js";
import type { LinearSystem } from "../../models/linear.js";
import { blockArguments, checkBlock, forwardSteps } from "../blocks.js";
import { KalmanFilter, stretchOf } from "../kalman-filter.js";
import { recordingRunner } from "../recording.js";
import { type Belief, type ScalarForm, scalarForm } from "../scalar-form.js";
import type { StateRecorder } from "../state-recorder.js";
import { systemAtStep } from "../tracking/sources.js";
import { tailTable } from "./scalar-update.js";
import { RobustStepper, withIndependentNoise } from "./stepper.js";

export interface Wanted {
  /** For the filtered states. */
  recorder?: StateRecorder | null;
  predictions?: Moments | null;
  /** Whether to keep every row's sites. */
  sites?: boolean;
}

export const robustForm = (system: LinearSystem): ScalarForm => scalarForm(withIndependentNoise(system));

export class RobustPass {
  logLikelihood: number = 0;
  /** The values that had a finite predictive variance above zero. */
  counted: number = 0;
  failedAt: number | undefined;
  /** After the last row. */
  belief: Belief;
  private readonly siteValues: Float64Array;
  private readonly siteNoises: Float64Array;

  constructor(
    readonly form: ScalarForm,
    private readonly series: Series,
    private readonly wanted: Wanted = {},
  ) {
    const size = wanted.sites || wanted.recorder ? series.length * form.system.outputs : 0;
    this.siteValues = allocate("the robust filter's sites", size);
    this.siteNoises = allocate("the robust filter's sites", size);
    this.belief = new KalmanFilter(form).belief();
    const stepped = this.runRows();
    if (wanted.recorder && stepped > 0) {
      const gaussian = this.asGaussian(stepped);
      new KalmanFilter(gaussian.form).run(gaussian.series, recordingRunner(wanted.recorder, null));
    }
    if (stepped < series.length) this.runBlocks(stepped);
  }

  /** The Gaussian problem with the same filtered laws. Its smoother is the robust one. */
  asGaussian(rows: number = this.series.length): { form: ScalarForm; series: Series } {
    const { form, series } = this;
    const p = form.system.outputs;
    const inputs = series.inputs && rowsOf(series.inputs.read(0, rows), series.inputs.width);
    return {
      form: {
        ...form,
        system: { ...form.system, usualNoise: form.observationVariance },
        observationVariance: this.siteNoises.subarray(0, rows * p),
      },
      series: seriesOf(rowsOf(this.siteValues.subarray(0, rows * p), p), inputs),
    };
  }

  /** Takes the rows that the kernel cannot, and returns how many. */
  private runRows(): number {
    const { form, series, siteValues, siteNoises } = this;
    const { predictions } = this.wanted;
    const { system, states: n } = form;
    const p = system.outputs;
    const first = this.belief;
    const suitsKernel = p === 1 && !form.observationVariance.includes(0);
    const head = systemAtStep(system, 0);
    const varies = Object.entries(head).some(([name, own]) => own !== system[name as keyof LinearSystem]);
    const stepper = new RobustStepper(
      { size: n, start: () => first, systemAt: ({ row }) => (varies ? systemAtStep(system, row) : system) },
      p,
    );
    stepper.scores = false;
    const out = blankOutcome(n, p);
    const none = new Float64Array(0);
    const row: Row = { row: 0, dt: 1, time: NaN, inputs: none, y: none, observed: true };
    let t = 0;
    for (; t < series.length && (!suitsKernel || (stepper.belief ?? first).open); t++) {
      row.row = t;
      row.y = series.values.read(t, t + 1);
      row.inputs = series.inputs?.read(t, t + 1) ?? none;
      row.observed = !row.y.every(Number.isNaN);
      stepper.propose(row, out);
      stepper.commit();
      this.logLikelihood += out.logDensity;
      this.counted += out.count;
      if (out.logDensity === -Infinity) this.failedAt ??= t;
      for (let k = 0, at = t * p; k < p && at < siteValues.length; k++, at++) {
        siteValues[at] = stepper.siteValues[k];
        siteNoises[at] = stepper.siteNoises[k];
      }
      predictions?.mean.set(out.predicted, t * p);
      predictions?.variance.set(out.predictedVariance, t * p);
      reportProgress(t + 1, series.length);
    }
    this.belief = stepper.belief ?? first;
    return t;
  }

  private runBlocks(first: number): void {
    const { form, series } = this;
    const { recorder, predictions, sites } = this.wanted;
    const { state } = this.belief;
    const totals = new Float64Array(total.length);
    const longest = forwardSteps(form, 1);
    const split = (pairs: Float64Array, left: Float64Array, right: Float64Array, start: number): void => {
      for (let t = 0; 2 * t < pairs.length; t++) {
        left[start + t] = pairs[2 * t];
        right[start + t] = pairs[2 * t + 1];
      }
    };
    for (let start = first; start < series.length; start += longest) {
      const stretch = stretchOf(series, start, Math.min(longest, series.length - start));
      const [predicted, found] = [predictions, sites].map((is) =>
        is ? new Float64Array(2 * stretch.steps) : null,
      );
      const [mean, variance, covariance] = recorder?.outputs(stretch) ?? [null, null, null];
      const block = blockArguments(form, stretch, state, totals);
      checkBlock(
        kernels().kalmanLaplace(...block, tailTable(), mean, variance, covariance, predicted, found),
        state,
        stretch,
      );
      recorder?.finish(stretch);
      if (predictions && predicted) split(predicted, predictions.mean, predictions.variance, start);
      if (found) split(found, this.siteValues, this.siteNoises, start);
      reportProgress(start + stretch.steps, series.length);
    }
    this.counted += totals[total.count];
    this.logLikelihood -= totals[total.logVariances] / 2;
  }
}

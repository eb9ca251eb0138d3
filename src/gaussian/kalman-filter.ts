import { kernels } from "../backend/choose.js";
import { total } from "../backend/kalman.js";
import { copyOf, zeros } from "../core/scratch.js";
import type { Series } from "../core/series.js";
import { reportProgress } from "../core/team.js";
import { dot, product, transposeB } from "../numerics/dense.js";
import { logTwoPi } from "../numerics/special.js";
import { blockArguments, checkBlock, forwardSteps, type Stretch } from "./blocks.js";
import { type SplitLaw, splitLaw } from "./initial-law.js";
import type { Belief, ScalarForm } from "./scalar-form.js";
import { type StartEstimate, StartRegression } from "./start-regression.js";

/** Where a block's results go; backend/kalman.ts gives the layouts. */
interface ForwardOutputs {
  mean?: Float64Array | null;
  variance?: Float64Array | null;
  covariance?: Float64Array | null;
  predictions?: Float64Array | null;
}

/** Runs one block in place of `KalmanFilter.advance`, to record it. */
export type BlockRunner = (filter: KalmanFilter, stretch: Stretch) => void;

/** The end of the open start: the estimate of delta, and the factor B (n x d) that it added to P. */
export interface Closing {
  estimate: StartEstimate;
  factor: Float64Array;
}

/** The start is closed once its doubt is within this many times a state's own variance. */
export const closingRatio = 100;

export function stretchOf(series: Series, start: number, steps: number, offset: number = 0): Stretch {
  const end = start + steps;
  return {
    start: start + offset,
    steps,
    values: series.values.read(start, end),
    inputs: series.inputs?.read(start, end) ?? null,
  };
}

/**
 * A Kalman filter that is fed block by block. While the start is open, the state has a column for each
 * entry of delta; once the data have settled delta, it is folded into the mean and covariance.
 */
export class KalmanFilter {
  readonly law: SplitLaw;
  readonly totals: Float64Array = zeros(total.length);
  /** The tableau [P | a | A] after the rows so far. */
  state: Float64Array;
  step: number = 0;
  failedAt: number | undefined;
  regression: StartRegression | null;
  closing: Closing | null = null;
  private startTerm: number = 0;

  constructor(readonly form: ScalarForm) {
    const { resumed } = form;
    if (resumed) {
      const { open } = resumed;
      const none = zeros(0);
      const directions = open?.directions.map((direction) => ({ ...direction, loading: none })) ?? [];
      this.law = { mean: none, covariance: none, sums: null, directions, scales: open?.scales ?? none };
      this.state = copyOf(resumed.state);
      this.regression = open && new StartRegression(directions);
      if (open) this.regression?.triangle.set(open.triangle);
      return;
    }
    this.law = splitLaw(form);
    const { mean, covariance, directions } = this.law;
    const n = form.states;
    const width = n + 1 + directions.length;
    this.state = zeros(n * width);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) this.state[i * width + j] = covariance[i * n + j];
      this.state[i * width + n] = mean[i];
      for (let j = 0; j < directions.length; j++)
        this.state[i * width + n + 1 + j] = directions[j].loading[i];
    }
    this.regression = directions.length > 0 ? new StartRegression(directions) : null;
  }

  get columns(): number {
    return this.state.length / this.form.states - this.form.states;
  }

  /** A copy of where the filter stands, for `resumed`. */
  belief(): Belief {
    const { regression, law } = this;
    const open = regression && {
      scales: law.scales.slice(),
      directions: law.directions.map(({ weight, unit }) => ({ weight, unit })),
      triangle: regression.triangle.slice(),
    };
    return { state: this.state.slice(), open };
  }

  /** The observations that had a variance, and so a term in the likelihood. */
  get observations(): number {
    return this.totals[total.count];
  }

  /** The sum of the squared standardised innovations, and the log-likelihood. */
  score(): { squares: number; logLikelihood: number } {
    const open = this.regression?.estimate();
    const squares = this.totals[total.squares] + (open?.squares ?? 0);
    const logs = this.totals[total.logVariances] + this.startTerm + (open?.logDeterminant() ?? 0);
    const logLikelihood = this.observations > 0 ? -(this.observations * logTwoPi + logs + squares) / 2 : 0;
    return { squares, logLikelihood: this.failedAt === undefined ? logLikelihood : -Infinity };
  }

  /** Filters a whole series, which follows the rows so far, in blocks of at most `longest` steps. */
  run(
    series: Series,
    runner?: BlockRunner,
    longest: (columns: number) => number = (columns) => forwardSteps(this.form, columns),
  ): this {
    const offset = this.step;
    for (let start = 0; start < series.length; ) {
      // An open start is slow, so look early, and then ever less often, at whether it can be closed.
      const open = Math.max(Math.ceil(this.columns / this.form.system.outputs) + 3, this.step);
      const steps = Math.min(series.length - start, longest(this.columns), this.regression ? open : Infinity);
      const stretch = stretchOf(series, start, steps, offset);
      if (runner) runner(this, stretch);
      else this.advance(stretch);
      start += steps;
      this.step = offset + start;
      this.tryClosing();
      reportProgress(start, series.length);
    }
    return this;
  }

  /** Filters one block. While the start is open, `afterRow` is called as each row joins the regression. */
  advance(stretch: Stretch, outputs: ForwardOutputs = {}, afterRow?: (row: number) => void): void {
    const { regression, totals } = this;
    const p = this.form.system.outputs;
    const { mean = null, variance = null, covariance = null, predictions = null } = outputs;
    const innovations = regression && zeros(stretch.steps * p * (this.columns + 1));
    this.runKernel(stretch, (block) =>
      kernels().kalmanForward(...block, mean, variance, covariance, predictions, innovations),
    );
    if (!regression || !innovations) return;
    // These innovations assume delta = 0; the regression has the true sum of squares.
    totals[total.squares] = 0;
    for (let row = 0; row < stretch.steps; row++) {
      regression.add(innovations, row * p, (row + 1) * p);
      afterRow?.(row);
    }
  }

  /** Calls a kernel that filters the block on this filter's state and totals. */
  runKernel(stretch: Stretch, kernel: (block: ReturnType<typeof blockArguments>) => number): void {
    this.totals[total.failedAt] = -1;
    checkBlock(kernel(blockArguments(this.form, stretch, this.state, this.totals)), this.state, stretch);
    if (this.totals[total.failedAt] >= 0) this.failedAt ??= stretch.start + this.totals[total.failedAt];
  }

  private tryClosing(): void {
    const estimate = this.form.staysOpen ? null : this.regression?.estimate();
    if (!estimate || estimate.undetermined.length > 0) return;
    const { state } = this;
    const n = this.form.states;
    const d = this.columns - 1;
    const width = n + 1 + d;
    const factor = zeros(n * d);
    const closed = zeros(n * (n + 1));
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < d; j++) factor[i * d + j] = state[i * width + n + 1 + j];
      closed[i * (n + 1) + n] = state[i * width + n] + estimate.whiten(factor, i * d);
      if (dot(factor, i * d, factor, i * d, d) > closingRatio * (state[i * width + i] + this.law.scales[i]))
        return;
    }
    const added = product(factor, factor, n, d, n, transposeB);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j <= i; j++)
        closed[i * (n + 1) + j] = closed[j * (n + 1) + i] = state[i * width + j] + added[i * n + j];
    }
    this.state = closed;
    this.totals[total.squares] = estimate.squares;
    this.startTerm = estimate.logDeterminant();
    this.closing = { estimate, factor };
    this.regression = null;
  }
}

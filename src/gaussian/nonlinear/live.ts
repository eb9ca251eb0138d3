// The Gaussian methods, a row at a time.
import type { ForecastRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import {
  type LiveFilter,
  noSurprise,
  packNumbers,
  type Surprise,
  unpackNumbers,
} from "../../models/live-filter.js";
import type { Step, Timeline } from "../../models/timeline.js";
import { bookmarkSize } from "../../numerics/random.js";
import { forecastOnwards } from "./forecast.js";
import { type FactoredLaw, squaresOfRow } from "./linearisation.js";
import { type GaussianJob, GaussianRun, roomForMoments, type Scheme } from "./run.js";
import { Smoother } from "./smoother.js";
import { notFinite } from "./update.js";

function writeLaw({ states, columns, mean, factor }: FactoredLaw, out: Moments, start: number): void {
  for (let i = 0; i < states; i++) {
    out.mean[start + i] = mean[i];
    out.variance[start + i] = squaresOfRow(factor, i, columns);
  }
}

function restoreRun(run: GaussianRun, snapshot: Float64Array, rows: number): void {
  const { states, columns, mean, factor, randoms = [] } = run.belief;
  const next = unpackNumbers(snapshot);
  run.rows = rows;
  mean.set(next(states));
  factor.set(next(states * columns));
  for (const random of randoms) random.seek(next(bookmarkSize));
}

export class LiveGaussian implements LiveFilter {
  readonly history: readonly Float64Array[];
  private readonly run: GaussianRun;
  private readonly smoother: Smoother | null;

  constructor(
    private readonly job: GaussianJob,
    private readonly scheme: Scheme,
    private readonly lag: number,
  ) {
    this.run = new GaussianRun(job, scheme, lag > 0);
    this.smoother = lag > 0 ? new Smoother(this.run.belief, lag + 1) : null;
    this.history = this.smoother ? [this.smoother.tape] : [];
  }

  get logDensity(): number {
    return this.run.logLikelihood;
  }

  snapshot(into?: Float64Array): Float64Array {
    const { states, columns, mean, factor, randoms = [] } = this.run.belief;
    return packNumbers(
      [
        mean.subarray(0, states),
        factor.subarray(0, states * columns),
        ...randoms.map((random) => random.bookmark()),
      ],
      into,
    );
  }

  restore(snapshot: Float64Array, rows: number): void {
    restoreRun(this.run, snapshot, rows);
  }

  take(step: Step, _last: Step, predicted: Moments): Surprise {
    const { run } = this;
    run.logLikelihood = 0;
    run.rows++;
    run.take(step, step.observed ? predicted : null);
    if (step.observed) {
      const { whitened, size, counted } = run.update;
      // A value with no variance has an error of 0, so where one value counts, the sum is its error.
      let error = 0;
      for (let i = 0; i < size; i++) error += whitened[i];
      return { squares: squaresOfRow(whitened, 0, size), count: counted, error };
    }
    run.predictGap(step, predicted, 0);
    return noSurprise;
  }

  writeMoments(out: Moments, row: number): void {
    writeLaw(this.run.belief, out, 0);
    for (let i = 0; i < out.mean.length; i++)
      if (!Number.isFinite(out.mean[i] + out.variance[i])) throw notFinite(`state ${i}`, row);
  }

  keep(row: number): void {
    this.smoother?.note(row);
  }

  smooth(rows: number): Moments {
    const { belief } = this.run;
    const kept = Math.min(rows, this.lag + 1);
    const out = roomForMoments("the states", kept * belief.states);
    if (this.smoother)
      this.smoother.runBack((row, law) => writeLaw(law, out, (row - rows + kept) * law.states), rows);
    else if (kept > 0) writeLaw(belief, out, 0);
    return out;
  }

  forecast(
    request: ForecastRequest,
    timeline: Pick<Timeline, "at" | "length">,
  ): ReturnType<LiveFilter["forecast"]> {
    const ahead = new GaussianRun(this.job, this.scheme, false, timeline);
    restoreRun(ahead, this.snapshot(), this.run.rows);
    return forecastOnwards(ahead, request);
  }
}

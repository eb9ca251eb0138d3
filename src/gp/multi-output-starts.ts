// Starts for kernels of several outputs. The likelihood has a peak for each sign of a loading and each turn of a
// phase, and is flat far from the true delay, so these are read from the data's cross-covariances.
import type { Job } from "../core/method.js";
import { dot, range } from "../numerics/dense.js";
import { columnOf } from "../numerics/statistics.js";
import type { GpFamily } from "./family.js";
import { type Shape, shapeOf } from "./kernels/multi-output.js";
import { type Term, termsOf } from "./kernels/term.js";
import { summandsOf } from "./prediction.js";
import { problemsOf } from "./problem.js";
import type { Starts } from "./starts.js";

/** The rows that are looked at, the farthest delay in rows, and the most frequencies that are tried. */
const [mostRows, farthest, mostFrequencies] = [4096, 64, 512];

/** Outputs less their mean function, over their deviations, with zeros at gaps. */
class Outputs {
  readonly columns: Float64Array[];
  readonly deviations: number[];
  readonly spacing: number;

  constructor(
    y: Float64Array,
    outputs: number,
    private readonly time: Float64Array,
  ) {
    const raw = range(0, outputs).map((k) => columnOf(y, outputs, k));
    const sizes = raw.map((column) => {
      const seen = column.filter((value) => !Number.isNaN(value));
      return Math.sqrt(seen.reduce((sum, value) => sum + value * value, 0) / seen.length) || 0;
    });
    this.deviations = sizes.map((size) => size || Math.max(...sizes) || 1);
    this.columns = raw.map((column, k) =>
      column.subarray(0, time.length).map((value) => value / this.deviations[k] || 0),
    );
    this.spacing = (time[time.length - 1] - time[0]) / (time.length - 1) || 1;
  }

  /** The delay behind the first output, up to `reach` rows, at which an output is most like it or its negative. */
  match(output: number, reach: number): { delay: number; sign: number } {
    const [first, own] = [this.columns[0], this.columns[output]];
    let best = { lag: 0, sum: 0 };
    for (let lag = -reach; lag <= reach; lag++) {
      let sum = 0;
      for (let t = Math.max(0, -lag); t < first.length - Math.max(0, lag); t++)
        sum += first[t] * own[t + lag];
      if (Math.abs(sum) > Math.abs(best.sum)) best = { lag, sum };
    }
    return { delay: best.lag * this.spacing, sign: best.sum < 0 ? -1 : 1 };
  }

  /** Over short stretches: the outputs' power at a frequency, and each one's phase behind the first. */
  spectrum(frequency: number, rows: number): { power: number; phases: number[] } {
    const { time, columns } = this;
    const [cos, sin] = [Math.cos, Math.sin].map((f) => time.map((t) => f(frequency * (t - time[0]))));
    const across = columns.map(() => [0, 0]);
    let power = 0;
    for (let start = 0; start < time.length; start += rows) {
      const count = Math.min(rows, time.length - start);
      const waves = columns.map((column) => [cos, sin].map((wave) => dot(column, start, wave, start, count)));
      for (const [k, [a, b]] of waves.entries()) {
        power += a * a + b * b;
        across[k][0] += a * waves[0][0] + b * waves[0][1];
        across[k][1] += b * waves[0][0] - a * waves[0][1];
      }
    }
    return { power, phases: across.map(([x, y]) => Math.atan2(y, x)) };
  }

  /** The periods of the strongest peaks of that power, strongest first. */
  periods(rows: number): number[] {
    const count = Math.min(2 * rows, mostFrequencies);
    const frequencies = range(1, count).map((k) => (Math.PI * k) / (count * this.spacing));
    const powers = frequencies.map((frequency) => this.spectrum(frequency, rows).power);
    return range(0, count - 1)
      .filter((k) => !(powers[k - 1] > powers[k] || powers[k + 1] > powers[k]))
      .sort((a, b) => powers[b] - powers[a])
      .map((k) => (2 * Math.PI) / frequencies[k]);
  }
}

/** The starts, with loadings in each output's own units, and after them copies with the data's delays and periods. */
export function withOutputsTied(job: Job<GpFamily>, free: readonly number[], starts: Starts): Starts {
  const { kernel, outputs: m } = job.family;
  const tied = termsOf(kernel).filter(({ slots }) => slots.loadings);
  if (tied.length === 0) return starts;
  const { y, points, isSeries } = problemsOf(job)(starts.candidates[0]);
  const data = new Outputs(y, m, points.data.subarray(0, Math.min(points.count, mostRows)));
  const reach = isSeries ? Math.min(farthest, points.count >> 2) : 0;
  const matches = [0, reach].map((rows) => range(0, m).map((output) => data.match(output, rows)));
  const stretch = Math.max(2, Math.min(2 * farthest, points.count >> 2));
  const peaks = isSeries && tied.some(({ slots }) => slots.period) ? data.periods(stretch) : [];
  const scales = starts.scales.slice();

  const tune = (start: Float64Array, isBold: boolean): Float64Array => {
    const values = start.slice();
    const set = (index: number, value: number): void => {
      if (free.includes(index)) values[index] = value;
    };
    let unused = 0;
    const tuneComponent = ({ slots }: Term, q: number, shape: Shape, place: number): void => {
      const { components, rank } = shape;
      if (slots.period && isBold && unused < peaks.length && Number.isNaN(job.values[slots.period[q]]))
        set(slots.period[q], peaks[unused++]);
      const phases = slots.period && data.spectrum((2 * Math.PI) / values[slots.period[q]], stretch).phases;
      for (let i = 0; i < m; i++) {
        const { delay, sign } = matches[Number(isBold && !!slots.delays && !phases)][i];
        const later = q * (m - 1) + i - 1;
        if (slots.delays && i > 0) set(slots.delays[later], delay);
        const size = data.deviations[i] / Math.sqrt(summandsOf(kernel).length * components * rank);
        for (let r = 0; r < rank; r++) {
          const index = slots.loadings[(q * m + i) * rank + r];
          // Columns and terms start apart, or they would stay alike.
          const pattern = r + place === 0 ? 1 : Math.cos((r + place) * (2 * i + 0.5));
          set(index, size * (phases && r === 0 ? 1 : pattern * (phases ? 1 : sign)));
          scales[index] = size;
          if (phases && i > 0) set(slots.phases[slots.delays ? later : later * rank + r], phases[i]);
        }
      }
    };
    for (const [place, term] of tied.entries())
      for (let q = 0; q < shapeOf(term).components; q++) tuneComponent(term, q, shapeOf(term), place);
    return values;
  };
  const kinds = tied.some(({ slots }) => slots.delays || slots.period) ? [false, true] : [false];
  return {
    ...starts,
    candidates: kinds.flatMap((isBold) => starts.candidates.map((start) => tune(start, isBold))),
    scales,
  };
}

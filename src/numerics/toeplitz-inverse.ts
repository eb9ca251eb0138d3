// The inverse W of a Toeplitz matrix with gaps, held as four vectors for each run. Spread on the grid with zeros at the
// gaps, and with Z the shift, W - Z W Z' is the sum over runs of first (Z before)' - after (Z last)'. For one run this is
// the formula of Gohberg and Semencul. Products and traces then take a few Fourier transforms for each run.
import { innerProduct } from "./dense.js";
import { addProduct, bothSides, Fourier } from "./fft.js";
import { ToeplitzProduct } from "./toeplitz-product.js";

export type Solve = (x: Float64Array) => Float64Array;

/** Vectors lie on the whole grid. Each symmetric Toeplitz matrix is given by a first column with one lag to spare. */
export interface GridInverse {
  /** W x for an x that is zero at the gaps, with no promise of a small residual. At the gaps it holds rounding. */
  times: Solve;
  /** The weights s with tr(W A) = sum of s[m] a[m]. */
  lagSums(): Float64Array;
  /** tr(W A W B) for each pair of matrices, as a square. */
  pairTraces(columns: readonly Float64Array[]): Float64Array;
}

/** Each has one entry more than the grid. */
interface RunVectors {
  /** W's column for the run's first point. */
  first: Float64Array;
  /** The weights in the error of predicting the point after the run from all the data. */
  after: Float64Array;
  /** The same for the point before the run, and W's column for its last point. Both are shifted down by one. */
  before: Float64Array;
  last: Float64Array;
}

export function shifted(x: Float64Array, by: 0 | 1): Float64Array {
  const longer = new Float64Array(x.length + 1);
  longer.set(x, by);
  return longer;
}

/** The vectors of a matrix without gaps, from the end of Levinson's recursion. */
export function vectorsOfPredictor(predictor: Float64Array, variance: number): RunVectors {
  const [before, after] = [shifted(predictor, 0), shifted(predictor.toReversed(), 1)];
  return { first: before.map((p) => p / variance), after, before, last: after.map((p) => p / variance) };
}

/** The vectors of the run from `first` to `last`. */
export function vectorsOfRun(column: Float64Array, first: number, last: number, solve: Solve): RunVectors {
  const solved = (at: (point: number) => number, by: 0 | 1): Float64Array =>
    shifted(solve(column.subarray(1).map((_, point) => at(point))), by);
  return {
    first: solved((point) => Number(point === first), 0),
    after: solved((point) => -column[Math.abs(point - last - 1)], 0).fill(1, last + 1, last + 2),
    before: solved((point) => -column[Math.abs(point - first + 1)], 1).fill(1, first, first + 1),
    last: solved((point) => Number(point === last), 1),
  };
}

/** Any vectors with the right displacement serve, except in `pairTraces`, which needs those that their names say. */
export class DisplacedInverse implements GridInverse {
  readonly fourier: Fourier;
  private readonly size: number;
  /** Two real vectors share a transform, so each run takes two. */
  private readonly spectra: { left: Float64Array; right: Float64Array }[];

  constructor(readonly runs: readonly RunVectors[]) {
    this.size = runs[0].first.length - 1;
    this.fourier = new Fourier(2 * this.size);
    this.spectra = runs.map((run) => ({
      left: this.fourier.spectrum(run.first, run.after),
      right: this.rightSpectrum(run),
    }));
  }

  private rightSpectrum({ before, last }: RunVectors): Float64Array {
    return this.fourier.spectrum(
      before,
      last.map((entry) => -entry),
    );
  }

  /** A diagonal's sum weighs each entry of the displacement by its row, from any origin. The middle rounds least. */
  private weighedSpectrum({ first, after }: RunVectors): Float64Array {
    const weigh = (x: Float64Array): Float64Array => x.map((entry, i) => entry * (this.size / 2 - i));
    return this.fourier.spectrum(weigh(first), weigh(after));
  }

  times(x: Float64Array): Float64Array {
    const { fourier, size } = this;
    const spectrum = fourier.spectrum(x);
    const [sum, work] = [new Float64Array(spectrum.length), new Float64Array(spectrum.length)];
    for (const { left, right } of this.spectra) {
      fourier.backward(addProduct(work.fill(0), spectrum, right, -1));
      fourier.forward(work.fill(0, 2 * size));
      addProduct(sum, work, left, 1);
    }
    const product = fourier.realParts(sum, size);
    for (let i = 0; i < size; i++) product[i] /= fourier.size;
    return product;
  }

  lagSums(): Float64Array {
    const sum = new Float64Array(2 * this.fourier.size);
    for (const [r, run] of this.runs.entries())
      addProduct(sum, this.weighedSpectrum(run), this.spectra[r].right, -1);
    return bothSides(this.fourier.realParts(sum, this.size));
  }

  /** As the matrix moves along A, W moves along -W A W, and each of its vectors v along -W A v. Gaps need a `solve`. */
  pairTraces(columns: readonly Float64Array[], solve: Solve = (x) => this.times(x)): Float64Array {
    const { size, fourier } = this;
    const weighed = this.runs.map((run) => this.weighedSpectrum(run));
    const traces = columns.flatMap((column) => {
      const matrix = new ToeplitzProduct(column);
      const move = (v: Float64Array, by: 0 | 1): Float64Array =>
        shifted(solve(matrix.times(v).subarray(by, by + size)), by);
      const sum = new Float64Array(2 * fourier.size);
      for (const [r, { first, after, before, last }] of this.runs.entries()) {
        const moved = {
          first: move(first, 0),
          after: move(after, 0),
          before: move(before, 1),
          last: move(last, 1),
        };
        addProduct(sum, this.weighedSpectrum(moved), this.spectra[r].right, -1);
        addProduct(sum, weighed[r], this.rightSpectrum(moved), -1);
      }
      const sums = bothSides(fourier.realParts(sum, size));
      return columns.map((other) => innerProduct(sums, other.subarray(0, size)));
    });
    return Float64Array.from(traces);
  }
}

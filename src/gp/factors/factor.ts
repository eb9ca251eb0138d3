// One factor: a squared-exponential process of variance 1, of which each of its regions sees a copy, as an autoregression.
import { LatentiaError } from "../../core/errors.js";
import type { Statistics } from "../../gaussian/em/statistics.js";
import {
  choleskyInPlace,
  halfLogDeterminant,
  identity,
  innerProduct,
  product,
  range,
  solveLowerRows,
  submatrix,
  transposeB,
} from "../../numerics/dense.js";
import { KernelReader } from "../kernels/read.js";
import type { Term } from "../kernels/term.js";
import { Autoregression, type AutoregressionArrays } from "../markov/autoregression.js";
import { addKernelSlopes, lagTable, type SampledKernel } from "../markov/lag-table.js";

/** The kernel of a factor with some number of copies. Factors share it, so that it is compiled once. */
interface FactorKernel {
  term: Term;
  copies: number;
  size: number;
}

export function factorKernel(copies: number): FactorKernel {
  const reader = new KernelReader();
  const term = reader.read(
    copies > 1 ? { type: "delayedSquaredExponential", outputs: copies } : { type: "squaredExponential" },
  );
  return { term, copies, size: reader.layout.size };
}

/** The expected log-density of `count` centred normal vectors whose products sum to `squares`, less its constant. */
function normalScore(
  covariance: Float64Array,
  squares: Float64Array,
  count: number,
): { score: number; slopes: Float64Array; precision: Float64Array } {
  const n = Math.sqrt(covariance.length);
  const L = covariance.slice();
  if (choleskyInPlace(L, n) >= 0)
    throw new LatentiaError("NOT_POSITIVE_DEFINITE", "a factor's covariance is singular; raise `jitter`");
  const root = identity(n);
  solveLowerRows(L, n, root);
  const precision = product(root, root, n, n, n, transposeB);
  return {
    score: -count * halfLogDeterminant(L, n) - innerProduct(precision, squares) / 2,
    slopes: product(product(precision, squares, n, n, n), precision, n, n, n).map(
      (entry, at) => (entry - count * precision[at]) / 2,
    ),
    precision,
  };
}

export class Factor {
  /** Its places in the model's state, oldest first, and those of its present values. */
  readonly window: number[];
  readonly present: number[];
  private readonly kernelSlots: number[];

  /** `slots` are the places among the model's values of the length scale, and then of the delays. */
  constructor(
    private readonly kernel: FactorKernel,
    readonly slots: readonly number[],
    firstState: number,
    private readonly settings: { order: number; jitter: number },
  ) {
    this.window = range(firstState, firstState + settings.order * kernel.copies);
    this.present = this.window.slice(-kernel.copies);
    this.kernelSlots = [...kernel.term.slots.lengthscale, ...(kernel.term.slots.delays ?? [])];
  }

  private sampled(values: Float64Array): SampledKernel {
    const own = new Float64Array(this.kernel.size).fill(1);
    for (const [i, slot] of this.kernelSlots.entries()) own[slot] = values[this.slots[i]];
    return { kernel: this.kernel.term, values: own, outputs: this.kernel.copies, step: 1 };
  }

  autoregression(values: Float64Array): Autoregression {
    return new Autoregression(
      lagTable(this.sampled(values), this.settings.order),
      this.kernel.copies,
      this.settings.jitter,
    );
  }

  /** The largest gap between the autoregression's covariance and the kernel's, in data of this many rows. */
  covarianceError(values: Float64Array, rows: number): number {
    const reach = this.slots.reduce((sum, slot) => sum + Math.abs(values[slot]), this.settings.order);
    const last = Math.max(0, Math.min(rows - 1, Math.ceil(20 * reach)));
    const exact = lagTable(this.sampled(values), last);
    return this.autoregression(values)
      .impliedTable(last)
      .reduce((worst, entry, at) => Math.max(worst, Math.abs(entry - exact[at])), 0);
  }

  /** The chain rule from the arrays of `form`, the autoregression at `values`. It adds to `out`. */
  addSlopes(
    values: Float64Array,
    form: Autoregression,
    slopes: AutoregressionArrays,
    out: Float64Array,
  ): void {
    const own = new Float64Array(this.kernel.size);
    addKernelSlopes(this.sampled(values), form.pullBack(slopes), this.kernelSlots, own);
    for (const [i, slot] of this.kernelSlots.entries()) out[this.slots[i]] += own[slot];
  }

  /** The expected log-density of the factor's path, given statistics taken at `old`. It adds its gradient to `out`. */
  expectedScore(
    old: Float64Array,
    { start, transition }: Statistics,
  ): (values: Float64Array, out: Float64Array) => number {
    const { window, present } = this;
    const [n, m] = [window.length, present.length];
    const before = this.autoregression(old).coefficients;
    const gram = submatrix(transition.regressors, transition.size, window, window);
    const cross = submatrix(transition.cross, transition.size, present, window);
    const squares = submatrix(transition.squares, transition.targets, present, present);
    const firstSquares = submatrix(start.squares, start.targets, window, window);
    return (values, out) => {
      const form = this.autoregression(values);
      // Under new coefficients, the shock is the old one less change x the window.
      const change = form.coefficients.map((entry, at) => entry - before[at]);
      const newCross = product(change, gram, m, n, n).map((entry, at) => cross[at] - entry);
      const [left, right] = [
        product(change, cross, m, n, m, transposeB),
        product(newCross, change, m, n, m, transposeB),
      ];
      const moves = normalScore(
        form.shockCov,
        squares.map((entry, at) => entry - left[at] - right[at]),
        transition.count,
      );
      const first = normalScore(form.initialCov, firstSquares, start.count);
      const coefficients = product(moves.precision, newCross, m, m, n);
      this.addSlopes(values, form, { coefficients, shockCov: moves.slopes, initialCov: first.slopes }, out);
      return moves.score + first.score;
    };
  }
}

// One factorisation of a Toeplitz matrix with gaps, by any of three algorithms, and the solves that follow it.
import { LatentiaError } from "../core/errors.js";
import { limits } from "../core/limits.js";
import { innerProduct, largestMagnitude } from "./dense.js";
import type { SchurTableau } from "./schur.js";
import { FilledInverse, logDeterminantOf, missingFrom } from "./toeplitz-fill-in.js";
import {
  DisplacedInverse,
  type GridInverse,
  type Solve,
  shifted,
  vectorsOfPredictor,
  vectorsOfRun,
} from "./toeplitz-inverse.js";
import { type Breakdown, levinson } from "./toeplitz-levinson.js";
import { ToeplitzProduct } from "./toeplitz-product.js";
import { runStarts, startSchur } from "./toeplitz-schur.js";

export const toeplitzAlgorithms = ["levinson", "schur", "fillIn"] as const;
export type ToeplitzAlgorithm = (typeof toeplitzAlgorithms)[number];

/** A residual below this share of |T| |x| is what a stable solver and the FFT leave by rounding. */
export const roundingResidual: number = 8 * Number.EPSILON;
const mostRefinements = 4;

/** Vectors lie on the whole grid, and are zero at the gaps. */
export class ToeplitzFactor {
  readonly size: number;
  logDeterminant: number = NaN;
  /** y' W y. */
  quadraticForm: number = NaN;
  private known: GridInverse | undefined;
  private solution: Float64Array | undefined;
  private product: ToeplitzProduct | undefined;

  /**
   * `column` starts with 1 and has one lag more than the grid, whose two ends are `kept`. Scale `y` to near 1. An algorithm
   * that fails its check of the residual gives way to Schur's. `refuse` makes the error for a grid point at which that fails.
   */
  constructor(
    readonly column: Float64Array,
    readonly kept: Int32Array,
    readonly y: Float64Array,
    public algorithm: ToeplitzAlgorithm,
    needsInverse: boolean,
    private readonly refuse: (point: number) => Error,
  ) {
    this.size = column.length - 1;
    if (algorithm !== "schur" && this.runLevinson()) return;
    [this.algorithm, this.known] = ["schur", undefined];
    this.runSchur(needsInverse);
  }

  private runLevinson(): boolean {
    const { size, kept, y } = this;
    const result = levinson(this.column.subarray(0, size), null);
    if ("failedRow" in result) return false;
    const whole = new DisplacedInverse([vectorsOfPredictor(result.predictor, result.variance)]);
    [this.known, this.logDeterminant] = [whole, result.logDeterminant];
    if (kept.length < size) {
      const filled = FilledInverse.from(whole, missingFrom(kept));
      if (!filled) return false;
      this.known = filled;
      this.logDeterminant += filled.logDeterminantChange();
    }
    const { solution, isSound } = this.refine(y, (x) => this.inverse().times(x));
    if (isSound) [this.solution, this.quadraticForm] = [solution, innerProduct(solution, y)];
    return isSound;
  }

  /** Takes a tableau of this matrix through the kept rows before `end`. */
  advance(tableau: SchurTableau | Breakdown, end: number = this.kept.length): SchurTableau {
    if ("failedRow" in tableau) throw this.refuse(tableau.failedRow);
    if (!tableau.advance(end)) throw this.refuse(this.kept[tableau.done]);
    return tableau;
  }

  /** A pass of Schur's algorithm. Each side is a function of the grid point. */
  eliminate(sides: readonly ((point: number) => number)[], identity: boolean): SchurTableau {
    const { column, kept } = this;
    if (runStarts(kept).length * this.size > limits.toeplitzRunsTimesRows) {
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        "the covariance is too near singular to fill in its gaps, and they are too many for Schur's algorithm; it needs more noise",
      );
    }
    const tableau = this.advance(startSchur(column, kept, { sides: sides.length, identity }), 0);
    for (const [j, at] of sides.entries()) {
      const side = tableau.side(j);
      for (let i = 0; i < kept.length; i++) side[i] = at(kept[i]);
    }
    return this.advance(tableau);
  }

  /** Minus the appended rows of a tableau's column, on the grid. For a side, that is its solution. */
  private negatedTail(rows: Float64Array): Float64Array {
    const { kept } = this;
    const x = new Float64Array(this.size);
    for (let i = 0; i < kept.length; i++) x[kept[i]] -= rows[kept.length + i];
    return x;
  }

  private runSchur(needsInverse: boolean): void {
    const { column, kept, y } = this;
    const starts = needsInverse ? runStarts(kept) : [];
    const ends = starts.map((start, r) => [kept[start], kept[(starts[r + 1] ?? kept.length) - 1]]);
    const sides = ends.map(
      ([, last]) =>
        (point: number) =>
          Number(point === last),
    );
    const tableau = this.eliminate([...sides, (point) => y[point]], needsInverse);
    const whitened = tableau.side(sides.length).subarray(0, kept.length);
    [this.logDeterminant, this.quadraticForm] = [
      logDeterminantOf(tableau, column, kept),
      innerProduct(whitened, whitened),
    ];
    if (!needsInverse) return;
    // The appended rows now generate W under a shift that stops at gaps. The columns at the runs' ends carry it across.
    const inverse = new DisplacedInverse(
      ends.flatMap(([, last], r) => {
        const [plus, minus] = [tableau.negative(r), tableau.positive(r)].map((g) =>
          shifted(this.negatedTail(g), 0),
        );
        const edge = shifted(this.negatedTail(tableau.side(r)), 1);
        for (const [, end] of ends) edge[end + 1] /= 2;
        // Powers of two bring the two to one size, as they will share a transform.
        const unit = 2 ** Math.round(Math.log2(largestMagnitude(edge)) / 2);
        const [spike, z] = [
          new Float64Array(edge.length).fill(unit, last + 1, last + 2),
          edge.map((w) => w / unit),
        ];
        return [
          { first: plus, before: plus, after: minus, last: minus },
          { first: spike.map((entry) => -entry), before: z, after: z, last: spike },
        ];
      }),
    );
    this.known = {
      times: (x) => inverse.times(x),
      lagSums: () => inverse.lagSums(),
      pairTraces: (columns) => {
        const solve: Solve = (x) => this.solve(x);
        const compact = new DisplacedInverse(
          ends.map(([first, last]) => vectorsOfRun(column, first, last, solve)),
        );
        return compact.pairTraces(columns, (x) => this.masked(compact.times(this.masked(x))));
      },
    };
  }

  inverse(): GridInverse {
    if (!this.known) this.runSchur(true);
    return this.known as GridInverse;
  }

  private masked(x: Float64Array, unit: number = 1): Float64Array {
    const { kept } = this;
    const copy = new Float64Array(this.size);
    for (let i = 0; i < kept.length; i++) copy[kept[i]] = x[kept[i]] / unit;
    return copy;
  }

  /** Corrects a solution by its residual until that is at rounding, or stops falling. */
  private refine(side: Float64Array, solve: Solve): { solution: Float64Array; isSound: boolean } {
    this.product ??= new ToeplitzProduct(this.column.subarray(0, this.size));
    let [solution, residual, least]: [Float64Array, Float64Array, number] = [
      new Float64Array(this.size),
      side,
      Infinity,
    ];
    for (let pass = 0; pass <= mostRefinements; pass++) {
      const next = this.masked(solve(residual));
      for (let i = 0; i < next.length; i++) next[i] += solution[i];
      residual = this.masked(this.product.times(next));
      for (let i = 0; i < next.length; i++) residual[i] = side[i] - residual[i];
      const error = Math.sqrt(innerProduct(residual, residual));
      if (pass > 0 && !(error < least)) break;
      [solution, least] = [next, error];
      if (error <= roundingResidual * this.product.norm * Math.sqrt(innerProduct(next, next)))
        return { solution, isSound: true };
    }
    return { solution, isSound: false };
  }

  /** W x, for an x of any size that is not read at the gaps. */
  solve(x: Float64Array): Float64Array {
    const unit = largestMagnitude(this.masked(x)) || 1;
    const side = this.masked(x, unit);
    const quick = this.refine(side, (r) => this.inverse().times(r));
    const { solution } = quick.isSound
      ? quick
      : this.refine(side, (r) => this.negatedTail(this.eliminate([(point) => r[point]], true).side(0)));
    for (let i = 0; i < solution.length; i++) solution[i] *= unit;
    return solution;
  }

  /** W y. */
  weights(): Float64Array {
    this.solution ??= this.solve(this.y);
    return this.solution;
  }
}

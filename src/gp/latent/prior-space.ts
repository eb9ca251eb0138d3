// The spatial factor of a separable prior: which copies of the temporal state there are, and how each row reads them.
import { kernels } from "../../backend/choose.js";
import { factored, sidesInRows, transposedTriangle } from "../../backend/dense.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import {
  choleskyInPlace,
  dot,
  identity,
  product,
  range,
  solveLowerRows,
  transposeA,
} from "../../numerics/dense.js";
import { Covariance, type Points, pickPoints, pointAt } from "../covariance.js";
import { type Term, termsOf } from "../kernels/term.js";

export type SpaceSlopes = Pick<Space, "covariance" | "weights" | "residual">;

export interface Space {
  /** The number of copies, and their covariance. */
  count: number;
  covariance: Float64Array;
  /** For each row, the copy that it reads, or ~k if it reads them all by row k of `weights`. */
  places: Int32Array;
  weights: Float64Array;
  /** For each row of `weights`, the variance that the copies leave: K_ff - Q_ff. It is independent from row to row. */
  residual: Float64Array;
  addGradient(slopes: SpaceSlopes, free: readonly number[], gradient: Float64Array): void;
}

/** The share of its own variance that is added to each point's before a covariance is factored. */
const jitter = 1e-10;

/** A kernel at given values, between sets of points. */
export class Gram {
  constructor(
    private readonly kernel: Term,
    private readonly values: Float64Array,
  ) {}

  between(rows: Points, columns: Points): Float64Array {
    const covariance = new Covariance(this.kernel, this.values, { dimensions: rows.dimensions });
    const out = allocate("the covariances", rows.count * columns.count);
    for (let i = 0; i < rows.count; i++)
      covariance.against(columns, pointAt(rows, i), out.subarray(i * columns.count, (i + 1) * columns.count));
    return out;
  }

  diagonal(points: Points): Float64Array {
    return new Covariance(this.kernel, this.values, {
      dimensions: points.dimensions,
      isDiagonal: true,
    }).against(points);
  }

  /** `slopes` are in `between(rows, columns)`, or without rows in `diagonal(columns)`. */
  addGradient(
    rows: Points | null,
    columns: Points,
    slopes: Float64Array,
    free: readonly number[],
    gradient: Float64Array,
  ): void {
    const slots = new Set(termsOf(this.kernel).flatMap((term) => Object.values(term.slots).flat()));
    const [own, { count, dimensions }] = [free.filter((index) => slots.has(index)), columns];
    if (own.length === 0) return;
    const request = { dimensions, isDiagonal: !rows, columns: own.map((index) => [index]) };
    const covariance = new Covariance(this.kernel, this.values, request);
    const out = allocate("the covariances", own.length * count);
    for (let i = 0; i < (rows?.count ?? 1); i++) {
      covariance.against(columns, rows ? pointAt(rows, i) : undefined, out);
      for (const [k, index] of own.entries())
        gradient[index] += dot(out, k * count, slopes, i * count, count);
    }
  }
}

/** The distinct points, and each row's among them. Rows that are `early` are numbered first, and have `known` points. */
function distinctOf(
  points: Points,
  early: (row: number) => boolean,
): { distinct: Points; places: Int32Array; known: number } {
  const { count, dimensions, data } = points;
  const [seen, places, firsts] = [new Map<number | string, number>(), new Int32Array(count), [] as number[]];
  let known = 0;
  for (const isEarly of [true, false]) {
    known = firsts.length;
    for (let row = 0; row < count; row++) {
      if (early(row) !== isEarly) continue;
      const key = dimensions === 1 ? data[row] : pointAt(points, row).join();
      places[row] = seen.get(key) ?? firsts.push(row) - 1;
      seen.set(key, places[row]);
    }
  }
  return { distinct: pickPoints(points, firsts), places, known };
}

function divideRows(lower: Float64Array, m: number, rows: Float64Array): void {
  if (rows.length > 0)
    kernels().solveTriangular(m, rows.length / m, sidesInRows | transposedTriangle, lower, rows, rows);
}

/** With L L' = K_uu: the rows of K_fu L^-T, and the variance that they leave. */
function project(
  gram: Gram,
  inducing: Points,
  points: Points,
): Omit<SpaceSlopes, "covariance"> & { lower: Float64Array } {
  const m = inducing.count;
  const lower = gram.between(inducing, inducing);
  // A point without variance has no covariance either, so any pivot serves.
  for (let i = 0; i < m; i++) lower[i * m + i] = lower[i * m + i] * (1 + jitter) || 1;
  if (choleskyInPlace(lower, m) !== factored)
    throw new LatentiaError("NOT_POSITIVE_DEFINITE", "space.kernel: its covariance is not positive definite");
  const weights = gram.between(points, inducing);
  if (points.count > 0) solveLowerRows(lower, m, weights);
  const residual = gram
    .diagonal(points)
    .map((own, k) => Math.max(0, own - dot(weights, k * m, weights, k * m, m)));
  return { lower, weights, residual };
}

/**
 * A copy for each place that has a row which `isHeld`. That is exact, and needs no inverse. Other rows, which must have no
 * sites, are regressed on those: their marginals are exact too, as the residual is independent of the places at all times.
 */
export function gridSpace(gram: Gram, points: Points, isHeld: (row: number) => boolean): Space {
  const { distinct, places, known } = distinctOf(points, isHeld);
  const count = known || distinct.count;
  checkLimit("distinct places in space (`space.inducing` needs fewer)", count, "states");
  const [grid, others] = [range(0, count), range(count, distinct.count)].map((rows) =>
    pickPoints(distinct, rows),
  );
  const empty = new Float64Array(0);
  const between =
    others.count > 0 ? project(gram, grid, others) : { lower: empty, weights: empty, residual: empty };
  divideRows(between.lower, count, between.weights);
  return {
    count,
    covariance: gram.between(grid, grid),
    places: places.map((place) => (place < count ? place : ~(place - count))),
    weights: between.weights,
    residual: between.residual,
    addGradient: (slopes, free, gradient) => gram.addGradient(grid, grid, slopes.covariance, free, gradient),
  };
}

/** The copies are the whitened values at the inducing points, so close ones do no harm to the filter. */
export function inducedSpace(gram: Gram, points: Points, inducing: Points): Space {
  const m = inducing.count;
  checkLimit("space.inducing", m, "states");
  const { distinct, places } = distinctOf(points, () => true);
  const { lower, weights, residual } = project(gram, inducing, distinct);
  return {
    count: m,
    covariance: identity(m),
    places: places.map((place) => ~place),
    weights,
    residual,
    addGradient(slopes, free, gradient) {
      if (distinct.count === 0) return;
      const dW = slopes.weights.map(
        (slope, e) => slope - 2 * slopes.residual[Math.floor(e / m)] * weights[e],
      );
      // Only W W' matters, so W' dW is symmetric, and the slope in K_uu is -L^-T W' dW L^-1 / 2.
      divideRows(lower, m, dW);
      const inInducing = product(dW, weights, m, distinct.count, m, transposeA).map((entry) => -entry / 2);
      divideRows(lower, m, inInducing);
      for (let i = 0; i < m; i++) inInducing[i * m + i] *= 1 + jitter;
      gram.addGradient(inducing, inducing, inInducing, free, gradient);
      gram.addGradient(distinct, inducing, dW, free, gradient);
      gram.addGradient(null, distinct, slopes.residual, free, gradient);
    },
  };
}

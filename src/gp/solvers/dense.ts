// The textbook solver: a Cholesky factor of the whole covariance. It takes any kernel and any coordinates.
import { kernels } from "../../backend/choose.js";
import { sidesInRows, transposeB, transposedTriangle } from "../../backend/dense.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit, limits } from "../../core/limits.js";
import type { Moments } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { requireFactor } from "../../numerics/covariance.js";
import {
  choleskyInPlace,
  dot,
  halfLogDeterminant,
  innerProduct,
  product,
  range,
  solveLowerRows,
  solveUpper,
} from "../../numerics/dense.js";
import { indicesSeen } from "../../numerics/gaps.js";
import { logTwoPi } from "../../numerics/special.js";
import { Covariance, type Points, pickPoints, pointAt, type Request } from "../covariance.js";
import type { Term } from "../kernels/term.js";
import { noiseAt, type Problem } from "../problem.js";
import type { Gradient, Query, Solver } from "../solver.js";
import { denseCurvature, denseInverse } from "./dense-curvature.js";

/** Some entries of a table of points x outputs, in its order, and those of each output. */
export class Entries {
  readonly byOutput: { places: number[]; points: Points }[];

  constructor(
    readonly points: Points,
    readonly outputs: number,
    readonly indices: readonly number[],
  ) {
    this.byOutput = range(0, outputs).map((output) => {
      const places = range(0, indices.length).filter((place) => indices[place] % outputs === output);
      return {
        places,
        points: pickPoints(
          points,
          places.map((place) => Math.floor(indices[place] / outputs)),
        ),
      };
    });
  }

  /** A function that writes, a column after a column, these entries against one output at one point. */
  against(
    term: Term,
    values: Float64Array,
    request: Omit<Request, "dimensions"> = {},
  ): (point: Float64Array, output: number, out: Float64Array) => Float64Array {
    const { dimensions } = this.points;
    const made: Covariance[] = [];
    return (point, second, out) => {
      for (const [first, { places, points }] of this.byOutput.entries()) {
        const pair = first * this.outputs + second;
        made[pair] ??= new Covariance(term, values, { ...request, dimensions, outputs: [first, second] });
        if (this.outputs === 1) return made[pair].against(points, point, out);
        for (const [at, value] of made[pair].against(points, point).entries())
          out[Math.floor(at / places.length) * this.indices.length + places[at % places.length]] = value;
      }
      return out;
    };
  }

  /** Their covariance matrix. */
  matrix(term: Term, values: Float64Array): Float64Array {
    const n = this.indices.length;
    checkLimit('observations for the method "dense"', n, "denseRows");
    const [matrix, write] = [allocate("the covariance", n * n), this.against(term, values)];
    for (const [i, entry] of this.indices.entries())
      write(
        pointAt(this.points, Math.floor(entry / this.outputs)),
        entry % this.outputs,
        matrix.subarray(i * n, (i + 1) * n),
      );
    return matrix;
  }
}

/** The variance of the function or its slope at each point and output, before any data. */
export function priorVariances({ values, outputs }: Problem, { at, term, slope }: Query): Float64Array {
  const out = allocate("variance", at.count * outputs);
  for (let k = 0; k < outputs; k++) {
    const request: Request = {
      dimensions: at.dimensions,
      outputs: [k, k],
      slopeOfFirst: slope,
      slopeOfSecond: slope,
      isDiagonal: true,
    };
    for (const [i, variance] of new Covariance(term, values, request).against(at).entries())
      out[i * outputs + k] = variance;
  }
  return out;
}

/** The points whose covariances with the data are held at once. */
const blockNumbers = 1 << 20;

export class DenseFactor {
  readonly observed: Entries;
  readonly size: number;
  /** L with L L' = K + noise, and z = L^-1 y. */
  readonly lower: Float64Array;
  readonly whitened: Float64Array;

  constructor(private readonly problem: Problem) {
    const { kernel, values, points, outputs, y } = problem;
    this.observed = new Entries(points, outputs, indicesSeen(problem.y));
    const { indices } = this.observed;
    const n = indices.length;
    this.size = n;
    this.lower = this.observed.matrix(kernel, values);
    for (const [i, entry] of indices.entries()) this.lower[i * (n + 1)] += noiseAt(problem, entry);
    const failed = n > 0 ? choleskyInPlace(this.lower, n) : -1;
    if (failed >= 0) throw notPositive(Math.floor(indices[failed] / outputs));
    this.whitened = Float64Array.from(indices, (entry) => y[entry]);
    solveLowerRows(this.lower, n, this.whitened);
  }

  logLikelihood(): number {
    const { size: n, lower, whitened } = this;
    const sum = innerProduct(whitened, whitened) + n * logTwoPi + 2 * halfLogDeterminant(lower, n);
    return n > 0 ? -sum / 2 : 0;
  }

  /** alpha = (K + noise)^-1 y. */
  weights(): Float64Array {
    const alpha = this.whitened.slice();
    solveUpper(this.lower, alpha);
    return alpha;
  }

  /** (K + noise)^-1. */
  inverse(): Float64Array {
    const { size: n, lower } = this;
    const rows = allocate("the inverse covariance", n * n);
    for (let i = 0; i < n; i++) rows[i * (n + 1)] = 1;
    for (const form of n > 0 ? [0, transposedTriangle] : [])
      kernels().solveTriangular(n, n, form | sidesInRows, lower, rows, rows);
    return rows;
  }

  /** The slope in a parameter is tr((alpha alpha' - W) dK) / 2. */
  addGradient({ free, values, noise, mean }: Gradient): void {
    const { size: n, problem, observed } = this;
    const [alpha, W] = [this.weights(), this.inverse()];
    const write = observed.against(problem.kernel, problem.values, { columns: free.map((index) => [index]) });
    const slopes = allocate("the covariance's slopes", free.length * n);
    for (const [i, entry] of observed.indices.entries()) {
      for (let j = 0; j < n; j++) W[i * n + j] = (alpha[i] * alpha[j] - W[i * n + j]) / 2;
      if (free.length > 0)
        write(pointAt(problem.points, Math.floor(entry / problem.outputs)), entry % problem.outputs, slopes);
      for (const [k, index] of free.entries()) values[index] += dot(W, i * n, slopes, k * n, n);
      noise[entry % problem.outputs] += W[i * (n + 1)];
      if (mean) mean[entry] += alpha[i];
    }
  }

  /** Visits each point and output of the query with its covariances with the data, times L^-1 if `whiten`. */
  visit({ at, term, slope }: Query, whiten: boolean, each: (entry: number, row: Float64Array) => void): void {
    const { size: n, problem } = this;
    const write = this.observed.against(term, problem.values, { slopeOfSecond: slope });
    const total = at.count * problem.outputs;
    const most = Math.min(total, Math.ceil(blockNumbers / (n + 1)));
    const block = new Float64Array(most * n);
    const rowOf = (i: number): Float64Array => block.subarray(i * n, (i + 1) * n);
    for (let start = 0; start < total; start += most) {
      const entries = range(start, Math.min(total, start + most));
      for (const [i, entry] of entries.entries())
        write(pointAt(at, Math.floor(entry / problem.outputs)), entry % problem.outputs, rowOf(i));
      if (whiten) solveLowerRows(this.lower, n, block.subarray(0, entries.length * n));
      for (const [i, entry] of entries.entries()) each(entry, rowOf(i));
      reportProgress(start + entries.length, total);
    }
  }
}

export function notPositive(row: number): LatentiaError {
  return new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    `row ${row} in time order: the covariance of the data is not positive definite there; points this close need more noise, or the kernel is no covariance`,
  );
}

function roomFor(variance: Float64Array): Moments {
  return { mean: new Float64Array(variance.length), variance: variance.slice() };
}

export const dense: Solver = {
  name: "dense",
  options: [],
  obstacle({ y }) {
    let n = 0;
    for (let entry = 0; entry < y.length; entry++) if (!Number.isNaN(y[entry])) n++;
    return n > limits.denseRows ? `takes at most ${limits.denseRows} observations, and these are ${n}` : null;
  },
  isExact: () => true,
  cost: ({ y: { length: n } }) => 3e4 + 300 * n + 6 * n ** 2 + n ** 3 / 100,
  logLikelihood(problem, gradient) {
    const factor = new DenseFactor(problem);
    if (gradient) factor.addGradient(gradient);
    return factor.logLikelihood();
  },
  curvature: (problem, free, regressors) =>
    denseCurvature(new DenseFactor(problem), problem, free, regressors),
  inverse: (problem) => denseInverse(new DenseFactor(problem)),
  predict(problem, query) {
    const factor = new DenseFactor(problem);
    const { mean, variance } = roomFor(priorVariances(problem, query));
    const weights = query.meanOnly ? factor.weights() : factor.whitened;
    factor.visit(query, !query.meanOnly, (entry, row) => {
      mean[entry] = innerProduct(row, weights);
      variance[entry] = Math.max(0, variance[entry] - innerProduct(row, row));
    });
    return { mean, variance };
  },
  filter(problem) {
    const { points, kernel, outputs } = problem;
    const factor = new DenseFactor(problem);
    const query = { at: points, term: kernel };
    const prior = priorVariances(problem, query);
    const results = { predicted: roomFor(prior), filtered: roomFor(prior) };
    // The leading part of a Cholesky factor is the factor of the rows so far.
    const known = [0, 0];
    factor.visit(query, true, (entry, row) => {
      for (const [later, { mean, variance }] of [results.predicted, results.filtered].entries()) {
        while (factor.observed.indices[known[later]] < (Math.floor(entry / outputs) + later) * outputs)
          known[later]++;
        mean[entry] = dot(row, 0, factor.whitened, 0, known[later]);
        variance[entry] = Math.max(0, variance[entry] - dot(row, 0, row, 0, known[later]));
      }
    });
    return results;
  },
  draw({ points, outputs, kernel, values, y: { length: n } }, draws, random) {
    if (n === 0) return new Float64Array(0);
    const { cols, data } = requireFactor(
      "kernel",
      new Entries(points, outputs, range(0, n)).matrix(kernel, values),
      n,
    );
    const paths = allocate("states", draws * n);
    if (cols > 0)
      paths.set(product(random.fillNormal(new Float64Array(draws * cols)), data, draws, cols, n, transposeB));
    return paths;
  },
};

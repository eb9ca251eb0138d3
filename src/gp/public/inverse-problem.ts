// Steinberg and Bonilla, Extended and Unscented Gaussian Processes, 2014, section 2: any Gaussian prior, any function of
// the whole vector, and correlated noise. It works in u, where x = mean + S u and S S' is the prior's covariance.
import { isList, type Options, readChoice, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { checkShape, type Matrix, readVector } from "../../core/matrix.js";
import type { StepSearch } from "../../core/results.js";
import { TangentLineariser } from "../../gaussian/nonlinear/linearisation.js";
import { lineariserByPoints } from "../../gaussian/nonlinear/sigma-points.js";
import { Update } from "../../gaussian/nonlinear/update.js";
import type { NoisyMap } from "../../models/noisy-map.js";
import { noRow } from "../../models/timeline.js";
import { checkCovariance } from "../../numerics/covariance.js";
import {
  choleskyInPlace,
  dot,
  innerProduct,
  product,
  solveLowerRows,
  submatrix,
  transposeB,
} from "../../numerics/dense.js";
import { indicesSeen } from "../../numerics/gaps.js";
import { borrowMatrix, borrowVector, checkFinite, notPositive } from "../../numerics/operands.js";
import { solveTransposed } from "../../numerics/small-matrices.js";
import { Reflections, semidefiniteFactor } from "../../numerics/square-root.js";
import { descend, type Iterate, linearisations, readSearchSettings, warningsOf } from "../links/search.js";

type Rows = Matrix | readonly ArrayLike<number>[];

/** values = forward(x) + N(0, noiseCov), with x ~ N(mean, covariance). */
export interface InverseProblem {
  /** Of the prior. */
  mean: ArrayLike<number>;
  /** Of the prior. */
  covariance: Rows;
  /** The values without their noise. */
  forward(x: Float64Array): ArrayLike<number>;
  /** A row for each value. */
  jacobian?(x: Float64Array): Rows;
  /** Positive definite. */
  noiseCov: Rows;
  /** Null or NaN at gaps. */
  values: ArrayLike<number | null>;
}

/** The options of `solveInverseProblem`. */
export interface InverseOptions {
  /** The default is "extended" if there is a `jacobian`. */
  method?: (typeof linearisations)[number];
  /** Where the search starts; the default is the prior's mean. */
  initial?: ArrayLike<number>;
  /** "unscented": the centre's weight is kappa / (kappa + dimensions). The default is 0.5. */
  kappa?: number;
  /** The default is 200. */
  maxIterations?: number;
  /** On the relative change of the objective. The default is 1e-6. */
  tolerance?: number;
}

/** The result of `solveInverseProblem`. */
export interface InverseSolution {
  mean: Float64Array;
  covariance: Matrix;
  /** The approximate free energy, which is exact for an affine function. */
  logLikelihood: number;
  search: StepSearch;
  method: string;
  warnings: string[];
}

function readMatrix(name: string, value: unknown, rows: number, cols: number): Float64Array {
  const matrix = borrowMatrix(name, value);
  checkShape(name, matrix, rows, cols);
  return matrix.data;
}

function readCovariance(name: string, value: unknown, n: number): Float64Array {
  const data = readMatrix(name, value, n, n).slice();
  checkFinite(name, { rows: n, cols: n, data });
  checkCovariance(name, data, n);
  return data;
}

function lengthOf(name: string, value: unknown, limit: "states" | "outputs"): number {
  if (!isList(value) || value.length === 0) throw expected(name, "an array of one number or more", value);
  checkLimit(`entries of ${name}`, value.length, limit);
  return value.length;
}

/** The user's functions as the filters' linearisations take them. The residual of the fit is not kept as noise. */
function mapOf(given: Options, n: number, size: number): NoisyMap & { at(x: Float64Array): Float64Array } {
  const { forward, jacobian } = given;
  if (typeof forward !== "function") throw expected("forward", "a function", forward);
  const at = (x: Float64Array): Float64Array => borrowVector("forward(x)", forward(x.slice()), size).slice();
  return {
    size,
    isAffine: false,
    innerNoises: 0,
    at,
    tangent: (x) => ({
      value: at(x),
      jacobian: readMatrix("jacobian(x)", (jacobian as (x: Float64Array) => unknown)(x.slice()), size, n),
      noise: new Float64Array(size * size),
    }),
    evaluate({ count, data }) {
      const out = new Float64Array(size * count);
      for (let point = 0; point < count; point++) {
        const x = new Float64Array(n).map((_, j) => data[j * count + point]);
        for (const [i, value] of at(x).entries()) out[i * count + point] = value;
      }
      return out;
    },
  };
}

/** Overwrites each row b with the solution of x L = b, for a lower triangular L. */
function divideRows(rows: Float64Array, lower: Float64Array, n: number): void {
  for (let at = 0; at < rows.length; at += n) solveTransposed(lower, n, rows.subarray(at, at + n));
}

/** The values are about offset + slope u. The posterior of u then has the lower factor `root`. */
interface Solved {
  target: Iterate;
  root: Float64Array;
  offset: Float64Array;
  slope: Float64Array;
  /** The log-density of the values, less its quadratic form. */
  logScale: number;
}

/** A Gaussian posterior for a vector that is seen through a nonlinear function and noise. */
export function solveInverseProblem(problem: InverseProblem, options?: InverseOptions): InverseSolution {
  const fields = ["mean", "covariance", "forward", "jacobian", "noiseCov", "values"];
  const given = readOptions("the problem", problem, fields);
  const own = readOptions("options", options, ["method", "initial", "kappa", "maxIterations", "tolerance"]);
  const settings = readSearchSettings(own);
  const method = readChoice("method", own.method, linearisations, given.jacobian ? "extended" : "unscented");
  const isExtended = method === "extended";
  if (given.jacobian !== undefined && typeof given.jacobian !== "function")
    throw expected("jacobian", "a function", given.jacobian);
  if (isExtended && !given.jacobian)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      'the method "extended" needs a `jacobian`; "unscented" does not',
    );
  const [n, size] = [lengthOf("mean", given.mean, "states"), lengthOf("values", given.values, "outputs")];
  const prior = readVector("mean", given.mean, n);
  const y = Float64Array.from(problem.values, (value, i) => {
    if (typeof (value ?? NaN) === "number" && Math.abs(value ?? 0) !== Infinity) return value ?? NaN;
    throw expected(`values[${i}]`, "a finite number or a gap", value, "INVALID_DATA");
  });
  const S = new Float64Array(n * n);
  semidefiniteFactor(readCovariance("covariance", given.covariance, n), n, S);
  const noise = readCovariance("noiseCov", given.noiseCov, size);
  const seen = indicesSeen(y);
  const noiseRoot = submatrix(noise, size, seen, seen);
  const failed = seen.length > 0 ? choleskyInPlace(noiseRoot, seen.length) : -1;
  if (failed >= 0)
    throw notPositive("noiseCov", { rows: size, cols: size, data: noise }, seen[failed], "definite");

  const map = mapOf(given, n, size);
  const lineariser = isExtended
    ? new TangentLineariser(map, n)
    : lineariserByPoints(map, n, { alpha: 1, beta: 0, kappa: settings.kappa }, []);
  const update = new Update(size, [], n, n);
  const iterateOf = (u: Float64Array): Iterate => ({ shift: product(S, u, n, n, 1), weights: u });
  const meanAt = ({ shift }: Iterate): Float64Array => prior.map((entry, j) => entry + shift[j]);
  const misfit = (predicted: Float64Array, u: Float64Array): number => {
    const errors = Float64Array.from(seen, (i) => y[i] - predicted[i]);
    solveLowerRows(noiseRoot, seen.length, errors);
    return (innerProduct(errors, errors) + innerProduct(u, u)) / 2;
  };

  function linearise(from: Iterate, last: Solved | null): Solved {
    // Both factors are lower triangular, so their product is the Cholesky factor that the sigma points need.
    const spread = lineariser.readsFactor ? last?.root : undefined;
    const factor = spread ? product(S, spread, n, n, n) : S;
    const fitted = lineariser.linearise({ states: n, columns: n, mean: meanAt(from), factor }, noRow);
    const slope = fitted.slope.slice();
    if (spread) divideRows(slope, spread, n);
    const offset = fitted.mean.map((value, i) => value - dot(slope, i * n, from.weights, 0, n));
    const bad = seen.find((i) => !Number.isFinite(offset[i]));
    if (bad !== undefined)
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `forward(x)[${bad}] or its slope is not finite near the mean`,
      );
    const logDensity = update.weigh({ size, columns: n, mean: offset, slope, noise }, y, 0);
    const [u, reflections] = [new Float64Array(n), new Reflections(n, n)];
    for (let j = 0; j < n; j++) reflections.wide[j * (n + 1)] = 1;
    update.apply(u, reflections.wide);
    reflections.absorb(n);
    const logScale = logDensity + dot(update.whitened, 0, update.whitened, 0, seen.length) / 2;
    return { target: iterateOf(u), root: reflections.lower, offset, slope, logScale };
  }

  const start = new Float64Array(n);
  for (const [j, value] of own.initial === undefined ? [] : readVector("initial", own.initial, n).entries())
    if (S[j * (n + 1)] > 0) start[j] = (value - prior[j] - dot(S, j * n, start, 0, j)) / S[j * (n + 1)];
  const { at, linear, search } = descend(
    { objective: (point) => misfit(map.at(meanAt(point)), point.weights), linearise },
    iterateOf(start),
    settings,
  );
  const predicted = linear.offset.map((value, i) => value + dot(linear.slope, i * n, at.weights, 0, n));
  const factor = product(S, linear.root, n, n, n);
  return {
    mean: meanAt(at),
    covariance: { rows: n, cols: n, data: product(factor, factor, n, n, n, transposeB) },
    logLikelihood: linear.logScale - misfit(predicted, at.weights),
    search,
    method,
    warnings: warningsOf(search, isExtended),
  };
}

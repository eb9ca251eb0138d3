import { allocateOutput } from "../backend/choose.js";
import { laws } from "../backend/random.js";
import { readBetween, readInteger, readNumber } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import {
  checkShape,
  type Matrix,
  type MatrixLike,
  readMatrix,
  readVector,
  type Vector,
} from "../core/matrix.js";
import { checkCovariance, requireFactor } from "./covariance.js";
import { choleskyInPlace } from "./dense.js";
import {
  drawBeta,
  drawInverseWishart,
  drawLaplace,
  drawMultivariateNormal,
  drawStudentT,
} from "./distributions.js";
import type { Random } from "./random.js";

/** Each method draws `count` values, and moves the stream on. */
export interface RandomStream {
  /** Strictly between 0 and 1. */
  uniform(count: number): Float64Array;
  /** `normal`, `laplace` and `studentT` have location 0 and scale 1. */
  normal(count: number): Float64Array;
  laplace(count: number): Float64Array;
  studentT(count: number, degreesOfFreedom: number): Float64Array;
  /** With rate 1. */
  gamma(count: number, shape: number): Float64Array;
  beta(count: number, a: number, b: number): Float64Array;
  poisson(count: number, rate: number): Float64Array;
  binomial(count: number, trials: number, chance: number): Float64Array;
  /** A row for each draw. The covariance may be singular. */
  multivariateNormal(count: number, mean: Vector, covariance: MatrixLike): Matrix;
  /** The mean is scale / (degreesOfFreedom - size - 1). */
  inverseWishart(count: number, degreesOfFreedom: number, scale: MatrixLike): Matrix[];
}

export function readCount(count: unknown, numbersEach: number = 1): number {
  const value = readInteger("count", count, 0);
  checkLimit("numbers drawn", value * Math.max(1, numbersEach), "numbers");
  return value;
}

function readAbove(name: string, value: unknown, bound: number = 0): number {
  if (!(readNumber(name, value) > bound)) throw expected(name, `a number above ${bound}`, value);
  return value as number;
}

function readCovariance(name: string, value: unknown): Matrix {
  const matrix = readMatrix(name, value);
  checkShape(name, matrix, matrix.rows, matrix.rows);
  checkCovariance(name, matrix.data, matrix.rows);
  return matrix;
}

/** The checked face that users see of a generator. */
export function streamOf(random: Random): RandomStream {
  const fill = (law: number, count: unknown, a?: number, b?: number): Float64Array =>
    random.fill(law, allocateOutput("the draws", readCount(count)), a, b);
  return {
    uniform: (count) => fill(laws.uniform, count),
    normal: (count) => fill(laws.normal, count),
    laplace: (count) => drawLaplace(random, readCount(count)),
    studentT: (count, freedom) =>
      drawStudentT(random, readAbove("degreesOfFreedom", freedom), readCount(count)),
    gamma: (count, shape) => fill(laws.gamma, count, readAbove("shape", shape)),
    beta: (count, a, b) => drawBeta(random, readAbove("a", a), readAbove("b", b), readCount(count)),
    poisson: (count, rate) => fill(laws.poisson, count, readBetween("rate", rate, 0, 1e15)),
    binomial: (count, trials, chance) =>
      fill(
        laws.binomial,
        count,
        readBetween("trials", readInteger("trials", trials, 0), 0, 1e11),
        readBetween("chance", chance, 0, 1),
      ),
    multivariateNormal(count, mean, covariance) {
      const { rows: n, data } = readCovariance("covariance", covariance);
      const rows = readCount(count, n);
      return {
        rows,
        cols: n,
        data: drawMultivariateNormal(
          random,
          readVector("mean", mean, n),
          requireFactor("covariance", data, n),
          rows,
        ),
      };
    },
    inverseWishart(count, freedom, scale) {
      const { rows: n, data } = readCovariance("scale", scale);
      const row = choleskyInPlace(data, n);
      if (row >= 0)
        throw new LatentiaError(
          "NOT_POSITIVE_DEFINITE",
          `scale: expected a positive definite matrix, but it fails at row ${row}`,
        );
      readAbove("degreesOfFreedom", freedom, n - 1);
      return Array.from({ length: readCount(count, n * n + 50) }, () => ({
        rows: n,
        cols: n,
        data: drawInverseWishart(random, freedom, data, n).slice(),
      }));
    },
  };
}

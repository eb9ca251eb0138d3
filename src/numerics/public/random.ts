import { allocateOutput, kernels } from "../../backend/choose.js";
import { laws, type Scheme, schemes } from "../../backend/random.js";
import { isList, readChoice, readInteger, readNumber, readOptions, readSeed } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import {
  checkShape,
  type Matrix,
  type MatrixLike,
  readMatrix,
  readVector,
  type Vector,
} from "../../core/matrix.js";
import { checkCovariance, requireFactor } from "../covariance.js";
import { choleskyInPlace } from "../dense.js";
import {
  drawBeta,
  drawInverseWishart,
  drawLaplace,
  drawMultivariateNormal,
  drawStudentT,
} from "../distributions.js";
import { Random } from "../random.js";
import { Resampler } from "../resampling.js";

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

function readCount(count: unknown, numbersEach: number = 1): number {
  const value = readInteger("count", count, 0);
  checkLimit("numbers drawn", value * Math.max(1, numbersEach), "numbers");
  return value;
}

function readAbove(name: string, value: unknown, bound: number = 0): number {
  if (!(readNumber(name, value) > bound)) throw expected(name, `a number above ${bound}`, value);
  return value as number;
}

function readBetween(name: string, value: unknown, most: number): number {
  if (!(readNumber(name, value) >= 0 && (value as number) <= most))
    throw expected(name, `a number from 0 to ${most}`, value);
  return value as number;
}

function readCovariance(name: string, value: unknown): Matrix {
  const matrix = readMatrix(name, value);
  checkShape(name, matrix, matrix.rows, matrix.rows);
  checkCovariance(name, matrix.data, matrix.rows);
  return matrix;
}

/** Random numbers that the seed and the stream's number fix. Streams are independent of each other. */
export function randomStream(options?: { seed?: number; stream?: number }): RandomStream {
  const given = readOptions("randomStream", options, ["seed", "stream"]);
  const random = new Random(
    readSeed(given.seed),
    readBetween("stream", readInteger("stream", given.stream, 0, 0), 2 ** 32 - 1),
  );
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
    poisson: (count, rate) => fill(laws.poisson, count, readBetween("rate", rate, 1e15)),
    binomial: (count, trials, chance) =>
      fill(
        laws.binomial,
        count,
        readBetween("trials", readInteger("trials", trials, 0), 1e11),
        readBetween("chance", chance, 1),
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

/** The numbers as they are, NaN and infinities too: the kernel names what it cannot take. */
function numbersOf(name: string, value: unknown): Float64Array {
  if (!isList(value)) throw expected(name, "an array of numbers", value);
  checkLimit(name, value.length, "numbers");
  if (value instanceof Float64Array) return value;
  return Float64Array.from(value, (entry, i) => {
    if (typeof entry !== "number") throw expected(`${name}[${i}]`, "a number", entry);
    return entry;
  });
}

export interface ResampleOptions {
  /** The default is "systematic". */
  scheme?: Scheme;
  /** The default is as many as there are weights. */
  count?: number;
  seed?: number;
}

/** Indices drawn in proportion to the weights, which may have any positive sum. */
export function resample(weights: Vector, options?: ResampleOptions): Int32Array {
  const given = readOptions("options of resample", options, ["scheme", "count", "seed"]);
  const values = numbersOf("weights", weights);
  const scheme = readChoice("scheme", given.scheme, schemes, "systematic");
  const count = readCount(given.count ?? values.length);
  const ancestors = new Int32Array(allocateOutput("the ancestors", Math.ceil(count / 2)).buffer, 0, count);
  return new Resampler(scheme, ancestors).draw(values, new Random(readSeed(given.seed)));
}

/** Weights that sum to 1 from their logarithms, with the logarithm of their former sum. */
export function normaliseLogWeights(logWeights: Vector): {
  weights: Float64Array;
  logSum: number;
  effectiveSampleSize: number;
} {
  const values = numbersOf("logWeights", logWeights);
  const weights = allocateOutput("the weights", values.length);
  const summary = new Float64Array(3);
  const bad = kernels().weigh(values.length, values, weights, summary);
  if (bad >= 0) throw expected(`logWeights[${bad}]`, "a finite number or -Infinity", values[bad]);
  const [logSum, effectiveSampleSize, sum] = summary;
  if (sum === 0)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `logWeights: expected at least one finite entry, got none among ${values.length}`,
    );
  for (let i = 0; i < weights.length; i++) weights[i] /= sum;
  return { weights, logSum, effectiveSampleSize };
}

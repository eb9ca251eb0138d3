// The sites, and the correlation of a noise field between them.
import { kernels } from "../../backend/choose.js";
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Matrix } from "../../core/matrix.js";
import { atLags } from "../../gp/covariance.js";
import { KernelReader } from "../../gp/kernels/read.js";
import type { Kernel, Term } from "../../gp/kernels/term.js";
import { choleskyInPlace, product, solveLowerRows, transposeB } from "../../numerics/dense.js";
import { type Equation, leastNugget, nuggetSlot, slots } from "./parameters.js";

/** Lambert's equal-area projection about a pole, of rows of (longitude, latitude) in degrees. */
export function lambert(name: string, { rows, data }: Matrix, hemisphere: number = 1): Matrix {
  const projected = new Float64Array(2 * rows);
  for (let i = 0; i < rows; i++) {
    if (Math.abs(data[2 * i]) > 360 || Math.abs(data[2 * i + 1]) > 90)
      throw new LatentiaError(
        "INVALID_ARGUMENT",
        `${name}[${i}]: expected a longitude and then a latitude, in degrees, got ${data[2 * i]} and ${data[2 * i + 1]}`,
      );
    const [longitude, latitude] = [0, 1].map((d) => (data[2 * i + d] * Math.PI) / 180);
    const radius = 2 * Math.sin(Math.PI / 4 - (hemisphere * latitude) / 2);
    projected.set([radius * Math.sin(longitude), -radius * Math.cos(longitude)], 2 * i);
  }
  return { rows, cols: 2, data: projected };
}

export class Space {
  readonly count: number;
  /** count x count. The longest side of the sites' bounding box is 1. */
  readonly distances: Float64Array;
  private readonly points: Matrix;
  private readonly extent: number;
  private readonly hemisphere: number;
  private readonly term: Term;

  constructor(
    readonly sites: Matrix,
    readonly kernel: Kernel,
    readonly isProjected: boolean,
  ) {
    this.count = sites.rows;
    const column = ({ cols, data }: Matrix, d: number): Float64Array => data.filter((_, i) => i % cols === d);
    this.hemisphere = isProjected && column(sites, 1).reduce((a, b) => a + b) < 0 ? -1 : 1;
    this.points = this.project("sites", sites);
    let extent = 0;
    for (let d = 0; d < sites.cols; d++) {
      const along = column(this.points, d);
      extent = Math.max(extent, Math.max(...along) - Math.min(...along));
    }
    if (!(extent > 0 && extent < Infinity))
      throw new LatentiaError("INVALID_ARGUMENT", "sites: expected at least two places, a finite way apart");
    this.extent = extent;
    this.distances = this.between(this.points, this.points);
    this.term = new KernelReader().read(kernel);
  }

  private project(name: string, sites: Matrix): Matrix {
    return this.isProjected ? lambert(name, sites, this.hemisphere) : sites;
  }

  private between(first: Matrix, second: Matrix): Float64Array {
    const { cols } = first;
    const out = allocate("the distances", first.rows * second.rows);
    for (let i = 0; i < first.rows; i++)
      for (let j = 0; j < second.rows; j++) {
        let sum = 0;
        for (let d = 0; d < cols; d++)
          sum += ((first.data[i * cols + d] - second.data[j * cols + d]) / this.extent) ** 2;
        out[i * second.rows + j] = Math.sqrt(sum);
      }
    return out;
  }

  /** A row for each of the other sites, in the caller's coordinates. */
  distancesFrom(others: Matrix): Float64Array {
    return this.between(this.project("at", others), this.points);
  }

  /** exp(-decay d^p) for the exponential family; a Matérn kernel has the length scale 1 / decay. */
  correlations(decay: number, distances: Float64Array = this.distances): Float64Array {
    const { type, power = 1 } = this.kernel;
    const lengthscale =
      type === "squaredExponential" ? (2 * decay) ** -0.5 : decay ** (-1 / (power as number));
    return atLags(this.term, Float64Array.of(1, lengthscale), distances);
  }

  /** Of one equation's noise, with its nugget. */
  correlationMatrix(e: Equation, values: Float64Array): Float64Array {
    return addToDiagonal(this.correlations(values[slots[e].decay]), this.count, nuggetOf(e, values));
  }

  /** Of the first field, N(mu, I), with mu integrated out. */
  initialCovariance(): Float64Array {
    return addToDiagonal(initialMeanCovariances(this.distances), this.count, 1);
  }
}

export const nuggetOf = (e: Equation, values: Float64Array): number =>
  e === 1 ? values[nuggetSlot] : leastNugget;

export const initialMeanCovariances = (distances: Float64Array): Float64Array =>
  distances.map((distance) => Math.exp(-distance * distance));

export function addToDiagonal(matrix: Float64Array, n: number, amount: number): Float64Array {
  for (let i = 0; i < n; i++) matrix[i * n + i] += amount;
  return matrix;
}

/** Overwrites a covariance with its lower factor. */
export function factorOf(covariance: Float64Array, n: number): Float64Array {
  if (choleskyInPlace(covariance, n) < 0) return covariance;
  throw new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    "a covariance of the field is singular at these sites and parameters; try a larger nugget or a rougher kernel",
  );
}

/** The inverse of variance x L L'. */
export function precisionOf(factor: Float64Array, n: number, variance: number): Float64Array {
  const root = addToDiagonal(new Float64Array(n * n), n, variance ** -0.5);
  solveLowerRows(factor, n, root);
  return product(root, root, n, n, n, transposeB);
}

/** Each row of `out` becomes that of `rows` times a symmetric matrix. */
export function multiplyRows(rows: Float64Array, matrix: Float64Array, n: number, out: Float64Array): void {
  if (rows.length > 0) kernels().multiply(rows.length / n, n, n, 0, 1, 0, rows, matrix, out);
}

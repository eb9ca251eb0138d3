// The states and the completed data under one draw of the functions, with what the moves on them reuse.
import { kernels } from "../../backend/choose.js";
import { transposedTriangle } from "../../backend/dense.js";
import { allocate } from "../../core/limits.js";
import { zeros } from "../../core/scratch.js";
import { dot, range, solveLowerRows, submatrix } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { Curves, type Functions } from "./curves.js";
import { type Equation, equations, slots } from "./parameters.js";
import { withGapsFilled } from "./problem.js";
import { factorOf, multiplyRows, precisionOf, type Space } from "./space.js";

/** Every array has a row for each time from 0, which has no data, to `length`. */
export class Field {
  readonly n: number;
  readonly length: number;
  readonly x: Float64Array;
  /** The data, with a draw at each gap. */
  readonly y: Float64Array;
  readonly isSeen: Uint8Array;
  /** g(x) and f(x). */
  readonly g: Float64Array;
  readonly f: Float64Array;
  /** For each equation, each row's residuals times their precision. Row 0 of the transition's is the first field's. */
  readonly pulls: Float64Array[];
  readonly initialPrecision: Float64Array;
  precisions: Float64Array[] = [];
  curves!: Curves;
  private readonly gaps: { row: number; sites: number[] }[];

  constructor(
    readonly space: Space,
    data: Float64Array,
  ) {
    const n = space.count;
    this.n = n;
    this.length = data.length / n;
    const room = (): Float64Array => allocate("the states", data.length + n);
    [this.x, this.y, this.g, this.f] = [room(), room(), room(), room()];
    this.pulls = [room(), room()];
    this.y.set(withGapsFilled(data, n), n);
    this.isSeen = new Uint8Array(data.length + n).map((_, at) =>
      Number(at >= n && !Number.isNaN(data[at - n])),
    );
    this.gaps = range(1, this.length + 1)
      .map((row) => ({ row, sites: range(0, n).filter((i) => !this.isSeen[row * n + i]) }))
      .filter(({ sites }) => sites.length > 0);
    this.initialPrecision = precisionOf(factorOf(space.initialCovariance(), n), n, 1);
  }

  /** The arguments and the responses of an equation. */
  pairs(e: Equation): [from: Float64Array, to: Float64Array] {
    const { x, y, n } = this;
    return e === 0 ? [x.subarray(0, x.length - n), x.subarray(n)] : [x.subarray(n), y.subarray(n)];
  }

  setFunctions(functions: Functions): void {
    const { x, g, f } = this;
    const curves = new Curves(functions);
    this.curves = curves;
    for (let at = 0; at < x.length; at++) {
      g[at] = curves.evaluate(x[at]).g;
      f[at] = curves.f;
    }
  }

  /** From row 1 on. */
  residuals(e: Equation): Float64Array {
    const [to, mean, lag] = e === 0 ? [this.x, this.g, 0] : [this.y, this.f, this.n];
    const out = new Float64Array(to.length - this.n);
    for (let at = 0; at < out.length; at++) out[at] = to[at + this.n] - mean[at + lag];
    return out;
  }

  /** Call after `setFunctions`, with the factors of both correlation matrices. */
  setNoises(factors: readonly Float64Array[]): void {
    const { n, pulls } = this;
    const { values } = this.curves.functions;
    this.precisions = equations.map((e) => precisionOf(factors[e], n, values[slots[e].variance]));
    for (const e of equations) multiplyRows(this.residuals(e), this.precisions[e], n, pulls[e].subarray(n));
    multiplyRows(this.x.subarray(0, n), this.initialPrecision, n, pulls[0].subarray(0, n));
  }

  /** Draws the gaps of each row together, given the states and the rest of the row. */
  drawGaps(random: Random): void {
    const { n, y } = this;
    const [precision, pull] = [this.precisions[1], this.pulls[1]];
    for (const { row, sites } of this.gaps) {
      const count = sites.length;
      const factor = factorOf(submatrix(precision, n, sites, sites), count);
      const [change, normals] = [zeros(count), random.fillNormal(zeros(count))];
      for (let k = 0; k < count; k++) change[k] = -pull[row * n + sites[k]];
      solveLowerRows(factor, count, change);
      for (let k = 0; k < count; k++) change[k] += normals[k];
      kernels().solveTriangular(count, 1, transposedTriangle, factor, change, change);
      for (let k = 0; k < count; k++) {
        y[row * n + sites[k]] += change[k];
        addColumn(pull, row * n, precision, n, sites[k], change[k]);
      }
    }
  }
}

/** Adds `amount` times column i of a symmetric matrix to the n entries from `start`. */
export function addColumn(
  into: Float64Array,
  start: number,
  matrix: Float64Array,
  n: number,
  i: number,
  amount: number,
): void {
  for (let j = 0; j < n; j++) into[start + j] += amount * matrix[i * n + j];
}

export function multiplyVector(
  matrix: Float64Array,
  n: number,
  vector: Float64Array,
  out: Float64Array,
): void {
  for (let i = 0; i < n; i++) out[i] = dot(matrix, i * n, vector, 0, n);
}

// Twice the negative log posterior, in x = (the length scale's path, the magnitude's, and the function if penalised).
import { expected } from "../../core/errors.js";
import { dot } from "../../numerics/dense.js";
import type { Construction, Link, Points } from "./construction.js";
import type { PenaltySettings } from "./settings.js";

export const medianOf = (values: Float64Array): number => values.slice().sort()[values.length >> 1];

export const medianStep = (time: Float64Array): number =>
  time.length > 1 ? medianOf(time.subarray(1).map((t, k) => t - time[k])) : 1;

/** An L1 penalty on the n entries of x from `offset`, with ADMM's copy `v` and scaled dual `m`. */
export class Penalty {
  readonly v: Float64Array;
  readonly m: Float64Array;
  private readonly image: Float64Array;

  constructor(
    name: string,
    readonly matrix: PenaltySettings["matrix"],
    readonly weight: number,
    readonly rho: number,
    readonly offset: number,
    readonly n: number,
  ) {
    if (typeof matrix !== "string" && matrix.cols !== n)
      throw expected(
        `changes.${name}.matrix`,
        `${n} columns, one for each time with a value`,
        matrix.cols,
        "SHAPE_MISMATCH",
      );
    const rows = matrix === "identity" ? n : matrix === "difference" ? Math.max(0, n - 1) : matrix.rows;
    [this.v, this.m, this.image] = [0, 1, 2].map(() => new Float64Array(rows));
  }

  /** The matrix times the path, in memory that the next call reuses. */
  times(x: Float64Array): Float64Array {
    const { matrix, image, offset, n } = this;
    if (matrix === "identity") image.set(x.subarray(offset, offset + n));
    else if (matrix === "difference")
      for (let i = 0; i < n - 1; i++) image[i] = x[offset + i + 1] - x[offset + i];
    else for (let i = 0; i < matrix.rows; i++) image[i] = dot(matrix.data, i * n, x, offset, n);
    return image;
  }

  addTransposed(z: Float64Array, factor: number, to: Float64Array): void {
    const { matrix, offset, n } = this;
    for (let i = 0; i < z.length; i++) {
      if (matrix === "identity") to[offset + i] += factor * z[i];
      else if (matrix === "difference") {
        to[offset + i] -= factor * z[i];
        to[offset + i + 1] += factor * z[i];
      } else for (let j = 0; j < n; j++) to[offset + j] += factor * z[i] * matrix.data[i * n + j];
    }
  }

  /** Adds the slope of the augmented Lagrangian's term, and returns that term. */
  augment(x: Float64Array, gradient: Float64Array): number {
    const { v, m, rho } = this;
    const z = this.times(x);
    for (let i = 0; i < z.length; i++) z[i] += m[i] - v[i];
    this.addTransposed(z, rho, gradient);
    return (rho / 2) * dot(z, 0, z, 0, z.length);
  }

  /** Thresholds, updates the dual, and raises the round's residuals to its own. */
  update(x: Float64Array, residuals: { primal: number; dual: number }): void {
    const { v, m } = this;
    const z = this.times(x);
    const threshold = this.weight / this.rho;
    let { primal, dual } = residuals;
    for (let i = 0; i < z.length; i++) {
      const sum = z[i] + m[i];
      const next = sum > threshold ? sum - threshold : sum < -threshold ? sum + threshold : 0;
      primal = Math.max(primal, Math.abs(z[i] - next));
      dual = Math.max(dual, Math.abs(next - v[i]));
      v[i] = next;
      m[i] = sum - next;
    }
    Object.assign(residuals, { primal, dual });
  }
}

/** The tridiagonal Hessian of a Matern 1/2 path's term. A path's value for a step lies at the step's start. */
export function priorHessian(
  time: Float64Array,
  lengthscale: number,
  deviation: number,
): Record<"diagonal" | "upper", Float64Array> {
  const n = time.length;
  const [diagonal, upper] = [
    new Float64Array(n).fill(2 / deviation ** 2),
    new Float64Array(Math.max(0, n - 1)),
  ];
  for (let k = 0; k < n - 1; k++) {
    const from = Math.max(k, 1);
    // Closer values are as good as tied, and would cost the gradient its digits.
    const x = Math.max((time[from] - time[from - 1]) / lengthscale, 1e-8);
    upper[k] = (2 * Math.exp(-x)) / (deviation ** 2 * Math.expm1(-2 * x));
    diagonal[k] -= Math.exp(-x) * upper[k];
    diagonal[k + 1] -= Math.exp(-x) * upper[k];
  }
  return { diagonal, upper };
}

export class Objective {
  readonly n: number;
  readonly logs: Float64Array;

  /** `unit` is that of the function within x, or 0 if the construction minimises over the function. */
  constructor(
    readonly construction: Construction,
    readonly points: Points,
    readonly link: Link,
    readonly prior: ReturnType<typeof priorHessian>,
    readonly unit: number,
  ) {
    this.n = points.time.length;
    this.logs = new Float64Array(2 * this.n);
  }

  logsOf(x: Float64Array): Float64Array {
    const { logs, link } = this;
    for (let i = 0; i < logs.length; i++) logs[i] = link.log(x[i]);
    return logs;
  }

  /** Without the penalties. */
  evaluate(x: Float64Array, gradient: Float64Array): number {
    const { n, construction, link, unit } = this;
    const { y, noise } = this.points;
    const { diagonal, upper } = this.prior;
    let value = 0;
    if (unit > 0) {
      const [f, inF] = [x.subarray(2 * n).map((own) => own * unit), gradient.subarray(2 * n)];
      value = construction.evaluate(this.logsOf(x), f, new Float64Array(n), gradient, inF);
      for (let k = 0; k < n; k++) {
        value += (f[k] - y[k]) ** 2 / noise[k];
        inF[k] = unit * (inF[k] + (2 * (f[k] - y[k])) / noise[k]);
      }
    } else value = construction.evaluate(this.logsOf(x), y, noise, gradient);
    let sum = 0;
    for (let path = 0; path < 2; path++) {
      for (let k = 0, i = path * n; k < n; k++, i++) {
        const slope =
          diagonal[k] * x[i] + (k > 0 ? upper[k - 1] * x[i - 1] : 0) + (k < n - 1 ? upper[k] * x[i + 1] : 0);
        gradient[i] = gradient[i] * link.slope(x[i]) + slope;
        sum += slope * x[i];
      }
    }
    return value + sum / 2;
  }
}

import { Covariance, type Points } from "../../gp/covariance.js";
import { KernelReader } from "../../gp/kernels/read.js";
import type { Term } from "../../gp/kernels/term.js";
import { transposed } from "../../numerics/dense.js";

const terms: Term[] = [];

/** From count x d. */
export function inColumns(rows: Float64Array, dimensions: number): Points {
  const count = rows.length / dimensions;
  return {
    count,
    dimensions,
    data: transposed(rows, count, dimensions),
  };
}

/** c(z, z') = exp(-sum r[i] (z[i] - z'[i])^2): the squared exponential, with length scales 1 / sqrt(2 r). */
export class Correlation {
  private readonly covariance: Covariance;
  private readonly point: Float64Array;

  constructor(roughness: Float64Array) {
    const dimensions = roughness.length;
    terms[dimensions] ??= new KernelReader().read({
      type: "squaredExponential",
      lengthscale: Array(dimensions).fill(1),
    });
    const term = terms[dimensions];
    const values = new Float64Array(dimensions + 1).fill(1);
    for (const [i, slot] of term.slots.lengthscale.entries()) values[slot] = 1 / Math.sqrt(2 * roughness[i]);
    this.covariance = new Covariance(term, values, { dimensions });
    this.point = new Float64Array(dimensions);
  }

  /** Of each of `points` with each row of `rows`: rows x points. */
  between(
    rows: Float64Array,
    points: Points,
    out: Float64Array = new Float64Array((rows.length / points.dimensions) * points.count),
  ): Float64Array {
    const { point } = this;
    const { count, dimensions: d } = points;
    for (let row = 0; row * d < rows.length; row++) {
      for (let i = 0; i < d; i++) point[i] = rows[row * d + i];
      this.covariance.against(points, point, out.subarray(row * count, (row + 1) * count));
    }
    return out;
  }

  among(rows: Float64Array): Float64Array {
    return this.between(rows, inColumns(rows, this.point.length));
  }
}

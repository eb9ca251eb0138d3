// Evaluates expressions of a likelihood at the cubature points of each row of a batch.
import type { Node } from "../../../models/formula/graph.js";
import type { Cubature } from "../../../numerics/cubature.js";
import { range } from "../../../numerics/dense.js";
import type { Random } from "../../../numerics/random.js";
import { Evaluator, type Recipe, type Symbols } from "../../likelihoods/evaluate.js";
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Batch } from "./batch.js";
import { Frame } from "./frame.js";

/** Points in one run of the machine: few enough to stay in the cache. */
const pointsAtOnce = 2048;

/** The slopes of y's mean in the z that are integrated exactly. The extra columns hold their block of the factor. */
export function linearLoadings({ g, f, mean, slopes, extra }: Symbols, exact: number): Node[] {
  const inF = slopes(mean, f.slice(0, exact));
  return range(0, exact).map((j) => g.sum(range(0, j + 1).map((i) => g.mul(inF[i], extra(i * exact + j)))));
}

/** Column c of the recipe at a row's point p is `out[c * stride + at + p]`. */
type RowVisitor = (entry: number, out: Float64Array, at: number, stride: number) => void;

export class PointEvaluator {
  /** That of the row which was last placed or visited. */
  readonly frame: Frame;
  readonly evaluator: Evaluator;

  /** The first `exact` of the z stay at 0, and the points give the others. */
  constructor(
    likelihood: Likelihood,
    values: Float64Array,
    recipe: Recipe,
    private readonly exact: number,
  ) {
    this.frame = new Frame(likelihood.latents, exact > 0);
    this.evaluator = new Evaluator(likelihood, values, recipe);
  }

  private place(
    batch: Batch,
    entry: number,
    points: Float64Array,
    count: number,
    at: number,
    stride: number,
  ): void {
    const { exact, frame } = this;
    const { size: q, factor } = frame;
    const { input } = this.evaluator;
    frame.set(batch.covariance, entry * q * q);
    for (let i = 0; i < q; i++) {
      const [start, centre] = [i * stride + at, batch.mean[entry * q + i] + batch.offset[entry * q + i]];
      for (let p = 0; p < count; p++) input[start + p] = centre;
      for (let j = exact; j < q; j++) {
        const [scale, axis] = [factor[i * q + j], (j - exact) * count];
        if (scale !== 0) for (let p = 0; p < count; p++) input[start + p] += scale * points[axis + p];
      }
    }
    for (let c = 0; c <= exact * exact; c++) {
      const value = c === 0 ? batch.y[entry] : factor[Math.floor((c - 1) / exact) * q + ((c - 1) % exact)];
      for (let p = 0, start = (q + c) * stride + at; p < count; p++) input[start + p] = value;
    }
  }

  /** One row, at points of the caller's. */
  at(
    batch: Batch,
    entry: number,
    points: Float64Array,
    count: number,
    power: number,
    random?: Random,
  ): Float64Array {
    this.evaluator.open(count);
    this.place(batch, entry, points, count, 0, count);
    return this.evaluator.run(power, random);
  }

  each(batch: Batch, { points, count }: Cubature, power: number, visit: RowVisitor): void {
    const most = Math.ceil(pointsAtOnce / count);
    for (let first = 0; first < batch.count; first += most) {
      const rows = Math.min(most, batch.count - first);
      const stride = rows * count;
      this.evaluator.open(stride);
      for (let i = 0; i < rows; i++) this.place(batch, first + i, points, count, i * count, stride);
      const out = this.evaluator.run(power);
      for (let i = 0; i < rows; i++) {
        if (rows > 1) this.frame.set(batch.covariance, (first + i) * batch.latents ** 2);
        visit(first + i, out, i * count, stride);
      }
    }
  }
}

export function weightedSum(weights: Float64Array, values: Float64Array, at: number): number {
  let sum = 0;
  // A point of no weight may hold anything.
  for (let p = 0; p < weights.length; p++) if (weights[p] !== 0) sum += weights[p] * values[at + p];
  return sum;
}

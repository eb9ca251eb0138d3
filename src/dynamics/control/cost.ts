// The expected quadratic cost of a belief and a control.
import { packSymmetric } from "../../numerics/covariance.js";
import { dot } from "../../numerics/dense.js";
import { beliefSize } from "./belief.js";

/** l(b, u) = (mu - goal)' W (mu - goal) + tr((W + Wv) S) + u' Wu u, on a point (b, u). */
export class StageCost {
  /** The trace, as a linear function of the packed S. */
  private readonly spread: Float64Array;
  private readonly error: Float64Array;
  private readonly size: number;

  constructor(
    private readonly states: number,
    private readonly controls: number,
    private readonly W: Float64Array,
    Wv: Float64Array,
    private readonly Wu: Float64Array,
  ) {
    this.size = beliefSize(states);
    this.error = new Float64Array(states);
    this.spread = new Float64Array(this.size - states);
    const both = W.map((weight, i) => weight + Wv[i]);
    packSymmetric(both, states, this.spread, 0, 2);
  }

  value(point: Float64Array, goals: Float64Array, row: number): number {
    const { states: n, controls: r, size, W, Wu, spread, error } = this;
    for (let i = 0; i < n; i++) error[i] = point[i] - goals[row * n + i];
    let sum = dot(spread, 0, point, n, size - n);
    for (let i = 0; i < n; i++) sum += error[i] * dot(W, i * n, error, 0, n);
    for (let i = 0; i < r; i++) sum += point[size + i] * dot(Wu, i * r, point, size, r);
    return sum;
  }

  /** Adds the gradient to q and the Hessian to Q, both over the whole point. */
  expand(point: Float64Array, goals: Float64Array, row: number, q: Float64Array, Q: Float64Array): void {
    const { states: n, controls: r, size, W, Wu, spread } = this;
    const width = size + r;
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) {
        q[i] += 2 * W[i * n + j] * (point[j] - goals[row * n + j]);
        Q[i * width + j] += 2 * W[i * n + j];
      }
    }
    for (let i = n; i < size; i++) q[i] += spread[i - n];
    for (let i = 0; i < r; i++) {
      q[size + i] += 2 * dot(Wu, i * r, point, size, r);
      for (let j = 0; j < r; j++) Q[(size + i) * width + size + j] += 2 * Wu[i * r + j];
    }
  }
}

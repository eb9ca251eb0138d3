// One row's observations as an energy in the states: e' R^-1 e / 2, with e = y - g(x).
import { LatentiaError } from "../../core/errors.js";
import { type NoisyMap, tangentOf } from "../../models/noisy-map.js";
import { noRow, type Step } from "../../models/timeline.js";
import { wrapAngle } from "../../numerics/angles.js";
import { dot } from "../../numerics/dense.js";
import { addCrossed, factorise, solveLower, solveTransposed } from "../../numerics/small-matrices.js";
import { logTwoPi } from "../../numerics/special.js";
import { notFinite } from "../nonlinear/update.js";

export class Evidence {
  /** Minus the logarithm of the density's normalising factor. */
  constant: number = 0;
  private step: Step = noRow;
  private count: number = 0;
  private isFactored: boolean = false;
  private readonly seen: Int32Array;
  private readonly noise: Float64Array;
  private readonly lower: Float64Array;
  /** e and the Jacobian of g at the last point, both whitened. */
  private readonly errors: Float64Array;
  private readonly slopes: Float64Array;
  private readonly pulls: Float64Array;
  private readonly weights: Float64Array;
  private readonly bend: Float64Array;

  constructor(
    private readonly map: NoisyMap,
    private readonly n: number,
    private readonly angles: readonly number[],
  ) {
    const p = map.size;
    this.seen = new Int32Array(p);
    this.noise = new Float64Array(p * p);
    this.lower = new Float64Array(p * p);
    this.errors = new Float64Array(p);
    this.slopes = new Float64Array(p * n);
    this.pulls = new Float64Array(p);
    this.weights = new Float64Array(p);
    this.bend = new Float64Array(n * n);
  }

  begin(step: Step, isObserved: boolean): void {
    this.step = step;
    this.count = this.constant = 0;
    this.isFactored = false;
    for (let k = 0; isObserved && k < step.y.length; k++)
      if (!Number.isNaN(step.y[k])) this.seen[this.count++] = k;
  }

  /** Returns the energy at x, and adds its gradient. */
  energy(x: Float64Array, gradient: Float64Array): number {
    const { count, n, seen, errors, slopes, step } = this;
    if (count === 0) return 0;
    const { value, jacobian, noise } = tangentOf(this.map, x, step);
    if (!this.isFactored) this.factor(noise);
    for (let i = 0; i < count; i++) {
      const k = seen[i];
      const error = step.y[k] - value[k];
      errors[i] = Math.abs(error) > Math.PI && this.angles.includes(k) ? wrapAngle(error) : error;
      for (let j = 0; j < n; j++) slopes[i * n + j] = jacobian[k * n + j];
    }
    solveLower(this.lower, count, errors, 1);
    solveLower(this.lower, count, slopes, n);
    addCrossed(-1, slopes, errors, n, count, 1, gradient);
    return dot(errors, 0, errors, 0, count) / 2;
  }

  /** Adds G' R^-1 G at the x last given to `energy`; if exact, less the sum of (R^-1 e)_i Hess g_i. */
  addHessian(x: Float64Array, isExact: boolean, out: Float64Array): void {
    const { count, n, map, pulls, weights, bend } = this;
    addCrossed(1, this.slopes, this.slopes, n, count, n, out);
    if (!isExact || count === 0 || map.isAffine || !map.curvature) return;
    pulls.set(this.errors);
    solveTransposed(this.lower, count, pulls);
    weights.fill(0);
    for (let i = 0; i < count; i++) weights[this.seen[i]] = pulls[i];
    map.curvature(x, this.step, weights, bend);
    for (let i = 0; i < n * n; i++) out[i] -= bend[i];
  }

  private factor(noise: Float64Array): void {
    const { count, seen, step } = this;
    for (let i = 0; i < count; i++)
      for (let j = 0; j <= i; j++) this.noise[i * count + j] = noise[seen[i] * this.map.size + seen[j]];
    this.constant = factorise(this.noise, count, this.lower) + (count * logTwoPi) / 2;
    this.isFactored = true;
    if (this.constant === -Infinity)
      throw new LatentiaError(
        "NOT_POSITIVE_DEFINITE",
        `row ${step.row}: "laplaceEp" needs noise on every observation; "unscentedEp" does not`,
      );
    if (!Number.isFinite(this.constant)) throw notFinite("an observation", step.row);
  }
}

import { kernels } from "../../backend/choose.js";
import type { Points } from "../../gp/covariance.js";
import {
  dot,
  identity,
  innerProduct,
  product,
  solveLowerRows,
  transposeA,
  transposeB,
} from "../../numerics/dense.js";
import { Correlation, inColumns } from "./correlation.js";
import { completed, type Draw, type Observations, required, rotationAt } from "./draw.js";
import { type Frame, linearMean, pointsOn, writePoint } from "./frame.js";
import { factorOf, residualsOf } from "./regression.js";
import { type Rotation, transform } from "./rotation.js";

/**
 * The law of one row of the data given the others, as its state moves. Only a row and a column of K then change,
 * so P = K^-1 takes an update of rank two, in O(T^2). A `slot` counts the rows that have a value.
 */
export class Observer {
  readonly rotation: Rotation;
  readonly targets: Float64Array;
  /** For each rotated output. There are none if f is known. */
  private readonly precisions: Float64Array[] = [];
  private readonly residuals: Float64Array[] = [];
  /** b of the last proposal, with room after it for column t of P. */
  private readonly pairs: Float64Array[] = [];
  private readonly correlation?: Correlation;
  private readonly points: Points;
  /** Of the last row scored, rotated: y less its mean, that less what the other rows predict, and its variance. */
  private readonly own: Float64Array;
  private readonly errors: Float64Array;
  private readonly variances: Float64Array;
  private readonly plain: Float64Array;
  private readonly z: Float64Array;
  private readonly k: Float64Array;
  private readonly scaledPair: Float64Array;

  constructor(
    private readonly frame: Frame,
    private readonly data: Observations,
    private readonly draw: Draw,
    factors?: readonly Float64Array[],
  ) {
    const { outputs: p, dimensions } = frame;
    const T = data.times.length;
    const points = pointsOn(frame, draw.path, data.times, 0);
    this.rotation = required(rotationAt(draw.observation));
    this.targets = completed(data, draw);
    this.points = inColumns(points, dimensions);
    [this.own, this.errors, this.variances, this.plain, this.z, this.k, this.scaledPair] = [
      p,
      p,
      p,
      p,
      dimensions,
      T,
      2 * T,
    ].map((length) => new Float64Array(length));
    if (frame.known || T === 0) return;
    this.correlation = new Correlation(draw.observation.roughness);
    this.residuals = residualsOf(
      { points, dimensions, targets: this.targets },
      draw.observation.coefficients,
      this.rotation,
    );
    for (const [j, gain] of this.rotation.gains.entries()) {
      const root = identity(T);
      solveLowerRows(factors?.[j] ?? required(factorOf(this.correlation.among(points), T, gain)), T, root);
      this.precisions.push(product(root, root, T, T, T, transposeB));
      this.pairs.push(new Float64Array(2 * T));
    }
  }

  /** The log-density of the row at its present state, up to a constant. */
  current(slot: number): number {
    if (this.frame.known) return this.proposed(slot, this.draw.path, this.data.times[slot]);
    const T = this.k.length;
    for (let j = 0; j < this.precisions.length; j++) {
      const P = this.precisions[j];
      this.variances[j] = 1 / P[slot * T + slot];
      this.errors[j] = dot(P, slot * T, this.residuals[j], 0, T) * this.variances[j];
    }
    return this.score();
  }

  /** The same, were its state row `from` of `states`. */
  proposed(slot: number, states: Float64Array, from: number): number {
    const { frame, plain, z, k, errors, variances } = this;
    const { outputs: p, states: q, dimensions: d } = frame;
    const [t, T] = [this.data.times[slot], k.length];
    writePoint(frame, t, states, from, z);
    if (frame.known) frame.known(t, states.subarray(from * q, (from + 1) * q), plain);
    else for (let i = 0; i < p; i++) plain[i] = linearMean(this.draw.observation.coefficients, i, z, 0, d);
    for (let i = 0; i < p; i++) plain[i] = this.targets[slot * p + i] - plain[i];
    errors.set(transform(this.rotation.W, plain, this.own));
    variances.fill(1);
    this.correlation?.between(z, this.points, k);
    k[slot] = 0;
    for (let j = 0; j < this.precisions.length; j++) {
      // b = P k - c (c'k) / c[t] for column t of P: the weights of the other rows.
      const [P, b, gain] = [this.precisions[j], this.pairs[j].subarray(0, T), this.rotation.gains[j]];
      kernels().multiply(1, T, T, 0, gain, 0, k, P, b);
      const share = b[slot] / P[slot * T + slot];
      for (let i = 0; i < T; i++) b[i] -= share * P[slot * T + i];
      b[slot] = 0;
      variances[j] += gain * Math.max(0, 1 - innerProduct(k, b));
      errors[j] -= innerProduct(b, this.residuals[j]);
    }
    return this.score();
  }

  /** Takes the last proposal: P += b b' / s - c c' / c[t], with b[t] = -1. */
  accept(slot: number): void {
    const { scaledPair, z } = this;
    const T = this.k.length;
    for (let i = 0; i < z.length; i++) this.points.data[i * T + slot] = z[i];
    for (let j = 0; j < this.precisions.length; j++) {
      const [P, pair] = [this.precisions[j], this.pairs[j]];
      const [first, second] = [1 / this.variances[j], -1 / P[slot * T + slot]];
      pair[slot] = -1;
      for (let i = 0; i < T; i++) {
        pair[T + i] = P[slot * T + i];
        scaledPair[i] = first * pair[i];
        scaledPair[T + i] = second * pair[T + i];
      }
      kernels().multiply(T, T, 2, transposeA, 1, 1, scaledPair, pair, P);
      this.residuals[j][slot] = this.own[j];
    }
  }

  /** Draws each gap in a row that has other values, given all else. */
  fillGaps(normals: Float64Array): void {
    const { size: p, W } = this.rotation;
    for (const [i, at] of this.data.gaps.entries()) {
      const [slot, k] = [Math.floor(at / p), at % p];
      this.current(slot);
      let [precision, pull] = [0, 0];
      for (let j = 0; j < p; j++) {
        precision += W[j * p + k] ** 2 / this.variances[j];
        pull += (W[j * p + k] * this.errors[j]) / this.variances[j];
      }
      const change = normals[i] / Math.sqrt(precision) - pull / precision;
      this.targets[at] += change;
      this.draw.filled[i] = this.targets[at];
      for (const [j, e] of this.residuals.entries()) e[slot] += W[j * p + k] * change;
    }
  }

  private score(): number {
    let sum = 0;
    for (let j = 0; j < this.errors.length; j++)
      sum += Math.log(this.variances[j]) + this.errors[j] ** 2 / this.variances[j];
    return -sum / 2;
  }
}

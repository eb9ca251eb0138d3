// How a belief moves under x' = A x + G y, where y is a sparse spectrum model's output at (x, u).
import { dot } from "../../numerics/dense.js";
import { OutputMoments } from "../spectrum/moments.js";
import type { Regression } from "../spectrum/regression.js";
import { type BeliefDynamics, beliefSize } from "./belief.js";
import type { Kinematics } from "./kinematics.js";
import { MomentDerivatives } from "./moment-derivatives.js";

export class LearnedDynamics implements BeliefDynamics {
  private readonly moments: OutputMoments;
  private readonly derivatives: MomentDerivatives;
  /** Of the model's input (x, u). */
  private readonly input: { mean: Float64Array; covariance: Float64Array };
  /** Of (x, y), or their derivatives in one direction. */
  private readonly joint: { mean: Float64Array; covariance: Float64Array };
  /** [A G], and its product with the joint covariance. */
  private readonly map: Float64Array;
  private readonly mapped: Float64Array;
  private readonly direction: Float64Array;

  constructor(
    private readonly kinematics: Kinematics,
    all: readonly Regression[],
    isExact: boolean,
  ) {
    const { states: n, controls, transition, effect } = kinematics;
    const regressions = kinematics.learned.map((a) => all[a]);
    const k = regressions.length;
    const gaussian = (size: number) => ({
      mean: new Float64Array(size),
      covariance: new Float64Array(size * size),
    });
    this.moments = new OutputMoments(regressions, isExact);
    this.derivatives = new MomentDerivatives(this.moments, n, controls);
    this.input = gaussian(n + controls);
    this.joint = gaussian(n + k);
    this.map = new Float64Array(n * (n + k));
    this.mapped = new Float64Array(n + k);
    this.direction = new Float64Array(beliefSize(n) + controls);
    for (let i = 0; i < n; i++) {
      this.map.set(transition.subarray(i * n, (i + 1) * n), i * (n + k));
      this.map.set(effect.subarray(i * k, (i + 1) * k), i * (n + k) + n);
    }
  }

  advance(point: Float64Array, next: Float64Array): void {
    const { input, joint } = this;
    const { regressions } = this.moments;
    const { states: n, controls } = this.kinematics;
    const k = regressions.length;
    this.readInput(point);
    this.join(point, this.moments.at(input.mean, input.covariance), n + controls, 0, 1);
    for (let a = 0; a < k; a++) joint.covariance[(n + a) * (n + k + 1)] += regressions[a].spectrum.noise;
    this.project(next, 0, 1);
    for (let i = 0, at = n; i < n; i++, at += i + 1) next[at] = Math.max(0, next[at]);
  }

  /** The next belief is linear in the joint moments, so each column is the same map of their derivatives. */
  differentiate(point: Float64Array, jacobian: Float64Array): void {
    const { input, direction } = this;
    const width = direction.length;
    this.readInput(point);
    const derivatives = this.derivatives.at(input.mean, input.covariance);
    for (let j = 0; j < width; j++) {
      direction[j] = 1;
      this.join(direction, derivatives, this.kinematics.states, j, width);
      this.project(jacobian, j, width);
      direction[j] = 0;
    }
  }

  private readInput(point: Float64Array): void {
    const { states: n, controls } = this.kinematics;
    const size = beliefSize(n);
    unpackBelief(point, n, this.input.mean, this.input.covariance);
    for (let i = 0; i < controls; i++) this.input.mean[n + i] = point[size + i];
  }

  /** Reads every `stride`-th entry of the outputs' moments, from `first` on. A row of `cross` has `columns` entries. */
  private join(
    point: Float64Array,
    outputs: Pick<OutputMoments, "mean" | "cross" | "covariance">,
    columns: number,
    first: number,
    stride: number,
  ): void {
    const { mean, covariance } = this.joint;
    const n = this.kinematics.states;
    const size = mean.length;
    const k = size - n;
    unpackBelief(point, n, mean, covariance);
    for (let a = 0; a < k; a++) {
      const row = (n + a) * size;
      mean[n + a] = outputs.mean[first + a * stride];
      for (let c = 0; c < n; c++)
        covariance[row + c] = covariance[c * size + n + a] =
          outputs.cross[first + (a * columns + c) * stride];
      for (let b = 0; b < k; b++) covariance[row + n + b] = outputs.covariance[first + (a * k + b) * stride];
    }
  }

  /** Writes the belief of [A G] (x, y). */
  private project(out: Float64Array, first: number, stride: number): void {
    const { map, mapped } = this;
    const { mean, covariance } = this.joint;
    const n = this.kinematics.states;
    const size = mean.length;
    for (let i = 0, at = n; i < n; i++) {
      out[first + i * stride] = dot(map, i * size, mean, 0, size);
      for (let c = 0; c < size; c++) mapped[c] = dot(map, i * size, covariance, c * size, size);
      for (let j = 0; j <= i; j++) out[first + at++ * stride] = dot(map, j * size, mapped, 0, size);
    }
  }
}

/** Writes a belief into the leading block of a larger Gaussian. */
function unpackBelief(belief: Float64Array, n: number, mean: Float64Array, covariance: Float64Array): void {
  const size = mean.length;
  for (let i = 0, at = n; i < n; i++) {
    mean[i] = belief[i];
    for (let j = 0; j <= i; j++) covariance[i * size + j] = covariance[j * size + i] = belief[at++];
  }
}

// A GP state-space model, with one draw of its transition, as a problem for the Laplace search.

import { allocate } from "../../core/limits.js";
import { dot, range } from "../../numerics/dense.js";
import type { ParametricEnergy } from "../../numerics/laplace/evidence.js";
import { type Blocks, type Failure, type Mode, ModeSearch } from "../../numerics/laplace/mode.js";
import { logTwoPi } from "../../numerics/special.js";
import { blockRows } from "./features.js";
import { Moves } from "./moves.js";
import type { Sizes, Stretch, System } from "./system.js";

/** Working memory for stretches of one length, which is at least 1. */
export class GpEnergy implements ParametricEnergy<System> {
  readonly size: number;
  private readonly search: ModeSearch;
  private readonly moves: Moves[];
  /** For each step: the state that it leaves, and its inputs. */
  private readonly departures: Float64Array;
  /** y - C x - b, and 0 at gaps. */
  private readonly errors: Float64Array;
  private readonly start: Float64Array;
  private path: Float64Array;
  private system!: System;
  private stretch!: Stretch;
  private constant: number = 0;

  constructor(
    private readonly sizes: Sizes,
    readonly length: number,
  ) {
    this.size = sizes.states;
    this.search = new ModeSearch(sizes.states, length);
    this.moves = range(0, sizes.states).map((state) => new Moves(sizes, state, length - 1));
    this.departures = allocate("the path", (length - 1) * sizes.coordinates);
    this.errors = allocate("the errors", length * sizes.outputs);
    this.start = new Float64Array(length * sizes.states);
    this.path = this.start;
  }

  use(system: System, stretch: Stretch): void {
    const { states: d, coordinates: D, outputs: p } = this.sizes;
    [this.system, this.stretch] = [system, stretch];
    for (const moves of this.moves) moves.use(system);
    for (let t = 1; t < this.length; t++)
      for (let a = d; a < D; a++) this.departures[(t - 1) * D + a] = stretch.inputs[t * (D - d) + a - d];
    let sum = this.length * d * logTwoPi;
    for (const variance of stretch.initial.variance) sum += Math.log(variance);
    for (let k = 0; k < p; k++) {
      let seen = 0;
      for (let t = 0; t < this.length; t++) seen += stretch.mask[t * p + k];
      sum += seen * (logTwoPi + Math.log(system.noise[k]));
    }
    this.constant = sum / 2;
  }

  /** From `start`, or else from the observations, joined by lines across gaps, with the hidden states at zero. */
  findMode(maxSteps: number, start?: Float64Array): Mode | Failure {
    if (!start) writeObservedPath(this.sizes, this.stretch, this.system.offset, this.start);
    return this.search.run(this, start ?? this.start, maxSteps);
  }

  /** Visits each state's steps, a block at a time. A short stretch stays loaded. Returns the terms that it loaded. */
  private eachBlock(visit?: (moves: Moves) => void): number {
    const { length, departures, path } = this;
    const D = this.sizes.coordinates;
    let sum = 0;
    for (let first = 0; first < length - 1; first += blockRows) {
      for (const moves of this.moves) {
        if (moves.first !== first)
          sum += moves.load(path, first, departures.subarray(first * D, (first + blockRows) * D));
        visit?.(moves);
      }
    }
    return sum;
  }

  moveTo(path: Float64Array): number {
    const { states: d, coordinates: D, outputs: p } = this.sizes;
    const { length, departures, errors } = this;
    const { values, mask, initial } = this.stretch;
    const { loading, offset, noise } = this.system;
    this.path = path;
    let squares = 0;
    for (let a = 0; a < d; a++) squares += (path[a] - initial.mean[a]) ** 2 / initial.variance[a];
    for (let t = 0; t < length; t++) {
      for (let a = 0; a < d && t < length - 1; a++) departures[t * D + a] = path[t * d + a];
      for (let k = 0, at = t * p; k < p; k++, at++) {
        const error = mask[at] * (values[at] - offset[k] - dot(loading, k * d, path, t * d, d));
        errors[at] = error;
        squares += (error * error) / noise[k];
      }
    }
    for (const moves of this.moves) moves.first = -1;
    return this.constant + squares / 2 + this.eachBlock();
  }

  /** The curvature of the first state's law and of the outputs', which does not depend on the path. */
  private addLinearParts({ diagonal }: Blocks): void {
    const { states: d, outputs: p } = this.sizes;
    const { mask, initial } = this.stretch;
    const { loading, noise } = this.system;
    for (let a = 0; a < d; a++) {
      diagonal[a * d + a] += 1 / initial.variance[a];
      for (let b = a; b < d; b++) {
        for (let k = 0; k < p; k++) {
          const entry = (loading[k * d + a] * loading[k * d + b]) / noise[k];
          for (let t = 0; entry !== 0 && t < this.length; t++)
            diagonal[(t * d + a) * d + b] += entry * mask[t * p + k];
        }
      }
    }
  }

  addDerivatives(gradient: Float64Array, hessian: Blocks): void {
    const { states: d, outputs: p } = this.sizes;
    const { initial } = this.stretch;
    const { loading, noise } = this.system;
    for (let a = 0; a < d; a++) {
      gradient[a] += (this.path[a] - initial.mean[a]) / initial.variance[a];
      for (let k = 0; k < p; k++) {
        const gain = loading[k * d + a] / noise[k];
        for (let t = 0; gain !== 0 && t < this.length; t++)
          gradient[t * d + a] -= gain * this.errors[t * p + k];
      }
    }
    this.addLinearParts(hessian);
    this.eachBlock((moves) => moves.addDerivatives(gradient, hessian));
  }

  addInformation(information: Blocks): void {
    this.addLinearParts(information);
    this.eachBlock((moves) => moves.addInformation(information));
  }

  addSkew(covariance: Blocks, skew: Float64Array): void {
    this.eachBlock((moves) => moves.addSkew(covariance, skew));
  }

  addSlopes(covariance: Blocks, shift: Float64Array, weight: number, ofSystem: System): void {
    const { states: d, outputs: p } = this.sizes;
    const { loading, noise } = this.system;
    const { path, errors } = this;
    this.eachBlock((moves) => moves.addSlopes(covariance, shift, weight, ofSystem));
    // An output adds (error^2 + c'P c + 2 error c'shift) / 2R + log(R) / 2, for its row c of C.
    for (let t = 0; t < this.length; t++) {
      for (let k = 0; k < p; k++) {
        if (this.stretch.mask[t * p + k] === 0) continue;
        const error = errors[t * p + k];
        const moved = dot(loading, k * d, shift, t * d, d);
        const scale = weight / noise[k];
        let spread = 0;
        for (let a = 0; a < d; a++) {
          const shared = dot(covariance.diagonal, (t * d + a) * d, loading, k * d, d);
          spread += loading[k * d + a] * shared;
          ofSystem.loading[k * d + a] +=
            scale * (shared + error * shift[t * d + a] - (error + moved) * path[t * d + a]);
        }
        ofSystem.offset[k] -= scale * (error + moved);
        ofSystem.noise[k] += (scale * (1 - (error * (error + 2 * moved) + spread) / noise[k])) / 2;
      }
    }
  }
}

export function writeObservedPath(
  { states: d, outputs: p }: Sizes,
  { length, values, mask }: Pick<Stretch, "length" | "values" | "mask">,
  offset: Float64Array,
  path: Float64Array,
): void {
  path.fill(0);
  for (let a = 0; a < Math.min(d, p); a++) {
    let last = -1;
    for (let t = 0; t < length; t++) {
      if (mask[t * p + a] === 0) continue;
      const now = values[t * p + a] - offset[a];
      const before = last < 0 ? now : path[last * d + a];
      for (let s = last + 1; s <= t; s++) path[s * d + a] = now + ((before - now) * (t - s)) / (t - last);
      last = t;
    }
    for (let t = last + 1; last >= 0 && t < length; t++) path[t * d + a] = path[last * d + a];
  }
}

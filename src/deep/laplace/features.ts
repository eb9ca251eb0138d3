// One state's sparse Gaussian process at a block of points: its features, their derivatives, and the adjoint of both.
import { kernels } from "../../backend/choose.js";
import { Graph } from "../../models/formula/graph.js";
import { compile, Machine } from "../../models/formula/machine.js";
import { noRow } from "../../models/timeline.js";
import { transposeA, transposeB } from "../../numerics/dense.js";
import type { Sizes, System } from "./system.js";

/** So that the work stays in cache, and memory does not grow with rows x points. */
export const blockRows = 256;

/** The working memory of all the states together. */
export const featureNumbers = (states: number, points: number): number =>
  4 * states * (states + 2) * blockRows * points;

const graph = new Graph();
const exponential = new Machine(
  compile(graph, [graph.op("exp", graph.variable("current", 0))]),
  new Float64Array(0),
);

/**
 * `raw` (rho) and `whitened` (psi) are stacks of d + 2 layers, each count x M: the value, its slope in each state,
 * and its second derivatives summed with weights P. With r_a = (z_a - x_a) / l_a^2, those of the squared-exponential
 * kernel are rho r_a, and rho (r'P r - sum P_aa / l_a^2).
 */
export class Features {
  readonly raw: Float64Array;
  readonly whitened: Float64Array;
  /** A stack for the caller's adjoints of `whitened`. `load` and `unwhiten` write to it too. */
  readonly spare: Float64Array;
  count: number = 0;
  whitener: Float64Array = new Float64Array(0);
  precision: Float64Array = this.whitener;
  points: Float64Array = this.whitener;
  weights: Float64Array = this.whitener;
  /** count x D. */
  private at: Float64Array = this.whitener;
  private hasSlopes: boolean = false;
  private readonly reach: Float64Array;
  private readonly rawAdjoint: Float64Array;

  constructor(
    private readonly sizes: Sizes,
    readonly state: number,
    rows: number,
  ) {
    const size = (sizes.states + 2) * Math.min(rows, blockRows) * sizes.points;
    [this.raw, this.whitened, this.spare, this.rawAdjoint] = [0, 1, 2, 3].map(() => new Float64Array(size));
    this.reach = new Float64Array(sizes.states);
  }

  /** This state's share of an array that has one for each. */
  own(array: Float64Array): Float64Array {
    const size = array.length / this.sizes.states;
    return array.subarray(this.state * size, (this.state + 1) * size);
  }

  use({ whitener, precision, points, weights }: System): void {
    [this.whitener, this.precision, this.points, this.weights] = [whitener, precision, points, weights].map(
      (part) => this.own(part),
    );
  }

  private layers(stack: Float64Array, first: number, end: number): Float64Array {
    const size = this.count * this.sizes.points;
    return stack.subarray(first * size, end * size);
  }

  private whiten(first: number, end: number): void {
    const M = this.sizes.points;
    const [from, to] = [this.layers(this.raw, first, end), this.layers(this.whitened, first, end)];
    kernels().multiply((end - first) * this.count, M, M, transposeB, 1, 0, from, this.whitener, to);
  }

  /** Fills the first layer, for at most `blockRows` rows of (state, inputs). */
  load(at: Float64Array): void {
    const { coordinates: D, points: M } = this.sizes;
    const { precision, points, spare } = this;
    const count = at.length / D;
    [this.at, this.count, this.hasSlopes] = [at, count, false];
    spare.fill(0, 0, count * M);
    for (let a = 0; a < D; a++) {
      const factor = -0.5 * precision[a];
      for (let t = 0; t < count; t++) {
        const x = at[t * D + a];
        for (let m = 0, to = t * M, from = a; m < M; m++, to++, from += D) {
          const distance = points[from] - x;
          spare[to] += factor * distance * distance;
        }
      }
    }
    exponential.run(noRow, this.layers(this.raw, 0, 1), {
      count: count * M,
      current: this.layers(spare, 0, 1),
    });
    this.whiten(0, 1);
  }

  /** Fills the layers of slopes. */
  differentiate(): void {
    if (this.hasSlopes) return;
    this.hasSlopes = true;
    const { states: d, coordinates: D, points: M } = this.sizes;
    const { at, count, precision, points, raw } = this;
    for (let a = 0; a < d; a++) {
      const [layer, factor] = [(1 + a) * count * M, precision[a]];
      for (let t = 0; t < count; t++) {
        const x = at[t * D + a];
        for (let m = 0, to = t * M, from = a; m < M; m++, to++, from += D)
          raw[layer + to] = raw[to] * factor * (points[from] - x);
      }
    }
    this.whiten(1, 1 + d);
  }

  /** Writes W'psi, which is K^-1 k but for the scale, to the first layer of `spare`. */
  unwhiten(): void {
    const M = this.sizes.points;
    const [from, to] = [this.layers(this.whitened, 0, 1), this.layers(this.spare, 0, 1)];
    kernels().multiply(this.count, M, M, 0, 1, 0, from, this.whitener, to);
  }

  /** Fills the last layer, from a d x d block of P for each row. */
  curve(P: Float64Array): void {
    const { states: d, coordinates: D, points: M } = this.sizes;
    const { at, count, precision, points, raw } = this;
    const layer = count * M;
    const last = (d + 1) * layer;
    raw.fill(0, last, last + layer);
    for (let t = 0; t < count; t++) {
      for (let a = 0; a < d; a++) {
        for (let b = a; b < d; b++) {
          const factor = (a === b ? 1 : 2) * P[(t * d + a) * d + b] * precision[b];
          const [x, flat] = [at[t * D + b], a === b ? factor : 0];
          for (let m = 0, to = t * M; m < M; m++, to++)
            raw[last + to] += factor * raw[(1 + a) * layer + to] * (points[m * D + b] - x) - flat * raw[to];
        }
      }
    }
    this.whiten(d + 1, d + 2);
  }

  /** Takes the adjoints in `spare` back to the states of each row (count x d), or else to the system. */
  pullBack(P: Float64Array, ofStates: Float64Array | null, ofSystem: System | null): void {
    const { states: d, coordinates: D, points: M } = this.sizes;
    const { at, count, precision, points, raw, rawAdjoint: adjoint, reach: r } = this;
    const [rows, layer] = [(d + 2) * count, count * M];
    const given = this.layers(this.spare, 0, d + 2);
    kernels().multiply(rows, M, M, 0, 1, 0, given, this.whitener, this.layers(adjoint, 0, d + 2));
    if (ofSystem)
      kernels().multiply(
        M,
        M,
        rows,
        transposeA,
        1,
        1,
        given,
        this.layers(raw, 0, d + 2),
        this.own(ofSystem.whitener),
      );
    const ofPoints = ofSystem && this.own(ofSystem.points);
    const ofPrecision = ofSystem && this.own(ofSystem.precision);
    const reached = ofSystem ? D : d;
    for (let t = 0; t < count; t++) {
      for (let m = 0, here = t * M; m < M; m++, here++) {
        // Every layer is in proportion to rho, so this is the adjoint of log rho.
        let ofLog = 0;
        for (let k = 0, i = here; k < d + 2; k++, i += layer) ofLog += adjoint[i] * raw[i];
        const ofCurve = adjoint[(d + 1) * layer + here] * raw[here];
        for (let a = 0; a < d; a++) r[a] = precision[a] * (points[m * D + a] - at[t * D + a]);
        for (let a = 0; a < reached; a++) {
          const distance = points[m * D + a] - at[t * D + a];
          let ofReach = 0;
          let ofTrace = 0;
          if (a < d) {
            const row = (t * d + a) * d;
            for (let b = 0; b < d; b++) ofReach += P[row + b] * r[b];
            ofReach = 2 * ofCurve * ofReach + adjoint[(1 + a) * layer + here] * raw[here];
            ofTrace = ofCurve * P[row + a];
          }
          const ofDistance = precision[a] * (ofReach - ofLog * distance);
          if (ofStates) ofStates[t * d + a] -= ofDistance;
          if (ofPoints && ofPrecision) {
            ofPoints[m * D + a] += ofDistance;
            ofPrecision[a] += distance * (ofReach - 0.5 * ofLog * distance) - ofTrace;
          }
        }
      }
    }
  }
}

import {
  choleskyInPlace,
  dot,
  identity,
  product,
  solveLowerRows,
  solveUpper,
  transposeA,
} from "../../numerics/dense.js";
import type { Draw } from "./draw.js";
import { type Frame, linearMean, writePoint } from "./frame.js";
import type { Observer } from "./observer.js";
import type { Rotation } from "./rotation.js";

/** One term of a least-squares problem in x: |W (target - offset(t) - slope x)|^2, with J = W slope (size x q). */
interface Term {
  W: Float64Array;
  J: Float64Array;
  size: number;
}

/** The law that a state would have, given its neighbours and its row, if f and g were their linear means. */
export class LinearProposal {
  private readonly terms: Term[];
  /** By the set of terms that a state has, as bits: the factor of its precision. */
  private readonly factors: Float64Array[] = [];
  private readonly zero: Float64Array;
  private readonly z: Float64Array;
  private readonly gap: Float64Array;
  private readonly centre: Float64Array;

  constructor(
    private readonly frame: Frame,
    private readonly draw: Draw,
    { W }: Rotation,
    private readonly observer: Observer,
  ) {
    const { states: q, outputs: p, dimensions: d } = frame;
    const slopeOf = (B: Float64Array, size: number): Float64Array =>
      new Float64Array(size * q).map((_, at) => B[Math.floor(at / q) * (d + 1) + 1 + d - q + (at % q)]);
    const term = (W: Float64Array, slope: Float64Array, size: number): Term => ({
      W,
      size,
      J: product(W, slope, size, size, q),
    });
    // A formula has no linear mean, so its row is left to the acceptance step.
    const seen = frame.isIdentity
      ? identity(q)
      : frame.known
        ? new Float64Array(p * q)
        : slopeOf(draw.observation.coefficients, p);
    this.terms = [
      term(identity(q), identity(q), q),
      term(W, identity(q), q),
      term(W, slopeOf(draw.transition.coefficients, q), q),
      term(observer.rotation.W, seen, p),
    ];
    [this.zero, this.z, this.gap, this.centre] = [q, d, Math.max(p, q), q].map(
      (length) => new Float64Array(length),
    );
  }

  /** Turns the standard normals `x` into a proposal for x[t]. Returns log q(present state) - log q(proposal). */
  propose(t: number, slot: number, x: Float64Array): number {
    const { frame, draw, z, gap, centre } = this;
    const { states: q, outputs: p, dimensions: d } = frame;
    const { path, transition, observation } = draw;
    let set = t === 0 ? 1 : 2;
    centre.fill(0);
    if (t > 0) {
      writePoint(frame, t, path, t - 1, z);
      for (let k = 0; k < q; k++) gap[k] = linearMean(transition.coefficients, k, z, 0, d);
      this.pull(1);
    }
    if ((t + 1) * q < path.length) {
      set |= 4;
      writePoint(frame, t + 1, this.zero, 0, z);
      for (let k = 0; k < q; k++)
        gap[k] = path[(t + 1) * q + k] - linearMean(transition.coefficients, k, z, 0, d);
      this.pull(2);
    }
    if (slot >= 0) {
      set |= 8;
      writePoint(frame, t, this.zero, 0, z);
      for (let k = 0; k < p; k++)
        gap[k] =
          this.observer.targets[slot * p + k] -
          (frame.known ? 0 : linearMean(observation.coefficients, k, z, 0, d));
      this.pull(3);
    }
    // With the precision R R', R' x - R^-1 centre is standard normal.
    const R = this.factorFor(set);
    solveLowerRows(R, q, centre);
    let logRatio = 0;
    for (let i = 0; i < q; i++) {
      let present = -centre[i];
      for (let k = i; k < q; k++) present += R[k * q + i] * path[t * q + k];
      logRatio += (x[i] ** 2 - present ** 2) / 2;
      x[i] += centre[i];
    }
    solveUpper(R, x);
    return logRatio;
  }

  /** centre += J' W gap. */
  private pull(index: number): void {
    const { W, J, size } = this.terms[index];
    const q = this.centre.length;
    for (let j = 0; j < size; j++) {
      const rotated = dot(W, j * size, this.gap, 0, size);
      for (let k = 0; k < q; k++) this.centre[k] += J[j * q + k] * rotated;
    }
  }

  private factorFor(set: number): Float64Array {
    if (this.factors[set]) return this.factors[set];
    const q = this.frame.states;
    const R = new Float64Array(q * q);
    for (const [index, { J, size }] of this.terms.entries())
      if (set & (1 << index))
        for (const [at, entry] of product(J, J, q, size, q, transposeA).entries()) R[at] += entry;
    // Any factor gives a valid proposal.
    this.factors[set] = choleskyInPlace(R, q) < 0 ? R : identity(q);
    return this.factors[set];
  }
}

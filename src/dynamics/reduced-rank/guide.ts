// Under a linear observation, a particle's next state given its last and the new row is Gaussian, and is drawn exactly.
import { gather, SpareClouds } from "../../models/cloud.js";
import type { Cloud, Dynamics } from "../../models/dynamics.js";
import type { Step } from "../../models/timeline.js";
import {
  choleskyInPlace,
  dot,
  product,
  range,
  solveLowerRows,
  submatrix,
  transposeB,
} from "../../numerics/dense.js";
import { indicesSeen } from "../../numerics/gaps.js";
import type { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { BootstrapMover } from "../../particle/bootstrap.js";
import type { ExpansionModel } from "../basis/expansion.js";

/** N(mean, P) conditioned on the k outputs that are `seen`, for any mean. */
class Conditioner {
  /** k x n. */
  private readonly C: Float64Array;
  /** k x k, with L L' = C P C' + R. */
  private readonly L: Float64Array;
  /** n x k: P C' L^-T. */
  private readonly G: Float64Array;
  /** n x n, with F F' = P - G G'. */
  private readonly F: Float64Array;
  private readonly peak: number;
  private readonly mean: Float64Array;
  private readonly errors: Float64Array;

  constructor(
    private readonly system: ExpansionModel,
    P: Float64Array,
    readonly seen: readonly number[],
  ) {
    const { linear, noise, size: p } = system.observation;
    const [n, k] = [system.transition.size, seen.length];
    this.C = submatrix(linear as Float64Array, n + system.inputs, seen, range(0, n));
    this.G = product(P, this.C, n, n, k, transposeB);
    const R = submatrix(noise, p, seen, seen);
    this.L = product(this.C, this.G, k, n, k).map((entry, at) => entry + R[at]);
    choleskyInPlace(this.L, k);
    solveLowerRows(this.L, k, this.G);
    this.F = product(this.G, this.G, n, k, n, transposeB);
    semidefiniteFactor(
      P.map((entry, at) => entry - this.F[at]),
      n,
      this.F,
    );
    this.peak = seen.reduce((sum, _, a) => sum - Math.log(this.L[a * k + a] * Math.sqrt(2 * Math.PI)), 0);
    [this.mean, this.errors] = [new Float64Array(n), new Float64Array(k)];
  }

  /** Replaces each particle's mean by a draw, and adds the row's log-density given that mean. */
  apply({ count, data }: Cloud, logWeights: Float64Array, y: Float64Array, normals: Float64Array): void {
    const { C, L, G, F, seen, mean, errors } = this;
    const [n, k] = [mean.length, seen.length];
    const offset = this.system.observation.offset as Float64Array;
    for (let i = 0; i < count; i++) {
      for (let j = 0; j < n; j++) mean[j] = data[j * count + i];
      for (let a = 0; a < k; a++) {
        const error = y[seen[a]] - offset[seen[a]] - dot(C, a * n, mean, 0, n);
        errors[a] = (error - dot(L, a * k, errors, 0, a)) / L[a * k + a];
      }
      logWeights[i] += this.peak - dot(errors, 0, errors, 0, k) / 2;
      for (let j = 0; j < n; j++)
        data[j * count + i] += dot(G, j * k, errors, 0, k) + dot(F, j * n, normals, i * n, j + 1);
    }
  }
}

export class ExactGuide extends BootstrapMover {
  private readonly spare: SpareClouds;
  private last: Conditioner | null = null;

  constructor(
    private readonly system: ExpansionModel,
    dynamics: Dynamics,
  ) {
    super(dynamics, system.transition.size);
    this.spare = new SpareClouds(this.columns);
  }

  override start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    if (!step.observed) {
      super.start(to, logWeights, step, random);
      return;
    }
    const { system } = this;
    for (const [j, mean] of system.initialMean.entries())
      to.data.fill(mean, j * to.count, (j + 1) * to.count);
    const normals = random.fillNormal(this.spare.get(to.count).data);
    new Conditioner(system, system.initialCovariance, indicesSeen(step.y)).apply(
      to,
      logWeights,
      step.y,
      normals,
    );
  }

  override move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    if (!step.observed) {
      super.move(from, ancestors, to, logWeights, step, random);
      return;
    }
    const spare = this.spare.get(to.count);
    gather(from, ancestors, spare);
    this.dynamics.expect(spare, to, step);
    const seen = indicesSeen(step.y);
    if (this.last?.seen.length !== seen.length || this.last.seen.some((k, a) => k !== seen[a]))
      this.last = new Conditioner(this.system, this.system.transition.noise, seen);
    this.last.apply(to, logWeights, step.y, random.fillNormal(spare.data));
  }
}

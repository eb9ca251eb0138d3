// The optimal proposal for a model given by matrices, in which all particles share one gain.
import { kernels } from "../backend/choose.js";
import { LatentiaError } from "../core/errors.js";
import { entries } from "../core/matrix.js";
import { SpareClouds } from "../models/cloud.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import type { LinearSystem } from "../models/linear.js";
import { initialLaw } from "../models/linear-start.js";
import type { Step } from "../models/timeline.js";
import { covarianceFactor } from "../numerics/covariance.js";
import { choleskyInPlace, product, range, submatrix, transposeA, transposeB } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";
import type { Mover } from "./engine.js";
import { isPossible } from "./program-mover.js";

interface Gain {
  /** What it was worked out from. */
  sources: readonly unknown[];
  /** L, with L L' = H Q H' + R for the outputs that are present, and then L^-1 H Q. */
  root: Float64Array;
  whitened: Float64Array;
}

/** A plain move plus the gain times the row's distance from a simulated row is a draw given the row. */
export class LinearGuide implements Mover {
  readonly columns: number;
  private readonly expected: SpareClouds;
  private readonly outputs: SpareClouds;
  private gain: Gain | undefined;

  constructor(
    private readonly system: LinearSystem,
    private readonly dynamics: Dynamics,
  ) {
    this.columns = system.states;
    this.expected = new SpareClouds(system.states);
    this.outputs = new SpareClouds(2 * system.outputs);
  }

  start(to: Cloud, logWeights: Float64Array, step: Step, random: Random): void {
    this.dynamics.initial(to, step, random);
    if (!step.observed) return;
    const { mean, covariance } = initialLaw(this.system);
    this.condition(
      { count: 1, data: mean },
      new Int32Array(to.count),
      covariance,
      to,
      logWeights,
      step,
      random,
    );
  }

  move(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.dynamics.advance(from, ancestors, to, step, random);
    if (!step.observed) return;
    const expected = this.expected.get(from.count);
    this.dynamics.expect(from, expected, step);
    this.condition(
      expected,
      ancestors,
      entries(this.system.transitionCov, this.columns ** 2, step.row),
      to,
      logWeights,
      step,
      random,
    );
  }

  private gainFor(Q: Float64Array, seen: number[], row: number): Gain {
    const { states: n, outputs: p, observation, observationCov } = this.system;
    // Only the matrices that hold at every step come back as the same array.
    const [allH, allR] = [entries(observation, p * n, row), entries(observationCov, p * p, row)];
    const sources = [Q, allH, allR, String(seen)];
    if (this.gain?.sources.every((source, i) => source === sources[i])) return this.gain;
    const q = seen.length;
    const H = submatrix(allH, n, seen, range(0, n));
    const whitened = product(H, Q, q, n, n);
    const root = submatrix(allR, p, seen, seen);
    kernels().multiply(q, q, n, transposeB, 1, 1, whitened, H, root);
    const factor = covarianceFactor(root, q);
    if (typeof factor === "number" || factor.cols < q || choleskyInPlace(root, q) >= 0) {
      throw new LatentiaError(
        "UNSUITABLE_METHOD",
        `row ${row}: given the state before, the observations have a singular covariance, so they give particles no density; use the method "kalman"`,
      );
    }
    kernels().solveTriangular(q, n, 0, root, whitened, whitened);
    this.gain = { sources, root, whitened };
    return this.gain;
  }

  /** Turns columns of outputs into the whitened errors of those that are present. */
  private errors(
    data: Float64Array,
    count: number,
    seen: number[],
    root: Float64Array,
    { y }: Step,
  ): Float64Array {
    for (const [at, k] of seen.entries())
      for (let i = 0; i < count; i++) data[at * count + i] = y[k] - data[k * count + i];
    const errors = data.subarray(0, seen.length * count);
    kernels().solveTriangular(seen.length, count, 0, root, errors, errors);
    return errors;
  }

  private condition(
    expected: Cloud,
    ancestors: Int32Array | null,
    Q: Float64Array,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
    random: Random,
  ): void {
    const { count } = to;
    const seen = range(0, step.y.length).filter((k) => !Number.isNaN(step.y[k]));
    const q = seen.length;
    const { root, whitened } = this.gainFor(Q, seen, step.row);
    const { data } = this.outputs.get(Math.max(count, expected.count));
    this.dynamics.observationMoments(expected, data, step);
    const surprises = this.errors(data, expected.count, seen, root, step);
    for (let k = 0; k < q; k++) {
      const constant = Math.log(root[k * q + k] * Math.sqrt(2 * Math.PI));
      for (let i = 0; i < count; i++)
        logWeights[i] -= surprises[k * expected.count + (ancestors ? ancestors[i] : i)] ** 2 / 2 + constant;
    }
    if (!isPossible(logWeights)) return;
    this.dynamics.observe(to, data, step, random);
    kernels().multiply(
      this.columns,
      count,
      q,
      transposeA,
      1,
      1,
      whitened,
      this.errors(data, count, seen, root, step),
      to.data.subarray(0, this.columns * count),
    );
  }
}

// A linear-Gaussian model as clouds see it, so that it can be run by the approximate methods too.
import { kernels } from "../backend/choose.js";
import { LatentiaError } from "../core/errors.js";
import { entries, type Matrix } from "../core/matrix.js";
import { copyOf } from "../core/scratch.js";
import { covarianceFactor, requireFactor } from "../numerics/covariance.js";
import { choleskyInPlace, dot, range, submatrix, transposeA } from "../numerics/dense.js";
import type { Random } from "../numerics/random.js";
import { gather, SpareClouds } from "./cloud.js";
import type { Cloud, Dynamics } from "./dynamics.js";
import type { LinearSystem } from "./linear.js";
import { initialLaw, type Law } from "./linear-start.js";
import type { Step } from "./timeline.js";

export function hasTransitionDensity({ transitionCov, states: n }: LinearSystem): boolean {
  const steps = transitionCov.length / (n * n);
  return range(steps > 1 ? 1 : 0, steps).every(
    (t) => (covarianceFactor(entries(transitionCov, n * n, t), n) as Matrix).cols === n,
  );
}

/** Whitens the errors (a column for each row of the covariance) in place, and returns the Cholesky factor. */
function whiten(name: string, covariance: Float64Array, errors: Float64Array, count: number): Float64Array {
  const n = errors.length / count;
  const L = copyOf(covariance);
  if (choleskyInPlace(L, n) >= 0)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      `${name} is singular, so it gives particles no density; use the method "kalman"`,
    );
  kernels().solveTriangular(n, count, 0, L, errors, errors);
  return L;
}

function addLogNormal(
  name: string,
  covariance: Float64Array,
  errors: Float64Array,
  logWeights: Float64Array,
): void {
  const count = logWeights.length;
  const n = errors.length / count;
  const L = whiten(name, covariance, errors, count);
  for (let j = 0; j < n; j++) {
    const constant = Math.log(L[j * n + j] * Math.sqrt(2 * Math.PI));
    for (let i = 0; i < count; i++) logWeights[i] -= errors[j * count + i] ** 2 / 2 + constant;
  }
}

export class LinearDynamics implements Dynamics {
  private readonly start: Law;
  private readonly spare: SpareClouds;
  private readonly factors: Map<Float64Array, Matrix> = new Map();

  constructor(
    private readonly system: LinearSystem,
    private readonly span: { name: string; steps: number } | null,
  ) {
    this.start = initialLaw(system);
    this.spare = new SpareClouds(Math.max(system.states, system.outputs));
  }

  private room(columns: number, count: number, which: number): Float64Array {
    return this.spare.get(count, which).data.subarray(0, columns * count);
  }

  /** out = matrix x cloud + offset + gain x inputs, for `rows` columns. */
  private affine(
    matrix: Float64Array,
    offset: Float64Array | undefined,
    gain: Float64Array | undefined,
    rows: number,
    { count, data }: Cloud,
    out: Float64Array,
    { row, inputs }: Step,
  ): Float64Array {
    const { states: n } = this.system;
    if (this.span && row >= this.span.steps)
      throw new LatentiaError(
        "SHAPE_MISMATCH",
        `${this.span.name}: expected an entry for row ${row}, got only ${this.span.steps}`,
      );
    const k = inputs.length;
    for (let i = 0; i < rows; i++) {
      out.fill(
        (offset ? entries(offset, rows, row)[i] : 0) +
          (gain ? dot(entries(gain, rows * k, row), i * k, inputs, 0, k) : 0),
        i * count,
        (i + 1) * count,
      );
    }
    const own = out.subarray(0, rows * count);
    kernels().multiply(
      rows,
      count,
      n,
      0,
      1,
      1,
      entries(matrix, rows * n, row),
      data.subarray(0, n * count),
      own,
    );
    return own;
  }

  private stateMeans(
    from: Cloud,
    ancestors: Int32Array | null,
    count: number,
    out: Float64Array,
    step: Step,
  ): Float64Array {
    const { transition, transitionOffset, control, states } = this.system;
    const source = ancestors ? this.spare.get(count, 0) : from;
    if (ancestors) gather(from, ancestors, source, 0, states);
    return this.affine(transition, transitionOffset, control, states, source, out, step);
  }

  private outputMeans(cloud: Cloud, out: Float64Array, step: Step): Float64Array {
    const { observation, observationOffset, feedthrough, outputs } = this.system;
    return this.affine(observation, observationOffset, feedthrough, outputs, cloud, out, step);
  }

  private addNoise(covariance: Float64Array, out: Float64Array, count: number, random: Random): void {
    const n = out.length / count;
    // Only the matrices that hold at every step come back as the same array.
    if (this.factors.size > 8) this.factors.clear();
    const factor = this.factors.get(covariance) ?? requireFactor("a covariance", covariance, n);
    this.factors.set(covariance, factor);
    kernels().multiply(
      n,
      count,
      factor.cols,
      0,
      1,
      1,
      factor.data,
      random.fillNormal(this.room(factor.cols, count, 0)),
      out,
    );
  }

  private noiseAt(name: "transitionCov" | "observationCov", { row }: Step): Float64Array {
    return entries(
      this.system[name],
      (name === "transitionCov" ? this.system.states : this.system.outputs) ** 2,
      row,
    );
  }

  /** The observed outputs, their covariance, and their errors for each particle. */
  private errors(
    cloud: Cloud,
    step: Step,
  ): { seen: number[]; covariance: Float64Array; errors: Float64Array } {
    const { count } = cloud;
    const { outputs: p } = this.system;
    const seen = range(0, p).filter((k) => !Number.isNaN(step.y[k]));
    const means = this.outputMeans(cloud, this.room(p, count, 1), step);
    for (const [at, k] of seen.entries())
      for (let i = 0; i < count; i++) means[at * count + i] = step.y[k] - means[k * count + i];
    return {
      seen,
      covariance: submatrix(this.noiseAt("observationCov", step), p, seen, seen),
      errors: means.subarray(0, seen.length * count),
    };
  }

  initial({ count, data }: Cloud, _: Step, random: Random): void {
    for (const [j, mean] of this.start.mean.entries()) data.fill(mean, j * count, (j + 1) * count);
    this.addNoise(this.start.covariance, data.subarray(0, this.system.states * count), count, random);
  }

  advance(from: Cloud, ancestors: Int32Array | null, to: Cloud, step: Step, random: Random): void {
    this.addNoise(
      this.noiseAt("transitionCov", step),
      this.stateMeans(from, ancestors, to.count, to.data, step),
      to.count,
      random,
    );
  }

  expect(from: Cloud, to: Cloud, step: Step): void {
    this.stateMeans(from, null, to.count, to.data, step);
  }

  observe(cloud: Cloud, out: Float64Array, step: Step, random: Random): void {
    this.addNoise(
      this.noiseAt("observationCov", step),
      this.outputMeans(cloud, out, step),
      cloud.count,
      random,
    );
  }

  addLogObservation(cloud: Cloud, logWeights: Float64Array, step: Step): void {
    const { covariance, errors } = this.errors(cloud, step);
    addLogNormal("observationCov", covariance, errors, logWeights);
  }

  addLogInitial({ count, data }: Cloud, logWeights: Float64Array): void {
    const { mean, covariance } = this.start;
    addLogNormal(
      "initialCov",
      covariance,
      data.subarray(0, mean.length * count).map((value, at) => value - mean[Math.floor(at / count)]),
      logWeights,
    );
  }

  addLogTransition(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    logWeights: Float64Array,
    step: Step,
  ): void {
    const errors = this.stateMeans(
      from,
      ancestors,
      to.count,
      this.room(this.system.states, to.count, 1),
      step,
    );
    for (let at = 0; at < errors.length; at++) errors[at] -= to.data[at];
    addLogNormal("transitionCov", this.noiseAt("transitionCov", step), errors, logWeights);
  }

  observationMoments(cloud: Cloud, out: Float64Array, step: Step): void {
    const { outputs: p } = this.system;
    this.outputMeans(cloud, out, step);
    for (let k = 0; k < p; k++)
      out.fill(
        this.noiseAt("observationCov", step)[k * p + k],
        (p + k) * cloud.count,
        (p + k + 1) * cloud.count,
      );
  }

  observationGradient(cloud: Cloud, out: Float64Array, step: Step): void {
    const { states: n, outputs: p, observation } = this.system;
    const { seen, covariance, errors } = this.errors(cloud, step);
    const H = submatrix(entries(observation, p * n, step.row), n, seen, range(0, n));
    whiten("observationCov", covariance, errors, cloud.count);
    whiten("observationCov", covariance, H, n);
    kernels().multiply(
      n,
      cloud.count,
      seen.length,
      transposeA,
      1,
      0,
      H,
      errors,
      out.subarray(0, n * cloud.count),
    );
  }

  propose(
    from: Cloud,
    ancestors: Int32Array | null,
    to: Cloud,
    _: Float64Array,
    step: Step,
    random: Random,
  ): void {
    this.advance(from, ancestors, to, step, random);
  }
}

// The normaliser and moments of p(y | f)^power N(f; cavity), by cubature.
import type { Cubature } from "../../../numerics/cubature.js";
import { Evaluator } from "../../likelihoods/evaluate.js";
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Batch } from "./batch.js";
import { ModeSearch } from "./mode.js";
import { PointEvaluator, weightedSum } from "./points.js";
import type { RuleCounts } from "./rule.js";
import { tiltedRecipe, unrolledRecipe } from "./tilted-recipes.js";

/** The unrolled program has long code, which pays only over several rows. */
const leastUnrolledRows = 8;
const mostUnrolledPoints = 64;

interface TiltedSettings {
  /** Over the latent functions that are not integrated exactly. */
  cubature: Cubature;
  adaptive: boolean;
  /** Whether the normaliser and its slopes are wanted. The power is then 1. */
  withSlopes: boolean;
  capacity: number;
}

export class Tilted {
  /** By entry of the batch. The moments are of z, in the frame of `points`. */
  readonly logNormaliser: Float64Array;
  readonly mean: Float64Array;
  readonly covariance: Float64Array;
  /** Of the log normaliser: in the cavity's mean and covariance, and in the likelihood's parameters. */
  readonly slopes: Record<"mean" | "covariance" | "parameters", Float64Array>;
  readonly points: PointEvaluator;
  private unrolled: Evaluator | undefined;
  private second: { search: ModeSearch; points: PointEvaluator; moved: Float64Array } | undefined;
  private readonly weights: Float64Array;
  private readonly work: [Float64Array, Float64Array];
  /** The rule resolves a density whose variance in z is above `narrow`, and whose mean lies within `reach`. */
  private readonly narrow: number;
  private readonly reach: number;

  constructor(
    private readonly likelihood: Likelihood,
    private readonly values: Float64Array,
    private readonly settings: TiltedSettings,
    private readonly counts: RuleCounts,
  ) {
    const { latents: q, linearLatents, slots } = likelihood;
    const { cubature, withSlopes, capacity } = settings;
    const numbers = (each: number): Float64Array => new Float64Array(capacity * each);
    this.logNormaliser = numbers(1);
    this.mean = numbers(q);
    this.covariance = numbers(q * q);
    this.slopes = { mean: numbers(q), covariance: numbers(q * q), parameters: numbers(slots.length) };
    this.points = new PointEvaluator(likelihood, values, tiltedRecipe(withSlopes), linearLatents);
    this.weights = new Float64Array(cubature.count);
    this.work = [new Float64Array(q * q), new Float64Array(q * q)];
    const furthest = cubature.points.reduce((most, z) => Math.max(most, z), 0);
    this.narrow = Math.min(0.25, 15 / furthest ** 2);
    this.reach = 0.6 * furthest;
  }

  solve(batch: Batch, power: number): void {
    const { likelihood, settings } = this;
    const { cubature } = settings;
    if (batch.count === 1 && !settings.withSlopes && this.solveCount(batch, power)) return;
    const isScalar = likelihood.latents === 1 && cubature.dimensions === 1 && !likelihood.callback;
    if (isScalar && batch.count >= leastUnrolledRows && cubature.count <= mostUnrolledPoints)
      this.solveUnrolled(batch, power);
    else
      this.points.each(batch, cubature, power, (entry, out, at, stride) =>
        this.solveRow(batch, entry, power, out, at, stride),
      );
  }

  /** The first pass takes a row at a time, and for a count a call to the machine costs more than the sum. */
  private solveCount({ y, mean, offset, covariance }: Batch, power: number): boolean {
    const { exposure } = this.likelihood;
    if (exposure === undefined) return false;
    const { count, points, weights } = this.settings.cubature;
    const sd = Math.sqrt(covariance[0]);
    const rate = power * exposure * Math.exp(mean[0] + offset[0]);
    let total = 0;
    let first = 0;
    let second = 0;
    for (let p = 0; p < count; p++) {
      const z = points[p];
      const weight = weights[p] * Math.exp(power * y[0] * sd * z - rate * (Math.exp(sd * z) - 1));
      total += weight;
      first += weight * z;
      second += weight * z * z;
    }
    this.mean[0] = first / total;
    this.covariance[0] = second / total - this.mean[0] ** 2;
    return this.covariance[0] > this.narrow && Math.abs(this.mean[0]) < this.reach;
  }

  private solveUnrolled(batch: Batch, power: number): void {
    const { count, y, mean: centre, offset, covariance: spread } = batch;
    const { mean, covariance, slopes, narrow, reach } = this;
    const { cubature, withSlopes, adaptive } = this.settings;
    const parameters = this.likelihood.slots.length;
    this.unrolled ??= new Evaluator(this.likelihood, this.values, unrolledRecipe(cubature, withSlopes));
    const input = this.unrolled.open(count);
    for (let i = 0; i < count; i++) {
      input[i] = centre[i] + offset[i];
      input[count + i] = y[i];
      input[2 * count + i] = spread[i];
    }
    const out = this.unrolled.run(power);
    for (let i = 0; i < count; i++) {
      mean[i] = out[i];
      covariance[i] = out[count + i];
      let total = out[i] + out[count + i];
      if (withSlopes) {
        total += this.logNormaliser[i] = out[2 * count + i];
        total += slopes.mean[i] = out[3 * count + i];
        total += slopes.covariance[i] = out[4 * count + i];
        for (let k = 0; k < parameters; k++)
          total += slopes.parameters[i * parameters + k] = out[(5 + k) * count + i];
      }
      if (Number.isFinite(total) && covariance[i] > (adaptive ? narrow : 1e-3) && Math.abs(mean[i]) < reach)
        continue;
      this.solveRow(
        batch,
        i,
        power,
        this.points.at(batch, i, cubature.points, cubature.count, power),
        0,
        cubature.count,
      );
    }
  }

  /** 0 where the plain rule holds, and 1 where it has broken down. A ramp between keeps the iteration from cycling. */
  private breakdown(entry: number): number {
    const { latents: q, linearLatents } = this.likelihood;
    let worst = 0;
    for (let i = linearLatents; i < q; i++) {
      const narrowness = 1 - this.covariance[(entry * q + i) * q + i] / this.narrow;
      worst = Math.max(worst, 5 * narrowness, 5 * (Math.abs(this.mean[entry * q + i]) / this.reach - 1));
    }
    return Number.isNaN(worst) ? 1 : Math.min(worst, 1);
  }

  private solveRow(
    batch: Batch,
    entry: number,
    power: number,
    out: Float64Array,
    at: number,
    stride: number,
  ): void {
    const { cubature, adaptive, withSlopes } = this.settings;
    const { latents: q } = this.likelihood;
    const best = this.reduce(entry, cubature.points, out, at, stride);
    const share = adaptive ? this.breakdown(entry) : 0;
    if (share > 0) {
      const plain =
        share < 1 && !withSlopes
          ? [
              this.mean.slice(entry * q, (entry + 1) * q),
              this.covariance.slice(entry * q * q, (entry + 1) * q * q),
            ]
          : [];
      if (this.recentre(batch, entry, power, best)) {
        this.counts.recentredUpdates++;
        for (const [k, old] of plain.entries()) {
          const fresh = k === 0 ? this.mean : this.covariance;
          for (let i = 0; i < old.length; i++)
            fresh[entry * old.length + i] += (1 - share) * (old[i] - fresh[entry * old.length + i]);
        }
        return;
      }
      this.reduce(entry, cubature.points, out, at, stride);
    }
    if (withSlopes) this.differentiateSum(entry, out, at, stride);
  }

  /** Sets the normalised weights, the normaliser and the moments. Returns the point of the highest likelihood. */
  private reduce(entry: number, points: Float64Array, out: Float64Array, at: number, stride: number): number {
    const { latents: q, linearLatents: exact } = this.likelihood;
    const { weights, mean, covariance } = this;
    const { count, weights: given } = this.settings.cubature;
    let [highest, best, total] = [-Infinity, -1, 0];
    for (let p = 0; p < count; p++) {
      if (!(out[at + p] > highest)) continue;
      highest = out[at + p];
      best = p;
    }
    for (let p = 0; p < count; p++) {
      // Where a law's arguments overflow or leave its domain, the observation has no chance.
      weights[p] = out[at + p] > -Infinity ? given[p] * Math.exp(out[at + p] - highest) : 0;
      total += weights[p];
    }
    this.logNormaliser[entry] = highest + Math.log(total);
    const scale = total > 0 ? 1 / total : NaN;
    for (let p = 0; p < count; p++) weights[p] *= scale;
    for (let i = 0; i < q; i++) {
      const own = i < exact ? out : points;
      const ownAt = i < exact ? (1 + i) * stride + at : (i - exact) * count;
      const centre = weightedSum(weights, own, ownAt);
      mean[entry * q + i] = centre;
      for (let j = 0; j <= i; j++) {
        const other = j < exact ? out : points;
        const otherAt = j < exact ? (1 + j) * stride + at : (j - exact) * count;
        const otherCentre = mean[entry * q + j];
        let sum = i < exact ? weightedSum(weights, out, (1 + exact + i * exact + j) * stride + at) : 0;
        for (let p = 0; p < count; p++)
          if (weights[p] !== 0)
            sum += weights[p] * (own[ownAt + p] - centre) * (other[otherAt + p] - otherCentre);
        covariance[(entry * q + i) * q + j] = covariance[(entry * q + j) * q + i] = sum;
      }
    }
    return best;
  }

  /** The same rule under the Gaussian that fits at the mode, with weights that make up for the change. */
  private recentre(batch: Batch, entry: number, power: number, best: number): boolean {
    const { likelihood, values } = this;
    const { cubature, withSlopes } = this.settings;
    const { dimensions, count, points } = cubature;
    this.second ??= {
      search: new ModeSearch(likelihood, values),
      points: new PointEvaluator(likelihood, values, tiltedRecipe(withSlopes), likelihood.linearLatents),
      moved: new Float64Array(points.length),
    };
    const { search, moved } = this.second;
    for (let a = 0; a < dimensions; a++) search.centre[a] = best < 0 ? 0 : points[a * count + best];
    if (!search.climb(batch, entry, power)) return false;
    const { inverse } = search.curvature;
    for (let a = 0; a < dimensions; a++) {
      for (let p = 0; p < count; p++) {
        let z = search.centre[a];
        for (let b = a; b < dimensions; b++) z += inverse[b * dimensions + a] * points[b * count + p];
        moved[a * count + p] = z;
      }
    }
    const out = this.second.points.at(batch, entry, moved, count, power);
    for (let a = 0; a < dimensions; a++) {
      const logWidth = Math.log(inverse[a * dimensions + a]);
      for (let p = 0; p < count; p++)
        out[p] += logWidth + (points[a * count + p] ** 2 - moved[a * count + p] ** 2) / 2;
    }
    this.reduce(entry, moved, out, 0, count);
    const q = likelihood.latents;
    for (let i = 0; i < q; i++) if (!(this.covariance[(entry * q + i) * q + i] > 0)) return false;
    if (withSlopes) this.differentiateIntegral(entry, out, count);
    return true;
  }

  private differentiateParameters(entry: number, out: Float64Array, at: number, stride: number): void {
    const { latents: q, linearLatents: exact, slots } = this.likelihood;
    const first = 1 + exact + q + 2 * exact * exact;
    for (let k = 0; k < slots.length; k++)
      this.slopes.parameters[entry * slots.length + k] = weightedSum(
        this.weights,
        out,
        (first + k) * stride + at,
      );
  }

  /** A recentred rule hardly depends on where its points lie, so its slopes are the integral's, which the moments give. */
  private differentiateIntegral(entry: number, out: Float64Array, stride: number): void {
    const { mean, covariance, slopes } = this;
    const { frame } = this.points;
    const [q, [bend]] = [frame.size, this.work];
    for (let i = 0; i < q; i++)
      for (let j = 0; j < q; j++)
        bend[i * q + j] =
          covariance[(entry * q + i) * q + j] + mean[entry * q + i] * mean[entry * q + j] - (i === j ? 1 : 0);
    frame.slopeInF(mean, entry * q, 1, slopes.mean, entry * q);
    frame.bendInF(bend, 0.5, slopes.covariance, entry * q * q);
    this.differentiateParameters(entry, out, 0, stride);
  }

  /** The slopes of the plain sum itself, through its points and back through the factorisation. */
  private differentiateSum(entry: number, out: Float64Array, at: number, stride: number): void {
    const { latents: q, linearLatents: exact } = this.likelihood;
    const { count, points } = this.settings.cubature;
    const { weights, slopes } = this;
    const { frame } = this.points;
    const [inFactor, bend] = this.work;
    const first = 1 + exact + exact * exact;
    for (let i = 0; i < q; i++) {
      const column = (first + i) * stride + at;
      slopes.mean[entry * q + i] = weightedSum(weights, out, column);
      for (let j = 0; j < q; j++) {
        let sum =
          j < exact && i <= j ? weightedSum(weights, out, (first + q + i * exact + j) * stride + at) : 0;
        for (let p = 0; j >= exact && p < count; p++)
          if (weights[p] !== 0) sum += weights[p] * out[column + p] * points[(j - exact) * count + p];
        inFactor[i * q + j] = sum;
      }
    }
    for (let i = 0; i < q; i++) {
      for (let j = 0; j < q; j++) {
        let sum = 0;
        for (let k = 0; k < q; k++) sum += frame.factor[k * q + i] * inFactor[k * q + j];
        bend[i * q + j] = i === j ? sum / 2 : i < j === frame.isUpper ? sum : 0;
      }
    }
    frame.bendInF(bend, 1, slopes.covariance, entry * q * q);
    this.differentiateParameters(entry, out, at, stride);
  }
}

// Julier, The scaled unscented transformation, 2002, written as a regression on the points' coordinates.
import { checkLimit } from "../../core/limits.js";
import { createCloud } from "../../models/cloud.js";
import type { Cloud } from "../../models/dynamics.js";
import type { NoisyMap } from "../../models/noisy-map.js";
import type { Step } from "../../models/timeline.js";
import { wrapAngle } from "../../numerics/angles.js";
import { type Cubature, type CubatureName, cubatureOf, regressOnPoints } from "../../numerics/cubature.js";
import {
  createLinearisation,
  type FactoredLaw,
  type Linearisation,
  type Lineariser,
} from "./linearisation.js";

export interface SigmaSettings {
  alpha: number;
  beta: number;
  /** Left out, 3 less the number of dimensions, but at least 0: then no weight is negative. */
  kappa?: number;
  /** A rule of higher degree, whose points take the place of these. */
  cubature?: CubatureName;
  /** Gauss-Hermite points along each axis. */
  points?: number;
}

/** The square of the points' distance from the centre, in deviations. */
export function sigmaSpread({ alpha, kappa }: SigmaSettings, dimensions: number): number {
  return alpha ** 2 * (dimensions + (kappa ?? Math.max(0, 3 - dimensions)));
}

/** By the centre and a pair of points along each column of the law's square factor, and each inner noise. */
class SigmaLineariser implements Lineariser {
  readonly readsFactor: boolean = true;
  private readonly out: Linearisation;
  private readonly points: Cloud;
  private readonly weights: Float64Array;
  private readonly dimensions: number;
  private readonly reach: number;
  private readonly shiftWeight: number;
  /** For each value, the terms whose products make up the covariance that the slope does not explain. */
  private readonly rest: Float64Array;
  private readonly shifts: Float64Array;
  private readonly isAngle: Uint8Array;

  constructor(
    private readonly map: NoisyMap,
    states: number,
    settings: SigmaSettings,
    angles: readonly number[] = [],
  ) {
    const dimensions = states + map.innerNoises;
    const count = 2 * dimensions + 1;
    const spread = sigmaSpread(settings, dimensions);
    this.dimensions = dimensions;
    this.reach = Math.sqrt(spread);
    this.shiftWeight = settings.beta - settings.alpha ** 2;
    this.weights = new Float64Array(count).fill(0.5 / spread);
    this.weights[0] = 1 - dimensions / spread;
    this.points = createCloud(dimensions, count);
    for (let j = states; j < dimensions; j++)
      this.points.data.set([this.reach, -this.reach], j * count + 2 * j + 1);
    this.out = createLinearisation(map.size, states);
    this.rest = new Float64Array(map.size * (dimensions + map.innerNoises));
    this.shifts = new Float64Array(map.size);
    this.isAngle = new Uint8Array(map.size);
    for (const k of angles) this.isAngle[k] = 1;
  }

  private place({ states: n, mean, factor }: FactoredLaw): void {
    const { reach } = this;
    const { count, data } = this.points;
    for (let i = 0; i < n; i++) {
      const centre = mean[i];
      const row = i * count;
      data[row] = centre;
      for (let j = 0; j < n; j++) {
        const offset = reach * factor[i * n + j];
        data[row + 2 * j + 1] = centre + offset;
        data[row + 2 * j + 2] = centre - offset;
      }
      for (let at = 2 * n + 1; at < count; at++) data[row + at] = centre;
    }
  }

  linearise(law: FactoredLaw, step: Step): Linearisation {
    const { dimensions, rest, shifts, points } = this;
    const { size, columns: n, mean, slope, noise } = this.out;
    this.place(law);
    const values = this.map.evaluate?.(points, this.weights, step, noise) as Float64Array;
    const half = 0.5 / this.reach;
    const terms = 2 * dimensions - n;
    for (let i = 0; i < size; i++) {
      const row = i * points.count;
      const centre = values[row];
      const isAngle = this.isAngle[i] === 1;
      let bends = 0;
      for (let j = 0; j < dimensions; j++) {
        let up = values[row + 2 * j + 1] - centre;
        let down = values[row + 2 * j + 2] - centre;
        if (isAngle && Math.abs(up) + Math.abs(down) > Math.PI) {
          up = wrapAngle(up);
          down = wrapAngle(down);
        }
        const bend = (up + down) * half;
        bends += bend;
        rest[i * terms + j] = bend;
        if (j < n) slope[i * n + j] = (up - down) * half;
        else rest[i * terms + dimensions + j - n] = (up - down) * half;
      }
      shifts[i] = 2 * half * bends;
      mean[i] = centre + shifts[i];
      for (let k = 0; k <= i; k++) {
        let sum = this.shiftWeight * shifts[i] * shifts[k];
        for (let j = 0; j < terms; j++) sum += rest[i * terms + j] * rest[k * terms + j];
        noise[k * size + i] = noise[i * size + k] += sum;
      }
    }
    return this.out;
  }
}

/** The same regression on the points of a cubature rule. */
class CubatureLineariser implements Lineariser {
  readonly readsFactor: boolean = true;
  private readonly out: Linearisation;
  private readonly points: Cloud;
  private readonly residuals: Float64Array;
  /** Each value's slopes in all coordinates. Those in the inner noises count as noise. */
  private readonly slopes: Float64Array[];

  constructor(
    private readonly map: NoisyMap,
    states: number,
    private readonly cubature: Cubature,
    private readonly angles: readonly number[],
  ) {
    const { dimensions, count, points } = cubature;
    checkLimit("numbers at the cubature's points", (dimensions + map.size) * count, "numbers");
    this.out = createLinearisation(map.size, states);
    this.points = createCloud(dimensions, count);
    this.points.data.set(points);
    this.residuals = new Float64Array(map.size * count);
    this.slopes = Array.from({ length: map.size }, () => new Float64Array(dimensions));
  }

  linearise(law: FactoredLaw, step: Step): Linearisation {
    const { cubature, residuals, slopes } = this;
    const { dimensions, count, points, weights } = cubature;
    const { size, columns: n, mean, slope, noise } = this.out;
    const { data } = this.points;
    for (let i = 0; i < n; i++) {
      data.fill(law.mean[i], i * count, (i + 1) * count);
      for (let j = 0; j < n; j++) {
        const scale = law.factor[i * n + j];
        if (scale !== 0) for (let p = 0; p < count; p++) data[i * count + p] += scale * points[j * count + p];
      }
    }
    const values = this.map.evaluate?.(this.points, weights, step, noise) as Float64Array;
    residuals.set(values.subarray(0, size * count));
    const heaviest = weights.reduce((best, weight, p) => (weight > weights[best] ? p : best), 0);
    for (const k of this.angles) {
      const centre = values[k * count + heaviest];
      for (let at = k * count; at < (k + 1) * count; at++)
        residuals[at] = centre + wrapAngle(values[at] - centre);
    }
    for (let i = 0; i < size; i++) {
      mean[i] = regressOnPoints(cubature, residuals, i * count, slopes[i]);
      for (let j = 0; j < n; j++) slope[i * n + j] = slopes[i][j];
      for (let k = 0; k <= i; k++) {
        let sum = 0;
        for (let p = 0; p < count; p++)
          sum += weights[p] * residuals[i * count + p] * residuals[k * count + p];
        for (let j = n; j < dimensions; j++) sum += slopes[i][j] * slopes[k][j];
        noise[k * size + i] = noise[i * size + k] += sum;
      }
    }
    return this.out;
  }
}

export function lineariserByPoints(
  map: NoisyMap,
  states: number,
  settings: SigmaSettings,
  angles: readonly number[],
): Lineariser {
  if (!settings.cubature) return new SigmaLineariser(map, states, settings, angles);
  return new CubatureLineariser(
    map,
    states,
    cubatureOf(settings.cubature, states + map.innerNoises, settings.points),
    angles,
  );
}

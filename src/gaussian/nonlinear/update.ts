// The one update: it conditions a Cholesky factor and an ensemble's deviations alike.
import { LatentiaError } from "../../core/errors.js";
import { wrapAngle } from "../../numerics/angles.js";
import { dot } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { logTwoPi } from "../../numerics/special.js";
import { Reflections, semidefiniteFactor } from "../../numerics/square-root.js";
import type { Linearisation } from "./linearisation.js";

/** How closely an observation with no variance must meet its prediction, as a share of their size. */
const agreement = 1e-9;

export function notFinite(what: string, row: number): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `row ${row}: ${what} has no finite mean and variance; check for a negative scale, a root or logarithm out of its domain, or a law with no variance, or try the method "bootstrap"`,
  );
}

export class Update {
  /** The observed values of the last row that had a variance, and so a density. */
  counted: number = 0;
  /** The values that the last row had. */
  size: number = 0;
  private readonly reflections: Reflections;
  private readonly seen: Int32Array;
  private readonly isAngle: Uint8Array;
  private readonly noise: Float64Array;
  /** The last row's errors, made independent and of unit variance. */
  readonly whitened: Float64Array;
  private readonly gains: Float64Array;
  private draws?: { root: Float64Array; errors: Float64Array };

  /** `rows` and `columns` are those of the factor to be updated. */
  constructor(outputs: number, angles: readonly number[], rows: number, columns: number) {
    this.reflections = new Reflections(outputs, columns);
    this.seen = new Int32Array(outputs);
    this.isAngle = new Uint8Array(outputs);
    for (const k of angles) this.isAngle[k] = 1;
    this.noise = new Float64Array(outputs * outputs);
    this.whitened = new Float64Array(outputs);
    this.gains = new Float64Array(rows * outputs);
  }

  /** Returns the log-density of the entries of `y` that are not gaps. */
  weigh({ size: p, columns, mean, slope, noise }: Linearisation, y: Float64Array, row: number): number {
    const { seen, reflections, whitened } = this;
    const { lower, wide, floors } = reflections;
    let size = 0;
    for (let k = 0; k < p; k++) if (!Number.isNaN(y[k])) seen[size++] = k;
    for (let i = 0; i < size; i++) {
      const k = seen[i];
      for (let j = 0; j <= i; j++) this.noise[i * size + j] = noise[k * p + seen[j]];
      for (let c = 0; c < columns; c++) wide[i * columns + c] = slope[k * columns + c];
      floors[i] = 8 * Number.EPSILON * Math.abs(mean[k]);
      // Noise under the rounding of the mean is only the rounding of the points that gave it.
      if (Math.abs(noise[k * p + k]) < floors[i] * floors[i]) this.noise.fill(0, i * size, (i + 1) * size);
    }
    semidefiniteFactor(this.noise, size, lower);
    reflections.absorb(size);
    this.size = size;
    this.counted = 0;
    let logDensity = 0;
    for (let i = 0; i < size; i++) {
      const k = seen[i];
      const deviation = lower[i * size + i];
      if (!Number.isFinite(mean[k] + deviation)) throw notFinite(`output ${k}`, row);
      let error = y[k] - mean[k];
      if (this.isAngle[k] === 1 && Math.abs(error) > Math.PI) error = wrapAngle(error);
      let magnitude = Math.abs(y[k]) + Math.abs(mean[k]);
      for (let j = 0; j < i; j++) {
        const explained = lower[i * size + j] * whitened[j];
        error -= explained;
        magnitude += Math.abs(explained);
      }
      if (deviation === 0) {
        if (Math.abs(error) > agreement * magnitude) return -Infinity;
        whitened[i] = 0;
        continue;
      }
      whitened[i] = error / deviation;
      logDensity -= 0.5 * whitened[i] * whitened[i] + Math.log(deviation) + logTwoPi / 2;
      if (logDensity === -Infinity) return logDensity;
      this.counted++;
    }
    return logDensity;
  }

  /** Conditions a law on the row that was last weighed. */
  apply(mean: Float64Array, factor: Float64Array): void {
    const { gains, size, whitened } = this;
    this.reflections.carry(factor, 0, mean.length, gains);
    for (let i = 0; i < mean.length; i++) {
      let shift = 0;
      for (let k = 0; k < size; k++) shift += gains[i * size + k] * whitened[k];
      mean[i] += shift;
    }
  }

  /**
   * Moves each column of an ensemble's `factor` by the gain times its own error, with a draw of the noise in it.
   * Call it after `apply`, on the factor from before. The columns are then no longer centred.
   */
  perturb({ columns, slope }: Linearisation, factor: Float64Array, random: Random): void {
    const { gains, size, seen } = this;
    const { lower } = this.reflections;
    this.draws ??= { root: this.noise.slice(), errors: new Float64Array(seen.length * columns) };
    const { root, errors } = this.draws;
    semidefiniteFactor(this.noise, size, root);
    random.fillNormal(errors);
    const scale = 1 / Math.sqrt(columns - 1);
    for (let j = 0; j < columns; j++) {
      const at = j * size;
      for (let i = size - 1; i >= 0; i--)
        errors[at + i] = slope[seen[i] * columns + j] + scale * dot(root, i * size, errors, at, i + 1);
      for (let i = 0; i < size; i++) {
        const deviation = lower[i * size + i];
        errors[at + i] =
          deviation === 0 ? 0 : (errors[at + i] - dot(lower, i * size, errors, at, i)) / deviation;
      }
      for (let i = 0; i * columns < factor.length; i++)
        factor[i * columns + j] -= dot(gains, i * size, errors, at, size);
    }
  }
}

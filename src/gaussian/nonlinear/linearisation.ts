// A noisy map under a Gaussian law, as a linear map with Gaussian noise.
import { allocate } from "../../core/limits.js";
import { type NoisyMap, tangentOf } from "../../models/noisy-map.js";
import type { Step } from "../../models/timeline.js";
import { roundingShare } from "../../numerics/square-root.js";

/** The states are mean + factor x z, for `columns` standard normals z. Further rows after the states are ignored. */
export interface FactoredLaw {
  readonly states: number;
  readonly columns: number;
  readonly mean: Float64Array;
  readonly factor: Float64Array;
}

/** The values are about mean + slope x z + N(0, noise), with the z of the states' law. */
export interface Linearisation {
  readonly size: number;
  readonly columns: number;
  readonly mean: Float64Array;
  readonly slope: Float64Array;
  readonly noise: Float64Array;
}

export interface Lineariser {
  /** Whether the result depends on which factor the law has. If so, it should be given the triangular one. */
  readonly readsFactor: boolean;
  /** The result is reused by the next call, and may be changed. */
  linearise(law: FactoredLaw, step: Step): Linearisation;
}

export function createLinearisation(size: number, columns: number): Linearisation {
  return {
    size,
    columns,
    mean: new Float64Array(size),
    slope: allocate("the slopes of a linearisation", size * columns),
    noise: new Float64Array(size * size),
  };
}

export function squaresOfRow(matrix: Float64Array, row: number, columns: number): number {
  let sum = 0;
  for (let at = row * columns, end = at + columns; at < end; at++) sum += matrix[at] * matrix[at];
  return sum;
}

export function varianceAt({ size, columns, slope, noise }: Linearisation, k: number): number {
  return squaresOfRow(slope, k, columns) + Math.max(0, noise[k * size + k]);
}

/** By the first derivatives, which is exact for an affine map. */
export class TangentLineariser implements Lineariser {
  readonly readsFactor: boolean = false;
  private readonly out: Linearisation;

  constructor(
    private readonly map: NoisyMap,
    columns: number,
  ) {
    this.out = createLinearisation(map.size, columns);
  }

  /** The tangent is taken at `point`. */
  linearise(law: FactoredLaw, step: Step, point: Float64Array = law.mean): Linearisation {
    const { states: n, columns, factor } = law;
    const { size, mean, slope, noise } = this.out;
    const { value, jacobian, noise: given } = tangentOf(this.map, point, step);
    for (let at = 0; at < noise.length; at++) noise[at] = given[at];
    for (let i = 0; i < size; i++) {
      const row = i * columns;
      const isExact = given[i * size + i] === 0;
      let centre = value[i];
      let terms = 0;
      for (let c = 0; c < columns; c++) slope[row + c] = 0;
      for (let j = 0; j < n; j++) {
        const entry = jacobian[i * n + j];
        if (entry === 0) continue;
        centre += entry * (law.mean[j] - point[j]);
        for (let c = 0; c < columns; c++) slope[row + c] += entry * factor[j * columns + c];
        if (isExact) terms += entry * entry * squaresOfRow(factor, j, columns);
      }
      mean[i] = centre;
      // A combination that is known exactly must not get a variance from rounding.
      if (isExact && squaresOfRow(slope, i, columns) < roundingShare ** 2 * terms)
        slope.fill(0, row, row + columns);
    }
    return this.out;
  }
}

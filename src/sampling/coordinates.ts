import type { ParameterGroup, ParameterLayout } from "../core/parameters.js";
import { covarianceFactor, unpackSymmetric } from "../numerics/covariance.js";
import { partialsOf } from "../numerics/polynomials.js";
import { isVariance } from "../numerics/transforms.js";
import { type Bijection, covariance, interval, polynomial } from "./bijections.js";

/** A chain on an improper posterior stops at this multiple of a parameter's usual size, short of overflow. */
const farthest = 1e100;

/** The open bounds of one parameter, whatever the others in its group are. */
export function boundsOf(layout: ParameterLayout, index: number): [low: number, high: number] {
  const { domain, start } = layout.groupOf(index);
  if (domain.kind === "interval") return [domain.low, domain.high];
  return [isVariance(domain, index - start) ? 0 : -Infinity, Infinity];
}

function jointMap({ domain, start, size }: ParameterGroup, scales: Float64Array): Bijection | null {
  if (domain.kind === "autoregressive") return polynomial(size, 1);
  if (domain.kind === "movingAverage") return polynomial(size, -1);
  if (domain.kind !== "covariance" || size === 1) return null;
  return covariance(domain.size, Array.from(scales.subarray(start, start + size)));
}

function isInDomain({ domain, start, size }: ParameterGroup, values: Float64Array): boolean {
  if (domain.kind === "covariance")
    return typeof covarianceFactor(unpackSymmetric(values, start, domain.size), domain.size) !== "number";
  const sign = domain.kind === "movingAverage" ? -1 : 1;
  return partialsOf(values.slice(start, start + size).map((value) => sign * value)) !== null;
}

/** The free parameters of a model as unconstrained coordinates, one to one. Coordinate i belongs to `free[i]`. */
export class Coordinates {
  /** A large step in each coordinate. */
  readonly spreads: number[];
  private readonly pieces: { map: Bijection; indices: number[]; first: number }[] = [];
  private readonly bounds: [number, number][];
  /** Groups that are partly fixed move entry by entry, and so can leave their domain. */
  private readonly unguarded: ParameterGroup[] = [];

  /** `free` is sorted; `values` holds the other parameters, and `scales` each one's usual size. */
  constructor(
    layout: ParameterLayout,
    private readonly values: Float64Array,
    private readonly free: readonly number[],
    private readonly scales: Float64Array,
  ) {
    this.bounds = free.map((index) => boundsOf(layout, index));
    for (let first = 0; first < free.length; ) {
      const group = layout.groupOf(free[first]);
      const indices = free
        .slice(first, first + group.size)
        .filter((index) => index < group.start + group.size);
      const map = jointMap(group, scales);
      if (map && indices.length === group.size) this.pieces.push({ map, indices, first });
      else {
        if (map) this.unguarded.push(group);
        for (const [i, index] of indices.entries())
          this.pieces.push({
            map: interval(...this.bounds[first + i], scales[index]),
            indices: [index],
            first: first + i,
          });
      }
      first += indices.length;
    }
    this.spreads = this.pieces.flatMap(({ map }) => map.spreads);
  }

  /** Null if the values lie outside their domains, or on an edge. */
  encode(values: Float64Array): number[] | null {
    const z = this.pieces.flatMap(({ map, indices }) => map.encode(indices.map((index) => values[index])));
    return z.every(Number.isFinite) && this.decode(z) ? z : null;
  }

  /** All of the model's values at z; null if they leave their domains, or round onto an edge. */
  decode(z: readonly number[]): Float64Array | null {
    const values = this.values.slice();
    for (const { map, indices, first } of this.pieces) {
      const decoded = map.decode(z.slice(first, first + indices.length));
      for (let i = 0; i < decoded.length; i++) {
        const [low, high] = this.bounds[first + i];
        if (!(decoded[i] > low && decoded[i] < high)) return null;
        values[indices[i]] = decoded[i];
      }
    }
    if (this.free.some((index) => Math.abs(values[index]) > farthest * this.scales[index])) return null;
    return this.unguarded.every((group) => isInDomain(group, values)) ? values : null;
  }

  /** What turns a log-density of the values into one of the coordinates, less a constant. */
  logJacobian(z: readonly number[]): number {
    let sum = 0;
    for (const { map, indices, first } of this.pieces)
      sum += map.logJacobian(z.slice(first, first + indices.length));
    return sum;
  }
}

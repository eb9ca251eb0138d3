// The two functions of the state: each a line plus a Gaussian process with the kernel exp(-d^2), in a sine basis.
import { noBasis, SineBasis } from "../basis/sine-basis.js";
import { slots } from "./parameters.js";

/** The basis on [-halfWidth, halfWidth]. A linear model has no functions. */
export interface Span {
  halfWidth: number;
  count: number;
}

/** The kernel's error is 3e-8 while the states keep this far from the basis's ends. */
const margin = 4;
export const widest = 60;
export const functionsPerUnit = 5;

export const firstSpan = (linear: boolean): Span => ({
  halfWidth: 12,
  count: linear ? 0 : 12 * functionsPerUnit,
});

export function covers({ halfWidth, count }: Span, reach: number): boolean {
  return count === 0 || reach <= halfWidth - margin;
}

/** A span as fine as the given one that covers states up to `reach`, or the widest. */
export function widened(span: Span, reach: number): Span {
  if (covers(span, reach)) return span;
  const halfWidth = Math.min(widest, 2 * Math.ceil((reach + margin) / 2));
  return { halfWidth, count: Math.round((span.count * halfWidth) / span.halfWidth) };
}

export function basisOf({ halfWidth, count }: Span): SineBasis {
  return count === 0 ? noBasis : new SineBasis([[{ coordinate: 0, centre: 0, halfWidth, count }]]);
}

/** Of the weights, for a process of variance 1. */
export function unitDeviations(basis: SineBasis): Float64Array {
  return basis.priorDeviations([{ type: "squaredExponential", variance: 1, lengthscales: [Math.SQRT1_2] }]);
}

/** One draw of both functions. */
export interface Functions {
  values: Float64Array;
  halfWidth: number;
  /** Those of g, then as many of f. */
  weights: Float64Array;
}

export class Curves {
  /** At the last point. */
  g: number = 0.5;
  f: number = 0.5;

  constructor(readonly functions: Functions) {}

  /** Both sums by Clenshaw's recurrence. Beyond the basis only the lines are left. */
  evaluate(x: number): this {
    const { values, halfWidth, weights } = this.functions;
    const count = weights.length >> 1;
    this.g = values[slots[0].offset] + values[slots[0].slope] * x;
    this.f = values[slots[1].offset] + values[slots[1].slope] * x;
    if (count === 0 || !(Math.abs(x) < halfWidth)) return this;
    const angle = (Math.PI / 2) * (x / halfWidth + 1);
    const twiceCosine = 2 * Math.cos(angle);
    let g1 = 0;
    let g2 = 0;
    let f1 = 0;
    let f2 = 0;
    for (let j = count - 1; j >= 0; j--) {
      const g0 = twiceCosine * g1 + (weights[j] - g2);
      const f0 = twiceCosine * f1 + (weights[count + j] - f2);
      g2 = g1;
      g1 = g0;
      f2 = f1;
      f1 = f0;
    }
    const sine = Math.sin(angle) / Math.sqrt(halfWidth);
    this.g += g1 * sine;
    this.f += f1 * sine;
    return this;
  }
}

/** The functions' slopes, cell by cell. They only shape proposals, so they may be rough. */
export class SlopeTable {
  readonly g: Float64Array;
  readonly f: Float64Array;
  private readonly halfWidth: number;
  private readonly perUnit: number;

  constructor(curves: Curves) {
    const { halfWidth, weights } = curves.functions;
    const cells = Math.max(1, 2 * weights.length);
    this.halfWidth = halfWidth;
    this.perUnit = cells / (2 * halfWidth);
    this.g = new Float64Array(cells);
    this.f = new Float64Array(cells);
    curves.evaluate(-halfWidth);
    for (let cell = 0; cell < cells; cell++) {
      const { g, f } = curves;
      curves.evaluate((cell + 1) / this.perUnit - halfWidth);
      this.g[cell] = (curves.g - g) * this.perUnit;
      this.f[cell] = (curves.f - f) * this.perUnit;
    }
  }

  cellOf(x: number): number {
    return Math.max(0, Math.min(this.g.length - 1, Math.floor((x + this.halfWidth) * this.perUnit))) | 0;
  }
}

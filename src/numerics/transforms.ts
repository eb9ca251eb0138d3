// Maps between a model's parameters and unconstrained coordinates of order 1, in which a search moves.
import type { Domain, ParameterLayout } from "../core/parameters.js";
import { unpackSymmetric } from "./covariance.js";
import { choleskyInPlace } from "./dense.js";
import { autoregressionsOf, partialsOf } from "./polynomials.js";

/** A map for a few parameters, with as many coordinates. */
export interface Transform {
  /** Null where the values lie outside the domain. */
  encode(values: number[]): number[] | null;
  decode(z: number[]): number[];
  /** Turns a gradient in the values into one in the coordinates. */
  pullBack(z: number[], gradient: number[]): number[];
  /** Which of the coordinates have run to the edge of the domain. */
  atEdge(z: number[]): boolean[];
}

function scalar(
  encode: (value: number) => number,
  decode: (z: number) => number,
  slope: (z: number) => number,
  atEdge: (z: number) => boolean,
): Transform {
  return {
    encode: ([value]) => (Number.isFinite(encode(value)) ? [encode(value)] : null),
    decode: ([z]) => [decode(z)],
    pullBack: ([z], [gradient]) => [gradient * slope(z)],
    atEdge: ([z]) => [atEdge(z)],
  };
}

const linear = (scale: number): Transform =>
  scalar(
    (value) => value / scale,
    (z) => z * scale,
    () => scale,
    () => false,
  );

/**
 * A deviation is `knee` x its usual size x sinh(z): like a logarithm above the knee, yet zero is a smooth
 * point at a finite distance, so that a search converges as fast to a boundary as to the interior.
 */
const knee = 0.01;
/** Zero is a stationary point of the map, so a search must not start on it. */
const leastStart = 0.05;

function variance(scale: number): Transform {
  const unit = knee * knee * scale;
  return scalar(
    (value) => Math.max(leastStart, Math.asinh(Math.sqrt(value / unit))),
    (z) => unit * Math.sinh(z) ** 2,
    (z) => unit * Math.sinh(2 * z),
    (z) => z === 0,
  );
}

function interval(low: number, high: number, scale: number): Transform {
  if (low === -Infinity && high === Infinity) return linear(scale);
  if (low === -Infinity || high === Infinity) {
    const [bound, unit] = high === Infinity ? [low, scale] : [high, -scale];
    return scalar(
      (value) => Math.log((value - bound) / unit),
      (z) => bound + unit * Math.exp(clamp(z, 600)),
      (z) => unit * Math.exp(z),
      (z) => Math.abs(z) > 12,
    );
  }
  const half = (high - low) / 2;
  return scalar(
    (value) => Math.atanh((value - low) / half - 1),
    (z) => low + half * (1 + Math.tanh(clamp(z, 14))),
    (z) => half / Math.cosh(z) ** 2,
    (z) => Math.abs(z) > 5.5,
  );
}

/** Keeps a value from rounding onto the end of an open interval. */
const clamp = (z: number, bound: number): number => Math.max(-bound, Math.min(bound, z));

/** Through partial autocorrelations. A moving average may reach the unit circle, so it takes a sine. */
function polynomial(movingAverage: boolean): Transform {
  const sign = movingAverage ? -1 : 1;
  const squash = movingAverage ? Math.sin : (z: number): number => Math.tanh(clamp(z, 14));
  const slope = movingAverage ? Math.cos : (z: number): number => Math.cosh(z) ** -2;
  return {
    encode: (values) =>
      partialsOf(values.map((value) => sign * value))?.map((partial) =>
        movingAverage ? Math.asin(clamp(partial, 0.99)) : Math.atanh(partial),
      ) ?? null,
    decode: (z) => autoregressionsOf(z.map(squash))[z.length].map((value) => sign * value),
    pullBack(z, gradient) {
      const partials = z.map(squash);
      const orders = autoregressionsOf(partials);
      const out = z.map(() => 0);
      let carried = gradient.map((entry) => sign * entry);
      for (let k = z.length - 1; k >= 0; k--) {
        const lower = carried.slice(0, k);
        out[k] =
          lower.reduce((sum, entry, j) => sum - entry * orders[k][k - 1 - j], carried[k]) * slope(z[k]);
        carried = lower.map((entry, j) => entry - partials[k] * lower[k - 1 - j]);
      }
      return out;
    },
    atEdge: (z) => z.map((entry) => Math.abs(squash(entry)) > 1 - (movingAverage ? 1e-4 : 1e-7)),
  };
}

/** Through the Cholesky factor L, each row in the units of its own variable. `scales` is packed too. */
function covariance(n: number, scales: number[]): Transform {
  const cells = Array.from({ length: n }, (_, i) => Array.from({ length: i + 1 }, (_, j) => [i, j])).flat();
  const place = (i: number, j: number): number => (i * (i + 1)) / 2 + j;
  const unit = (i: number): number => Math.sqrt(scales[place(i, i)]);
  const factorOf = (z: number[]): number[] =>
    cells.map(([i, j], at) => unit(i) * (i === j ? knee * Math.sinh(z[at]) : z[at]));
  return {
    encode(values) {
      const L = unpackSymmetric(Float64Array.from(values), 0, n);
      for (let i = 0; i < n; i++)
        L[i * n + i] = L[i * n + i] * (1 + 1e-9) + (knee * leastStart * unit(i)) ** 2;
      if (choleskyInPlace(L, n) >= 0) return null;
      return cells.map(([i, j]) =>
        i === j ? Math.asinh(L[i * n + i] / unit(i) / knee) : L[i * n + j] / unit(i),
      );
    },
    decode(z) {
      const L = factorOf(z);
      return cells.map(([i, j]) => {
        let sum = 0;
        for (let k = 0; k <= j; k++) sum += L[place(i, k)] * L[place(j, k)];
        return sum;
      });
    },
    pullBack(z, gradient) {
      const L = factorOf(z);
      const out = z.map(() => 0);
      for (const [at, [i, j]] of cells.entries()) {
        for (let k = 0; k <= j && gradient[at] !== 0; k++) {
          out[place(i, k)] += gradient[at] * L[place(j, k)];
          out[place(j, k)] += gradient[at] * L[place(i, k)];
        }
      }
      return cells.map(([i, j], at) => out[at] * unit(i) * (i === j ? knee * Math.cosh(z[at]) : 1));
    },
    // Below a vanished pivot, the rest of its column is not identified either.
    atEdge: (z) => cells.map(([, j]) => Math.abs(z[place(j, j)]) < 0.01),
  };
}

function isOnDiagonal(packedIndex: number): boolean {
  return Number.isInteger(Math.sqrt(8 * packedIndex + 9));
}

/** Whether entry `at` of a group is a variance. */
export function isVariance(domain: Domain, at: number): boolean {
  return domain.kind === "variance" || (domain.kind === "covariance" && isOnDiagonal(at));
}

/** The open bounds of one parameter, whatever the others in its group are. */
export function boundsOf(layout: ParameterLayout, index: number): [low: number, high: number] {
  const { domain, start } = layout.groupOf(index);
  if (domain.kind === "interval") return [domain.low, domain.high];
  return [isVariance(domain, index - start) ? 0 : -Infinity, Infinity];
}

export interface Piece {
  transform: Transform;
  /** Indices into the model's values, and the piece's first coordinate. */
  indices: number[];
  first: number;
}

/** The free parameters of a model, seen from a starting point. */
export class SearchSpace {
  /** Null if the starting values lie outside their domains. */
  readonly start: Float64Array | null;
  /** The coordinates that are lone variances, and so may be set to exactly zero. */
  readonly variances: number[] = [];
  private readonly pieces: Piece[] = [];

  /**
   * `free` is sorted, and coordinate i belongs to `free[i]`. `scales` holds each parameter's usual size.
   * `joint` is a map of its own for the first few groups, all free.
   */
  constructor(
    layout: ParameterLayout,
    private readonly values: Float64Array,
    free: readonly number[],
    scales: Float64Array,
    joint?: Omit<Piece, "first">,
  ) {
    const start: number[] = [];
    const tryAdd = (transform: Transform, indices: number[]): boolean => {
      const z = transform.encode(indices.map((index) => values[index]));
      if (z) this.pieces.push({ transform, indices, first: start.length });
      for (const entry of z ?? []) start.push(entry);
      return z !== null;
    };
    if (joint) tryAdd(joint.transform, joint.indices);
    for (const { domain, start: first, size } of layout.groups) {
      if (joint?.indices.includes(first)) continue;
      const own = free.filter((index) => index >= first && index < first + size);
      // A group that is partly fixed moves entry by entry, and the model refuses what leaves its domain.
      if (own.length === size && size > 0) {
        if (
          domain.kind === "covariance" &&
          size > 1 &&
          tryAdd(
            covariance(
              domain.size,
              own.map((index) => scales[index]),
            ),
            own,
          )
        )
          continue;
        if (
          (domain.kind === "autoregressive" || domain.kind === "movingAverage") &&
          tryAdd(polynomial(domain.kind === "movingAverage"), own)
        )
          continue;
      }
      for (const index of own) {
        const scale = scales[index];
        if (isVariance(domain, index - first)) {
          this.variances.push(start.length);
          tryAdd(variance(scale), [index]);
        } else
          tryAdd(domain.kind === "interval" ? interval(domain.low, domain.high, scale) : linear(scale), [
            index,
          ]);
      }
    }
    this.start = start.length === free.length ? Float64Array.from(start) : null;
  }

  /** All of the model's values at the coordinates z. */
  decode(z: Float64Array): Float64Array {
    const values = this.values.slice();
    for (const piece of this.pieces) {
      const decoded = piece.transform.decode(part(z, piece));
      for (let i = 0; i < decoded.length; i++) values[piece.indices[i]] = decoded[i];
    }
    return values;
  }

  /** Writes the gradient in the coordinates, given that in all of the model's values. */
  pullBack(z: Float64Array, gradient: Float64Array, out: Float64Array): void {
    for (const piece of this.pieces) {
      out.set(
        piece.transform.pullBack(
          part(z, piece),
          piece.indices.map((index) => gradient[index]),
        ),
        piece.first,
      );
    }
  }

  atEdge(z: Float64Array): boolean[] {
    return this.pieces.flatMap((piece) => piece.transform.atEdge(part(z, piece)));
  }
}

function part(z: Float64Array, { indices, first }: Piece): number[] {
  return indices.map((_, i) => z[first + i]);
}

// The joint Gaussian law of a row's return shocks e and volatility shocks h, and its conditionals for any gaps.
import { kernels } from "../../backend/choose.js";
import { sidesInRows, transposedTriangle } from "../../backend/dense.js";
import { LatentiaError } from "../../core/errors.js";
import { zeros } from "../../core/scratch.js";
import { choleskyInPlace, range, submatrix } from "../../numerics/dense.js";
import { indicesMissing, indicesSeen } from "../../numerics/gaps.js";
import type { Step } from "../timeline.js";
import { Factor } from "./factor.js";

/** Some shocks given others: they are `gain` times those, plus `lower` times standard normal draws. */
export interface Regression {
  gain: Float64Array;
  lower: Float64Array;
}

/** The volatility shocks given the returns that were `seen`. `gain` has a column for each of those. */
export interface Move {
  seen: readonly number[];
  gain: Float64Array;
  factor: Factor;
}

/** Patterns of gaps whose factors are kept. */
const mostPatterns = 16;

function remembered<T>(cache: Map<string, T>, y: Float64Array, make: (seen: number[]) => T): T {
  let gaps = "";
  for (let j = 0; j < y.length; j++) if (Number.isNaN(y[j])) gaps += `${j},`;
  const known = cache.get(gaps);
  if (known) return known;
  if (cache.size === mostPatterns) cache.delete([...cache.keys()].find((key) => key !== "") as string);
  const made = make(indicesSeen(y));
  cache.set(gaps, made);
  return made;
}

function factorInPlace(matrix: Float64Array, size: number): Float64Array {
  if (size === 0 || choleskyInPlace(matrix, size) < 0) return matrix;
  throw new LatentiaError(
    "NOT_POSITIVE_DEFINITE",
    "the covariance of the return and volatility shocks is singular to rounding, or out of range",
  );
}

export class Shocks {
  readonly assets: number;
  private readonly moves: Map<string, Move> = new Map();
  private readonly returnFactors: Map<string, Factor> = new Map();
  private readonly gapLaws: Map<string, Regression>[] = [new Map(), new Map()];
  private stationary: Move | undefined;

  /** `covariance` is that of (e, h), 2d x 2d. */
  constructor(
    readonly persistence: Float64Array,
    private readonly covariance: Float64Array,
    readonly isExchangeable: boolean,
  ) {
    this.assets = persistence.length;
  }

  /** By indices into (e, h). */
  private regress(wanted: readonly number[], given: readonly number[]): Regression {
    const both = [...given, ...wanted];
    const [g, n] = [given.length, both.length];
    const joint = factorInPlace(submatrix(this.covariance, 2 * this.assets, both, both), n);
    const [first, last] = [range(0, g), range(g, n)];
    const gain = submatrix(joint, n, last, first);
    if (gain.length > 0) {
      const form = transposedTriangle | sidesInRows;
      kernels().solveTriangular(g, n - g, form, submatrix(joint, n, first, first), gain, gain);
    }
    return { gain, lower: submatrix(joint, n, last, last) };
  }

  /** Into the row of `step`. A gap in the row before is integrated out, and the first row is stationary. */
  moveTo(step: Step): Move {
    const d = this.assets;
    if (step.row > 0) {
      return remembered(this.moves, step.before as Float64Array, (seen) => {
        const { gain, lower } = this.regress(range(d, 2 * d), seen);
        return { seen, gain, factor: this.factorOf(lower, seen) };
      });
    }
    if (!this.stationary) {
      const phi = this.persistence;
      const S = submatrix(this.covariance, 2 * d, range(d, 2 * d), range(d, 2 * d));
      for (let i = 0; i < d; i++) for (let j = 0; j < d; j++) S[i * d + j] /= 1 - phi[i] * phi[j];
      this.stationary = { seen: [], gain: zeros(0), factor: this.factorOf(factorInPlace(S, d), range(0, d)) };
    }
    return this.stationary;
  }

  /** Of the return shocks that the row has. A gap gets a row and a column of the identity. */
  returnsAt({ y }: Step): Factor {
    const d = this.assets;
    return remembered(this.returnFactors, y, (seen) => {
      const S = zeros(d * d);
      for (let i = 0; i < d; i++) S[i * d + i] = 1;
      for (const i of seen) for (const j of seen) S[i * d + j] = this.covariance[i * 2 * d + j];
      return this.factorOf(factorInPlace(S, d), seen);
    });
  }

  /** The return shocks at a row's gaps, given the others, and then maybe all of h. */
  gapsGiven(y: Float64Array, knowsNext: boolean): Regression {
    const d = this.assets;
    return remembered(this.gapLaws[Number(knowsNext)], y, (seen) =>
      this.regress(indicesMissing(y), knowsNext ? [...seen, ...range(d, 2 * d)] : seen),
    );
  }

  /** Group 0 holds the assets that were seen. */
  private factorOf(lower: Float64Array, seen: readonly number[]): Factor {
    if (!this.isExchangeable) return new Factor(this.assets, lower, null);
    const groups = new Array<number>(this.assets).fill(1);
    for (const j of seen) groups[j] = 0;
    return new Factor(this.assets, lower, groups);
  }
}

// Finds the order of magnitude of each parameter, which a random walk with small steps cannot.
import type { Domain } from "../core/parameters.js";

/** How a coordinate maps to its parameter: as it is, by an exponential, or into a bounded interval. */
export type Shape = "real" | "logarithm" | "bounded";

export function shapeOf(domain: Domain): Shape {
  if (domain.kind !== "interval") return "real";
  return (["real", "logarithm", "bounded"] as const)[
    [domain.low, domain.high].filter(Number.isFinite).length
  ];
}

/** The size of the data, for guesses at parameters that share their unit. */
interface Magnitude {
  mean: number;
  deviation: number;
}

/** A fall in the log-likelihood that stands out from a small filter's noise. */
const clearFall = 4;
/** A bounded parameter is kept off its ends, where others may cease to matter. */
const boundedReach = 2;
/** The largest logarithm that `SearchSpace` tells from larger ones. */
const farthest = 600;

/** A coordinate search on a cheap log-likelihood. */
export class RoughSearch {
  z: Float64Array;
  value: number = -Infinity;
  private readonly steps: Float64Array;
  private readonly guesses: Record<Shape, number[]>;

  /** NaN entries of `given` are unset. */
  constructor(
    private readonly shapes: readonly Shape[],
    given: Float64Array,
    sizes: readonly Magnitude[],
    private score: (z: Float64Array) => number,
  ) {
    const logs = sizes.map(({ deviation }) => Math.log(deviation)).filter(Number.isFinite);
    const logarithms = [
      0,
      ...logs.flatMap((size) => [size, size - 1, 2 * size, -size, -2 * size]),
      ...sizes.map(({ mean }) => Math.log(Math.abs(mean))),
    ];
    this.guesses = {
      real: [0, 0.5, ...sizes.flatMap(({ mean, deviation }) => [mean, deviation]), ...logarithms].filter(
        Number.isFinite,
      ),
      logarithm: logarithms.filter(Number.isFinite),
      bounded: [0, -1, 1],
    };
    const neutral = [0, ...logs].flatMap((size) =>
      [0, 0.5, Math.exp(size)].map((real) =>
        given.map((_, j) => (shapes[j] === "logarithm" ? size : shapes[j] === "real" ? real : 0)),
      ),
    );
    this.z = neutral[0];
    // What is given comes first, and gives way only to what is clearly better.
    for (const guess of neutral)
      this.offer(given.map((entry, j) => (Number.isNaN(entry) ? guess[j] : entry)));
    for (const guess of neutral) this.offer(guess, clearFall);
    this.steps = this.z.map(() => 0);
  }

  private moved(j: number, to: number): Float64Array {
    const z = this.z.slice();
    z[j] = to;
    return z;
  }

  private offer(z: Float64Array, margin: number = 0, value: number = this.score(z)): boolean {
    if (!(value > this.value + margin)) return false;
    [this.z, this.value] = [z, value];
    return true;
  }

  search(): void {
    for (let round = 0; round < 8; round++) {
      const before = this.value;
      this.tryGuesses();
      if (this.value === -Infinity) return;
      for (let j = 0; j < this.z.length; j++) this.slide(j);
      if (this.value < before + clearFall / 2) break;
    }
    for (let j = 0; j < this.z.length; j++) if (this.shapes[j] !== "real") this.leavePlateau(j);
  }

  /** The best change first, so that no parameter makes up for another's wrong unit. */
  private tryGuesses(): void {
    const offers = this.shapes.flatMap((shape, j) =>
      [...new Set(this.guesses[shape])].map((to) => ({ j, to, value: this.score(this.moved(j, to)) })),
    );
    const better = offers
      .filter(({ value }) => value > this.value + clearFall)
      .sort((a, b) => b.value - a.value);
    for (const { j, to } of better) this.offer(this.moved(j, to), clearFall);
  }

  /** Climbs along one coordinate, and returns the mean fall at a step to either side once that is moderate. */
  private slide(j: number): number {
    const { steps } = this;
    const shape = this.shapes[j];
    const longest = shape === "real" ? Infinity : shape === "logarithm" ? 4 : 1;
    steps[j] ||= shape === "real" ? Math.abs(this.z[j]) / 4 || 1 : 0.5;
    let [tooShort, tooLong, fall] = [0, Infinity, 0];
    for (let turn = 0; turn < 40; turn++) {
      const sides = [-1, 1].map((sign) => this.moved(j, this.z[j] + sign * steps[j]));
      const values = sides.map(this.score);
      const up = values[1] > values[0] ? 1 : 0;
      const isAllowed =
        shape !== "bounded" || Math.abs(sides[up][j]) <= Math.max(boundedReach, Math.abs(this.z[j]));
      if (isAllowed && this.offer(sides[up], 1, values[up])) {
        [tooShort, tooLong] = [0, Infinity];
        steps[j] = Math.min(longest, 2 * steps[j]);
        continue;
      }
      // Beside a wall of zero likelihood, the other side tells the scale.
      fall = this.value - (values[1 - up] === -Infinity ? values[up] : (values[0] + values[1]) / 2);
      if (fall > 8 * clearFall) tooLong = steps[j];
      else if (fall < clearFall && steps[j] < longest) tooShort = steps[j];
      else break;
      if (tooLong < 2 * tooShort) break;
      steps[j] = Math.min(
        longest,
        tooShort === 0 ? steps[j] / 4 : tooLong === Infinity ? 4 * steps[j] : Math.sqrt(tooShort * tooLong),
      );
    }
    return fall;
  }

  /** A scale too small to matter gives no slope to follow, so it is moved to where it begins to. */
  private leavePlateau(j: number): void {
    const here = this.z[j];
    const isLevel = (to: number): boolean => this.score(this.moved(j, to)) > this.value - clearFall / 2;
    const isBounded = this.shapes[j] === "bounded";
    if (isBounded && Math.abs(here) <= boundedReach) return;
    const sign = isBounded
      ? -Math.sign(here)
      : [1, -1].find((way) => isLevel(here - 4 * way) && !isLevel(farthest * way));
    if (sign === undefined) return;
    let [near, far] = [0, isBounded ? Math.abs(here) - boundedReach : farthest - sign * here];
    while (far - near > 0.5) {
      const middle = (near + far) / 2;
      if (isLevel(here + sign * middle)) near = middle;
      else far = middle;
    }
    this.z = this.moved(j, here + sign * near);
    this.value = this.score(this.z);
  }

  /** Each coordinate's standard error with the others held, roughly, under a likelihood of all the data. */
  deviations(score: (z: Float64Array) => number): Float64Array {
    this.score = score;
    this.value = score(this.z);
    return this.steps.map((_, j) => {
      const fall = this.value > -Infinity ? this.slide(j) : clearFall;
      return this.steps[j] / Math.sqrt(2 * Math.min(100, Math.max(0.5, fall)));
    });
  }
}

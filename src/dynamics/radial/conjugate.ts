// Expectation-conjugate-gradient (Salakhutdinov, Roweis and Ghahramani, 2003). The unknowns are each block's
// coefficients, then the Cholesky factor L of its noise C. The gradient comes from the E-step's sums.
import { LatentiaError } from "../../core/errors.js";
import { joined } from "../../core/sequences.js";
import { inverseOf } from "../../gaussian/em/best-coefficients.js";
import { innerProduct, product, range, submatrix, transposeA, transposeB } from "../../numerics/dense.js";
import { LineSearch, Point } from "../../numerics/line-search.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { featuresOf, type RadialSystem } from "./expansion.js";
import { coefficientChange, emStep, type Lesson, noiseOf, type Scored, tryScore } from "./learner.js";

export interface Slope {
  x: Float64Array;
  /** Of the objective; zero at entries that are held. */
  gradient: Float64Array;
  /** The gradient under the inverse of the complete data's information, which frees the search of all units. */
  scaled: Float64Array;
}

const lowerPart = (matrix: Float64Array, m: number): Float64Array =>
  matrix.map((entry, at) => (at % m <= at / m ? entry : 0));

export function slopeAt({ freedoms }: Lesson, { system, blocks, held }: Scored): Slope {
  const parts = system.expansions.flatMap((expansion, e) =>
    blocks[e].flatMap((block): Slope[] => {
      const { targets, sums } = block;
      const [m, width, freedom] = [targets.length, sums.size, freedoms[e]];
      const [C, L] = [noiseOf(expansion, block), new Float64Array(m * m)];
      semidefiniteFactor(C, m, L);
      const P = inverseOf(C, m);
      const times = (a: Float64Array, b: Float64Array, transposes = 0): Float64Array =>
        product(a, b, m, m, m, transposes);
      const coefficients = {
        x: submatrix(expansion.coefficients, width, targets, range(0, width)),
        // C^-1 (Z - theta W)
        gradient: product(P, sums.cross, m, m, width).map((entry, at) =>
          freedom.coefficients[targets[Math.floor(at / width)] * width + (at % width)] ? entry : 0,
        ),
        scaled: coefficientChange(expansion, block, freedom),
      };
      const moves =
        freedom.noise[targets[0] * (expansion.size + 1)] && !targets.some((k) => held[e].includes(k));
      if (!moves) return [coefficients, { x: L, gradient: L.map(() => 0), scaled: L.map(() => 0) }];
      // (C^-1 M C^-1 - count C^-1) L
      const twice = times(times(P, sums.squares), P).map((entry, at) => entry - sums.count * P[at]);
      const gradient = lowerPart(times(twice, L), m);
      // For a change L E, the information is count on each entry of E, and twice that on the diagonal.
      const E = lowerPart(times(L, gradient, transposeA), m).map(
        (entry, at) => entry / sums.count / (at % (m + 1) === 0 ? 2 : 1),
      );
      return [coefficients, { x: L, gradient, scaled: times(L, E) }];
    }),
  );
  const whole = (name: keyof Slope): Float64Array => joined(parts.map((part) => part[name]));
  return { x: whole("x"), gradient: whole("gradient"), scaled: whole("scaled") };
}

/** The system at `x`, or null if a noise that has moved from `origin` would be under its floor. */
export function systemAt(
  lesson: Lesson,
  { system, blocks }: Scored,
  origin: Float64Array,
  x: Float64Array,
): RadialSystem | null {
  let [at, isAllowed] = [0, true];
  const expansions = system.expansions.map((expansion, e) => {
    const [coefficients, noise, width] = [
      expansion.coefficients.slice(),
      expansion.noise.slice(),
      featuresOf(expansion),
    ];
    for (const { targets } of blocks[e]) {
      const m = targets.length;
      for (const [a, k] of targets.entries())
        coefficients.set(x.subarray(at + a * width, at + (a + 1) * width), k * width);
      const first = at + m * width;
      at = first + m * m;
      const L = x.slice(first, at);
      if (L.every((entry, i) => entry === origin[first + i])) continue;
      const C = product(L, L, m, m, m, transposeB);
      for (const [a, k] of targets.entries()) {
        isAllowed &&= L[a * m + a] >= Math.sqrt(lesson.freedoms[e].floors[k]);
        for (const [b, l] of targets.entries()) noise[k * expansion.size + l] = C[a * m + b];
      }
    }
    return { ...expansion, coefficients, noise };
  });
  return isAllowed ? { ...system, expansions } : null;
}

/** A Cholesky factor cannot hold one entry of its covariance still. */
function requireWholeNoises({ freedoms, correlated }: Lesson): void {
  for (const [e, { noise }] of freedoms.entries()) {
    if ((e === 0 || correlated) && noise.includes(true) && noise.includes(false))
      throw new LatentiaError(
        "UNSUITABLE_METHOD",
        `fit: the method "ecg" learns all of ${e === 0 ? "transitionCov" : "observationCov"} or none; "em" takes a part`,
      );
  }
}

/** E-steps in one search. Value and gradient agree only roughly, so a longer one would chase their difference. */
const mostTrials = 5;
const slopeReduction = 0.4;
const longestStep = 100;

/** Gives a function that takes one Polak-Ribiere step, and one of EM where that gains less than `leastGain`. */
export function conjugateStepper(lesson: Lesson, leastGain: number): (from: Scored) => Scored {
  requireWholeNoises(lesson);
  let last: (Slope & { direction: Float64Array }) | null = null;
  return (from) => {
    const here = slopeAt(lesson, from);
    const { x, gradient, scaled } = here;
    let direction = scaled;
    if (last) {
      const before = last.direction;
      const share =
        (innerProduct(scaled, gradient) - innerProduct(scaled, last.gradient)) /
        innerProduct(last.scaled, last.gradient);
      const mixed = scaled.map((entry, i) => entry + share * before[i]);
      if (share > 0 && innerProduct(mixed, gradient) > 0) direction = mixed;
    }
    let [best, trials] = [from, 0];
    const search = new LineSearch(
      (trial, slope) => {
        const system = trials < mostTrials ? systemAt(lesson, from, x, trial) : null;
        if (system) trials++;
        const there = system && tryScore(lesson, system);
        if (!there) return Infinity;
        there.held = from.held;
        if (there.objective > best.objective) best = there;
        slope.set(slopeAt(lesson, there).gradient.map((entry) => -entry));
        return from.objective - there.objective;
      },
      x.length,
      slopeReduction,
    );
    const origin = new Point(x.length);
    origin.copy({ x, gradient: gradient.map((entry) => -entry), value: 0 } as Point);
    search.search(origin, direction, 1, longestStep);
    const hasFailed = !(best.objective - from.objective > leastGain);
    last = hasFailed ? null : { ...here, direction };
    return hasFailed ? emStep(lesson, best) : best;
  };
}

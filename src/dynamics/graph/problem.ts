// GraphEM at one penalty. The E-step works in the data's units, and the M-step in the family's `units`.
import { countPresent } from "../../core/rows.js";
import type { Series } from "../../core/series.js";
import { bestChange, noiseAfter } from "../../gaussian/em/best-coefficients.js";
import { bestCovariance } from "../../gaussian/em/best-covariance.js";
import { type EmResult, type Floors, runEm } from "../../gaussian/em/driver.js";
import { expectationOf } from "../../gaussian/em/expectation.js";
import type { Statistics } from "../../gaussian/em/statistics.js";
import { isDiagonal, packSymmetric } from "../../numerics/covariance.js";
import {
  choleskyInPlace,
  diagonalMatrix,
  innerProduct,
  product,
  range,
  solveLowerRows,
  submatrix,
} from "../../numerics/dense.js";
import type { GraphFamily } from "./family.js";
import type { Settings } from "./settings.js";
import { minimiseSum, Quadratic, type Splitting } from "./splitting.js";
import type { Start } from "./start.js";
import {
  frobeniusNorm,
  lengthOf,
  makeFeasible,
  penaltyOf,
  type Regulariser,
  roomFor,
  termsOf,
} from "./terms.js";

export interface Run extends EmResult<Float64Array> {
  logLikelihood: number;
}

export class GraphProblem {
  readonly n: number;
  readonly observations: number;
  private readonly learnsShocks: boolean;
  private readonly units: Float64Array;
  /** An entry of the transition times this is in those units. */
  private readonly ratios: Float64Array;
  private readonly expect: ReturnType<typeof expectationOf>;

  constructor(
    readonly family: GraphFamily,
    readonly series: Series,
    readonly start: Start,
    readonly free: ReadonlySet<number>,
    readonly settings: Settings,
  ) {
    const n = family.stateNames.length;
    const units = family.units(start.values);
    [this.n, this.units] = [n, units];
    this.ratios = new Float64Array(n * n).map((_, at) => units[at % n] / units[Math.floor(at / n)]);
    this.observations = countPresent(series.values);
    this.learnsShocks = [...free].some((index) => family.layout.groupOf(index).name === "transitionCov");
    this.expect = expectationOf([series]);
  }

  /** The transition in the M-step's units. */
  standardised(values: Float64Array): Float64Array {
    return this.ratios.map((ratio, at) => ratio * values[at]);
  }

  /** With `support`, entries that are zero there stay so. */
  regulariser(penalty: number, support?: Float64Array): Regulariser {
    const { n, settings } = this;
    const { shares, spectralBound, frobeniusBound } = settings;
    // The slope of the likelihood in a row's entries is as much noisier as its series is predictable.
    const weights = this.ratios.map((_, at) => this.start.predictability[Math.floor(at / n)]);
    const bounds = (given: Float64Array): Float64Array =>
      this.standardised(given).map((bound, at) => (support?.[at] === 0 ? 0 : bound));
    return {
      n,
      l1: weights.map((weight) => penalty * shares.l1 * weight),
      groups: (penalty > 0 ? settings.groups : []).map((entries) => ({
        entries,
        weight: (penalty * shares.group * lengthOf(weights, entries)) / Math.sqrt(entries.length),
      })),
      gaussian: penalty * shares.gaussian,
      lower: bounds(settings.lower),
      upper: bounds(settings.upper),
      spectralBound,
      frobeniusBound,
    };
  }

  statistics(values: Float64Array): Statistics {
    return this.expect(this.family.system(values));
  }

  quadratic(values: Float64Array, { transition: sums }: Statistics): Quadratic {
    const { n, units } = this;
    const own = range(0, n);
    const scaled = (matrix: Float64Array, cols: number): Float64Array =>
      submatrix(matrix, cols, own, own).map((entry, at) => entry / units[Math.floor(at / n)] / units[at % n]);
    const [raw, cross] = [scaled(sums.regressors, sums.size), scaled(sums.cross, sums.size)];
    const Phi = raw.map((entry, at) => (entry + raw[(at % n) * n + Math.floor(at / n)]) / 2);
    const Delta = product(this.standardised(values), Phi, n, n, n).map((entry, at) => entry + cross[at]);
    return new Quadratic(n, Phi, Delta, scaled(this.family.system(values).transitionCov, n));
  }

  private withTransition(values: Float64Array, A: Float64Array): Float64Array {
    const { lower, upper } = this.settings;
    const next = values.slice();
    // The change of units must not round an entry past its bound.
    next.set(A.map((entry, at) => Math.min(upper[at], Math.max(lower[at], entry / this.ratios[at])) + 0));
    return next;
  }

  /** Least squares, for where nothing is asked but that some entries stay as they are. Null elsewhere. */
  private closedForm(
    regulariser: Regulariser,
  ): ((values: Float64Array, statistics: Statistics) => Float64Array) | null {
    const { n, l1, groups, gaussian, lower, upper, spectralBound, frobeniusBound } = regulariser;
    const isOpen = (at: number): boolean => lower[at] === -Infinity && upper[at] === Infinity;
    const isPlain =
      !l1.some(Boolean) &&
      groups.length === 0 &&
      !gaussian &&
      Math.min(spectralBound, frobeniusBound) === Infinity &&
      lower.every((bound, at) => isOpen(at) || bound === upper[at]);
    const columns = range(0, n).map((i) => range(0, n).filter((j) => isOpen(i * n + j)));
    // Correlated noises would tie all the entries into one system of equations.
    const isTied =
      columns.some(({ length }) => length < n) &&
      (this.learnsShocks || !isDiagonal(this.family.system(this.start.values).transitionCov, n));
    if (!isPlain || isTied) return null;
    return (values, { transition: sums }) => {
      const change = bestChange(sums, columns, this.family.system(values).transitionCov);
      return values.map((value, at) =>
        at < n * n ? value + change[Math.floor(at / n) * sums.size + (at % n)] : value,
      );
    };
  }

  /** Sets the free noises of `next`, whose transition has been moved. */
  private moveNoises(
    values: Float64Array,
    next: Float64Array,
    { transition, observation }: Statistics,
    floors: Floors,
  ): void {
    const { n, family, free } = this;
    const { start, view } = family.group(next, "observationVariance");
    for (let k = 0; k < view.length; k++) {
      if (!free.has(start + k)) continue;
      const variance = observation.squares[k * (view.length + 1)] / observation.count;
      view[k] = floors.hold(`the noise of ${family.outputNames[k]}`, variance, this.start.floors[start + k]);
    }
    if (!this.learnsShocks) return;
    const change = new Float64Array(n * transition.size);
    for (let at = 0; at < n * n; at++)
      change[Math.floor(at / n) * transition.size + (at % n)] = next[at] - values[at];
    const guess = diagonalMatrix(this.start.shocks);
    const pooled = noiseAfter(transition, change).map(
      (mean, at) => (transition.count * mean + n * guess[at]) / (transition.count + n),
    );
    const first = family.group(next, "transitionCov").start;
    const { covariance } = bestCovariance(
      pooled,
      family.system(values).transitionCov,
      (i, j) => free.has(first + (i * (i + 1)) / 2 + j),
      this.start.shocks.map((variance) => 1e-12 * variance),
    );
    packSymmetric(covariance, n, next, first);
  }

  /**
   * A learned Q is pulled toward its diagonal guess D as by n more rows, which keeps it regular with repeated columns or
   * few rows. This is minus the log of that prior: n (log det(Q D^-1) + tr(Q^-1 D) - n) / 2.
   */
  private shockPenalty(values: Float64Array): number {
    if (!this.learnsShocks) return 0;
    const { n } = this;
    const deviations = this.start.shocks.map(Math.sqrt);
    const L = this.family
      .system(values)
      .transitionCov.map((entry, at) => entry / deviations[Math.floor(at / n)] / deviations[at % n]);
    if (choleskyInPlace(L, n) >= 0) return Infinity;
    const inverse = diagonalMatrix(range(0, n).fill(1));
    solveLowerRows(L, n, inverse);
    return (
      (n / 2) *
      range(0, n).reduce((sum, i) => sum + 2 * Math.log(L[i * (n + 1)]) - 1, innerProduct(inverse, inverse))
    );
  }

  private isSettled(before: Float64Array, after: Float64Array): boolean {
    const { tolerance } = this.settings;
    const A = this.standardised(before);
    const moved = frobeniusNorm(this.standardised(after).map((entry, at) => entry - A[at]));
    const others = after.map((value, at) => (value - before[at]) / this.start.sizes[at]).subarray(A.length);
    return moved <= tolerance * frobeniusNorm(A) && frobeniusNorm(others) <= tolerance * Math.sqrt(this.n);
  }

  run(regulariser: Regulariser, from: Float64Array = this.start.values): Run {
    const { maxIterations, tolerance } = this.settings;
    const [terms, closedForm] = [termsOf(regulariser), this.closedForm(regulariser)];
    let duals: Float64Array[] = [];
    let isSolved = true;
    // The spectral bound costs an eigenproblem a step. Until it binds, the minimum without it is the minimum with it.
    const loose = termsOf({ ...regulariser, spectralBound: Infinity });
    let binds = loose.length === 0 || loose.length === terms.length;
    const bestTransition = (values: Float64Array, statistics: Statistics): Float64Array => {
      const [quadratic, A] = [this.quadratic(values, statistics), this.standardised(values)];
      // Near the end a rough solution may be worse than the present matrix, and a finer one is tried.
      for (const share of [1e-2, 1e-4]) {
        const unbound = binds ? null : minimiseSum(quadratic, loose, A, share * tolerance);
        binds ||= roomFor((unbound as Splitting).solution, { ...regulariser, frobeniusBound: Infinity }) < 1;
        const found: Splitting =
          unbound && !binds ? unbound : minimiseSum(quadratic, terms, A, share * tolerance, duals);
        [duals, isSolved] = [binds ? found.duals : [], found.converged];
        makeFeasible(found.solution, regulariser);
        const rise =
          quadratic.rise(A, found.solution) +
          penaltyOf(found.solution, regulariser) -
          penaltyOf(A, regulariser);
        if (rise <= 0) return this.withTransition(values, found.solution);
        if (!isSolved) break;
      }
      return values.slice();
    };
    const priorOf = (values: Float64Array): number =>
      penaltyOf(this.standardised(values), regulariser) + this.shockPenalty(values);
    const first = this.standardised(from);
    makeFeasible(first, regulariser);
    const result = runEm<Float64Array, Statistics>({
      start: this.withTransition(from, first),
      observations: this.observations,
      maxIterations,
      // Noises creep on for long after the likelihood has stopped telling them apart.
      tolerance: this.settings.learnsNoise ? tolerance * Math.min(0.02, 300 / this.observations) : 0,
      isSettled: (before, after) => this.isSettled(before, after),
      expect: (values) => {
        const expected = this.statistics(values);
        return { objective: expected.logLikelihood - priorOf(values), expected };
      },
      maximise: (values, statistics, floors) => {
        const next = (closedForm ?? bestTransition)(values, statistics);
        this.moveNoises(values, next, statistics, floors);
        return next;
      },
    });
    const logLikelihood = result.trace[result.iterations] + priorOf(result.point);
    return { ...result, converged: result.converged && isSolved, logLikelihood };
  }
}

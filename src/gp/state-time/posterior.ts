// The state-space time-series process in its fast form (Neo, 2008, 6.4 and 6.5). With W = (K_t + b I)^-1 over all rows,
// and P the choice of the kept ones, only solves with W and matrices of the kept rows are needed.
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { reportProgress } from "../../core/team.js";
import {
  choleskyInPlace,
  halfLogDeterminant,
  identity,
  innerProduct,
  product,
  range,
  solveLowerRows,
  transposeB,
} from "../../numerics/dense.js";
import { chooseSolver } from "../choose.js";
import { Covariance, type Points, pickPoints, pointAt, pointsAlong } from "../covariance.js";
import type { Term } from "../kernels/term.js";
import { findLattice, type Problem } from "../problem.js";
import type { Query, Solver } from "../solver.js";
import { Entries, priorVariances } from "../solvers/dense.js";
import type { StateTimeFamily } from "./family.js";

/** As a share of the noise variance. Both kernels are nearly singular on the kept rows. */
const jitter = 1e-6;

export function statesOf({ inputs, length }: Series, rows: readonly number[] = range(0, length)): Points {
  const [dimensions, table] = [inputs?.width ?? 0, inputs?.read(0, length) ?? []];
  const data = allocate("the states", rows.length * dimensions).map(
    (_, at) => table[rows[at % rows.length] * dimensions + Math.floor(at / rows.length)],
  );
  return { count: rows.length, dimensions, data };
}

export function timeOf({ time, length }: Series, firstRow: number = 0): Float64Array {
  return time ?? allocate("time", length).map((_, row) => firstRow + row);
}

/** Every so many of the rows that have both a value and a whole state. */
export function keptRows({ family, series }: Job<StateTimeFamily>): number[] {
  const { inputs, length, values } = series;
  if (!inputs) throw expected("data", "`inputs`, with the state at each row", undefined, "INVALID_DATA");
  const [y, table] = [values.read(0, length), inputs.read(0, length)];
  const rows = range(0, length)
    .filter(
      (row) => ![y[row], ...table.subarray(row * inputs.width, (row + 1) * inputs.width)].some(Number.isNaN),
    )
    .filter((_, place) => place % family.thinning === 0);
  checkLimit("rows that the thinning keeps", rows.length, "denseRows");
  return rows;
}

const matrixOf = (kernel: Term, values: Float64Array, points: Points): Float64Array =>
  new Entries(points, 1, range(0, points.count)).matrix(kernel, values);

/** The Cholesky factor of a matrix with `ridge` added to its diagonal. */
class Factor {
  readonly size: number;
  logDeterminant: number = 0;

  constructor(
    private readonly lower: Float64Array,
    ridge: number,
  ) {
    const n = Math.sqrt(lower.length);
    this.size = n;
    for (let i = 0; i < n; i++) lower[i * (n + 1)] += ridge;
    if (n > 0 && choleskyInPlace(lower, n) >= 0) {
      throw new LatentiaError(
        "NOT_POSITIVE_DEFINITE",
        "the covariance of the kept rows is not positive definite; they need more noise, or more thinning",
      );
    }
    this.logDeterminant += 2 * halfLogDeterminant(lower, n);
  }

  /** L^-1 times each row. */
  whiten(rows: Float64Array): Float64Array {
    const out = rows.slice();
    solveLowerRows(this.lower, this.size, out);
    return out;
  }

  inverse(): Float64Array {
    const n = this.size;
    const half = this.whiten(identity(n));
    return product(half, half, n, n, n, transposeB);
  }
}

export class Posterior {
  /** The regression on time alone, and its solver. */
  readonly problem: Problem;
  readonly solver: Solver;
  readonly states: Points;
  private readonly kept: number[];
  private readonly solve: (x: Float64Array) => Float64Array;
  /** alpha = W y, P W P', and K_s. */
  private readonly alpha: Float64Array;
  private readonly keptInverse: Float64Array;
  private readonly stateCovariance: Float64Array;
  /** The values at the kept rows once time has filtered them, and their covariance: K_s and all the noise left in them. */
  private readonly filtered: Float64Array;
  private readonly covariance: Factor;
  private readonly ridge: number;

  constructor(private readonly job: Job<StateTimeFamily>) {
    const { family, values, series, options, warnings } = job;
    const [b, time, y] = [values[family.noise], timeOf(series), series.values.read(0, series.length)];
    this.kept = keptRows(job);
    this.states = statesOf(series, this.kept);
    const lattice = findLattice(time);
    this.problem = {
      kernel: family.timeKernel,
      values,
      outputs: 1,
      points: pointsAlong(time),
      isSeries: true,
      lattice: () => lattice,
      y,
      noise: Float64Array.of(b),
      ownNoise: null,
      options,
      warnings,
    };
    this.solver = chooseSolver(this.problem, ({ inverse }) => (inverse ? null : "does not take this model"));
    this.solve = (this.solver as Required<Solver>).inverse(this.problem);
    this.alpha = this.solve(y);
    this.keptInverse = this.onKept(this.solve);
    this.stateCovariance = matrixOf(family.stateKernel, values, this.states);
    this.filtered = Float64Array.from(this.kept, (row) => y[row] - b * this.alpha[row]);
    this.ridge = jitter * b + values[family.inputNoise];
    this.covariance = new Factor(
      this.stateCovariance.map((own, at) => own - b * (b * this.keptInverse[at])),
      b + this.ridge,
    );
  }

  private pick(x: Float64Array): Float64Array {
    return Float64Array.from(this.kept, (row) => x[row]);
  }

  /** P A P', for a symmetric A that is known by its products. */
  private onKept(times: (x: Float64Array) => Float64Array): Float64Array {
    const n = this.kept.length;
    const [out, unit] = [
      allocate("the kept rows' covariance", n * n),
      new Float64Array(this.problem.y.length),
    ];
    for (const [i, row] of this.kept.entries()) {
      out.set(this.pick(times(unit.with(row, 1))), i * n);
      reportProgress(i + 1, n);
    }
    return out;
  }

  /**
   * Equation 99. `slopes` gets its derivatives in the logarithms of: a factor on the state kernel, one on the time
   * kernel, the noise, and the input noise.
   */
  logLikelihood(slopes?: Float64Array): number {
    const { problem, kept, covariance, stateCovariance: Ks, keptInverse: G, alpha, solve } = this;
    const { values, y } = problem;
    const Kt = matrixOf(problem.kernel, values, pickPoints(problem.points, kept));
    const prior = new Factor(
      Ks.map((own, at) => own + Kt[at]),
      this.ridge,
    );
    const z = covariance.whiten(this.filtered);
    const noise = new Float64Array(1);
    const inTime = this.solver.logLikelihood(
      problem,
      slopes && { free: [], values: values.map(() => 0), noise, mean: null },
    );
    const value = inTime - (covariance.logDeterminant + innerProduct(z, z) - prior.logDeterminant) / 2;
    if (!slopes) return value;

    const [n, b, e] = [kept.length, problem.noise[0], values[this.job.family.inputNoise]];
    const [inverse, M] = [covariance.inverse(), prior.inverse()];
    const gamma = product(inverse, this.filtered, n, n, 1);
    // The slope in the covariance is -S / 2, and that in the prior's matrix is M / 2.
    const S = inverse.map((own, at) => own - gamma[Math.floor(at / n)] * gamma[at % n]);
    const trace = (A: Float64Array): number => kept.reduce((sum, _, i) => sum + A[i * (n + 1)], 0);
    const SG = b * b * innerProduct(S, G);
    const SH =
      b *
      b *
      innerProduct(
        S,
        this.onKept((x) => solve(solve(x).map((entry) => b * entry))),
      );
    const beta = solve(alpha);
    const byFilter = b * kept.reduce((sum, row, i) => sum + gamma[i] * (alpha[row] - b * beta[row]), 0);
    const byScale =
      y.reduce((sum, own, row) => (Number.isNaN(own) ? sum : sum + own * alpha[row] - 1), 0) / 2;
    const byRidge = (trace(M) - trace(S)) / 2;
    slopes[0] = (innerProduct(M, Ks) - innerProduct(S, Ks)) / 2;
    slopes[1] = byScale - b * noise[0] - byFilter + (innerProduct(M, Kt) - SG + SH) / 2;
    slopes[2] = b * noise[0] + byFilter - (b * trace(S) - 2 * SG + SH) / 2 + jitter * b * byRidge;
    slopes[3] = e * byRidge;
    return value;
  }

  /** Takes from each variance what the kept rows explain, and adds to each mean; `across` is its covariance with them. */
  private update({ mean, variance }: Moments, across: (i: number) => Float64Array): Moments {
    const z = this.covariance.whiten(this.filtered);
    for (let i = 0; i < mean.length && z.length > 0; i++) {
      const row = this.covariance.whiten(across(i));
      mean[i] += innerProduct(row, z);
      variance[i] = Math.max(0, variance[i] - innerProduct(row, row));
      if (i % 64 === 0) reportProgress(i, mean.length);
    }
    return { mean, variance };
  }

  private across({ at, term, slope }: Query, points: Points): (i: number) => Float64Array {
    const covariance = new Covariance(term, this.problem.values, {
      dimensions: at.dimensions,
      slopeOfSecond: slope,
    });
    return (i) => covariance.against(points, pointAt(at, i));
  }

  atStates(at: Points, slope?: number): Moments {
    const query = { at, term: this.job.family.stateKernel, slope };
    const prior = { mean: new Float64Array(at.count), variance: priorVariances(this.problem, query) };
    return this.update(prior, this.across(query, this.states));
  }

  atTimes(at: Points, slope?: number): Moments {
    const { problem } = this;
    const query = { at, term: problem.kernel, slope };
    const withData = this.across(query, problem.points);
    return this.update(this.solver.predict(problem, query), (i) =>
      this.pick(this.solve(withData(i))).map((entry) => -problem.noise[0] * entry),
    );
  }
}

// Steinberg and Bonilla, Extended and Unscented Gaussian Processes, 2014, section 3: the link acts on each point alone.
import { isList, readChoice, readNumber } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import type { Moments, StepSearch } from "../../core/results.js";
import { reportProgress } from "../../core/team.js";
import { innerProduct } from "../../numerics/dense.js";
import { borrowVector, checkFinite } from "../../numerics/operands.js";
import { logTwoPi } from "../../numerics/special.js";
import { type Points, pickPoints } from "../covariance.js";
import type { LatentFamily } from "../latent/family.js";
import { observationsOf } from "../latent/loop-rows.js";
import { addMean, type Problem, pointsOf } from "../problem.js";
import type { Query, Solver } from "../solver.js";
import { dense, priorVariances } from "../solvers/dense.js";
import { kalman } from "../solvers/kalman.js";
import { denseRoute } from "./dense-route.js";
import { Link } from "./link.js";
import { type Linearised, pseudoValues, type Route, type Solution } from "./route.js";
import { descend, type Iterate, readSearchSettings, type SearchSettings } from "./search.js";
import { seriesRoute } from "./series-route.js";

export type LinkJob = Job<LatentFamily>;

export const algorithms = ["dense", "kalman"] as const;

/** Values that are nearly free of noise get this share of the prior's variance, which keeps their regression stable. */
const faintNoise = 1e-6;

/** A job's data, read once for any values of the parameters. The search runs on the observed rows alone. */
export class LinkData {
  readonly settings: SearchSettings;
  readonly points: Points;
  readonly all: Float64Array;
  readonly rows: Int32Array;
  readonly seen: Points;
  readonly y: Float64Array;
  readonly initial: Float64Array | null;

  constructor(
    readonly job: LinkJob,
    readonly isExtended: boolean,
  ) {
    const { family, series, options } = job;
    this.settings = readSearchSettings(options);
    this.points = pointsOf(family, series);
    const all = observationsOf(family, series);
    this.all = all;
    this.rows = new Int32Array(all.length).map((_, row) => row).filter((row) => !Number.isNaN(all[row]));
    this.seen = this.rows.length === all.length ? this.points : pickPoints(this.points, this.rows);
    this.y = this.observed(all);
    this.initial = options.initial === undefined ? null : this.observed(readInitial(job));
  }

  observed(table: Float64Array): Float64Array {
    const { rows } = this;
    return rows.length === table.length ? table : new Float64Array(rows.length).map((_, i) => table[rows[i]]);
  }

  /** Regression at the observed rows, on values with the given noise. */
  problem(values: Float64Array, y: Float64Array, ownNoise: Float64Array | null): Problem {
    const { family, series, options, warnings } = this.job;
    const isSeries = !(family.anyInputs && series.inputs);
    const [kernel, points, noise] = [family.kernels[0], this.seen, new Float64Array(1)];
    return {
      kernel,
      values,
      outputs: 1,
      points,
      isSeries,
      lattice: () => null,
      y,
      noise,
      ownNoise,
      options,
      warnings,
    };
  }

  /** The named one; or linear time where that is exact, or where the dense matrix would be too large. */
  solver(values: Float64Array): Solver {
    const problem = this.problem(values, this.y, null);
    const { algorithm } = this.job.options;
    const fitsDense = dense.obstacle(problem) === null;
    const prefersKalman = (): boolean => !kalman.obstacle(problem) && (!fitsDense || kalman.isExact(problem));
    const isKalman =
      algorithm === undefined ? prefersKalman() : readChoice("algorithm", algorithm, algorithms) === "kalman";
    const solver = isKalman ? kalman : dense;
    const obstacle = solver.obstacle(problem);
    if (!obstacle) return solver;
    throw new LatentiaError(
      isKalman ? "UNSUITABLE_METHOD" : "LIMIT_EXCEEDED",
      `the algorithm "${solver.name}" ${obstacle}`,
    );
  }
}

/** In time order. */
function readInitial({ options: { initial }, series: { length, order } }: LinkJob): Float64Array {
  if (!isList(initial)) return new Float64Array(length).fill(readNumber("initial", initial));
  const given = borrowVector("initial", initial, length);
  checkFinite("initial", given);
  const sorted = given.slice();
  for (let row = 0; order && row < length; row++) sorted[order[row]] = given[row];
  return sorted;
}

const noPoints: Route = ({ response }) => ({
  target: { shift: response, weights: response },
  logDeterminant: 0,
  variance: response,
});

/** The Gaussian that stands for f given the data. */
export class LinkPosterior {
  readonly link: Link;
  readonly search: StepSearch;
  /** The approximate free energy, equation 41. It is no bound. */
  readonly logLikelihood: number;
  private readonly priorMean: Float64Array;
  private readonly priorVariance: Float64Array;
  private readonly at: Iterate;
  readonly linear: Linearised;

  constructor(
    readonly data: LinkData,
    readonly values: Float64Array,
    readonly solver: Solver = data.solver(values),
  ) {
    const { job, y, settings, initial, isExtended } = data;
    const n = y.length;
    this.link = new Link(job, values);
    const { noiseVariance } = this.link;
    if (!(noiseVariance > 0))
      throw expected(
        "noiseVariance",
        'a positive number, for the methods "extended" and "unscented"',
        noiseVariance,
      );
    const problem = data.problem(values, y, null);
    const blank = data.all.map((value) => 0 * value);
    this.priorMean = data.observed(addMean(job.family.mean, values, data.points, job.series, blank));
    this.priorVariance = priorVariances(problem, { at: data.seen, term: problem.kernel });
    const route =
      n === 0 ? noPoints : solver === dense ? denseRoute(problem) : seriesRoute(problem, this.priorVariance);
    const noise = new Float64Array(n).fill(noiseVariance);
    const f = new Float64Array(n);
    const meanAt = ({ shift }: Iterate): Float64Array => {
      for (let i = 0; i < n; i++) f[i] = this.priorMean[i] + shift[i];
      return f;
    };
    let iterations = 0;
    const { at, linear, search } = descend<Linearised & Solution>(
      {
        objective: (point) => {
          const fitted = this.link.apply(meanAt(point));
          let squares = 0;
          for (let i = 0; i < n; i++) squares += (y[i] - fitted[i]) ** 2;
          return (squares / noiseVariance + innerProduct(point.shift, point.weights)) / 2;
        },
        linearise: (point, last) => {
          reportProgress(iterations++, settings.maxIterations);
          const linearised = { ...this.linearise(meanAt(point), point.shift, last?.variance), noise };
          return { ...linearised, ...route(linearised, !isExtended) };
        },
      },
      initial ? this.nearest(initial, route) : { shift: new Float64Array(n), weights: new Float64Array(n) },
      settings,
    );
    let sum = n * logTwoPi + linear.logDeterminant + innerProduct(at.shift, at.weights);
    for (let i = 0; i < n; i++)
      sum += (linear.response[i] - linear.slope[i] * at.shift[i]) ** 2 / noiseVariance;
    if (!Number.isFinite(sum))
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        "the free energy is not a finite number at these parameters",
      );
    [this.at, this.linear, this.search, this.logLikelihood] = [at, linear, search, n > 0 ? -sum / 2 : 0];
  }

  /** The sigma points are the posterior's, and what the line through them leaves out is not added to the noise. */
  private linearise(
    mean: Float64Array,
    shift: Float64Array,
    variance?: Float64Array | null,
  ): Omit<Linearised, "noise"> {
    const { data, link, priorVariance } = this;
    // A variance under the rounding of the prior's is noise, and would put the points on top of each other.
    const spread = (): Float64Array =>
      variance?.map((own, i) => Math.max(own, 4 * Number.EPSILON * priorVariance[i])) ?? priorVariance;
    const { mean: fitted, slope } = data.isExtended
      ? link.law.tangent(mean)
      : link.sigmaMoments({ mean, variance: spread() }, data.settings.kappa);
    const response = new Float64Array(mean.length);
    for (let i = 0; i < mean.length; i++) {
      response[i] = data.y[i] - fitted[i] + slope[i] * shift[i];
      if (Number.isFinite(response[i])) continue;
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `row ${data.rows[i]} in time order: the link or its slope is not finite near f = ${mean[i]}; check its domain against the prior's mean and variance`,
      );
    }
    return { slope, response };
  }

  private faint(): Float64Array {
    return this.priorVariance.map((variance) => faintNoise * variance || 1);
  }

  /** A start needs its weights, so it is replaced by a function of the prior that passes close to it. */
  private nearest(initial: Float64Array, route: Route): Iterate {
    const response = initial.map((value, i) => value - this.priorMean[i]);
    return route({ slope: initial.map(() => 1), response, noise: this.faint() }, false).target;
  }

  /** The last linearisation as a regression on f less its prior mean. Its covariance is the posterior's. */
  regression(): Problem {
    const { y, noise } = pseudoValues(this.linear, this.priorVariance);
    return this.data.problem(this.values, y, noise);
  }

  /**
   * The mean of equation 38, k' z. After a shortened step that is not the mean of `regression`, but it is that of a
   * regression on K z + noise x z, for any noise.
   */
  meanAt(query: Query): Float64Array {
    const { shift, weights } = this.at;
    const noise = this.faint();
    const y = shift.map((value, i) => value + noise[i] * weights[i]);
    return this.solver.predict(this.data.problem(this.values, y, noise), { ...query, meanOnly: true }).mean;
  }

  /** Of f less its prior mean. */
  predict(query: Query): Moments {
    const [mean, { variance }] = [this.meanAt(query), this.solver.predict(this.regression(), query)];
    if (mean.every((value, i) => Number.isFinite(value + variance[i]))) return { mean, variance };
    throw new LatentiaError("NUMERICAL_FAILURE", "a prediction is not a finite number at these parameters");
  }
}

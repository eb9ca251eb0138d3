// smooth, impute and path draws, from the Gaussian law of a formula's path about its mode.
import { LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { createCloud } from "../../models/cloud.js";
import { CorrelatedGaps } from "../../models/correlated-gaps.js";
import type { Cloud } from "../../models/dynamics.js";
import type { Builder } from "../../models/formula/rules.js";
import { type Step, Timeline } from "../../models/timeline.js";
import { cubatureOf } from "../../numerics/cubature.js";
import { product, transposeB, transposed } from "../../numerics/dense.js";
import {
  diagonalsOf,
  drawPath,
  lagCovarianceOf,
  logEvidenceOf,
  smallestPivotOf,
} from "../../numerics/laplace/evidence.js";
import type { Blocks } from "../../numerics/laplace/mode.js";
import { Random } from "../../numerics/random.js";
import { semidefiniteFactor } from "../../numerics/square-root.js";
import { selectedInverseOf } from "../../numerics/tridiagonal.js";
import { hasMaps } from "../nonlinear/models.js";
import { predictionsOf } from "../two-slice/methods.js";
import type { FormulaEnergy } from "./energy.js";
import { type FormulaJob, PathSearch } from "./search.js";
import { statesUnder } from "./terms.js";

/** The states at the energy's path. Turns the coordinates' covariances into theirs, to first order. */
function toStates(energy: FormulaEnergy, { diagonal, upper }: Blocks): Float64Array {
  const { size: n, length } = energy;
  const area = n * n;
  const out = energy.run(energy.terms.stateMap(), n + area);
  const carry = (blocks: Float64Array, row: number, left: Float64Array, right: Float64Array): void => {
    const block = blocks.subarray(row * area, (row + 1) * area);
    block.set(product(product(left, block, n, n, n), right, n, n, n, transposeB));
  };
  let [before, slope] = [new Float64Array(area), new Float64Array(area)];
  for (let row = 0; row < length; row++) {
    [before, slope] = [slope, before];
    for (let at = 0; at < area; at++) slope[at] = out[(n + at) * length + row];
    carry(diagonal, row, slope, slope);
    if (row > 0) carry(upper, row - 1, before, slope);
  }
  return transposed(out, n, length);
}

export function smoothByLaplace(job: FormulaJob, request: StateRequest): StateEstimate {
  if (request.components)
    throw new LatentiaError("UNSUITABLE_METHOD", 'components: only the method "kalman" gives them');
  if (request.residuals && !hasMaps(job.family)) {
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      'residuals: "laplace" makes no one-step predictions for this model; the particle methods do',
    );
  }
  const predictions = request.residuals && predictionsOf(job);
  if (job.series.length === 0) {
    const [mean, variance, covariance, lagCovariance] = [0, 1, 2, 3].map(() => new Float64Array(0));
    return {
      mean,
      variance,
      logLikelihood: 0,
      ...predictions,
      ...(request.covariance && { covariance, lagCovariance }),
    };
  }
  const search = new PathSearch(job);
  const { energy } = search;
  const mode = search.required(job.values);
  const blocks = selectedInverseOf(mode.factor);
  const mean = energy.terms.hasExactStates ? toStates(energy, blocks) : mode.path;
  return {
    mean,
    variance: diagonalsOf(blocks.diagonal, energy.size).map((variance) => Math.max(0, variance)),
    logLikelihood: logEvidenceOf(mode),
    diagnostics: { steps: mode.steps, smallestPivot: smallestPivotOf(mode) },
    ...predictions,
    ...(request.covariance && {
      covariance: blocks.diagonal,
      lagCovariance: lagCovarianceOf(blocks.upper, energy.size),
    }),
  };
}

const firstStates: Builder = (g, { initial }) => statesUnder(g, initial);
const laterStates: Builder = (g, { transition }) => statesUnder(g, transition);

/** Turns `count` points of one row's free coordinates into states. The cloud holds until the next call. */
function stateMapOf(
  { family, values }: FormulaJob,
  count: number,
): (points: Float64Array, step: Step) => Cloud {
  const [first, later] = [firstStates, laterStates].map((build) => family.machine(build, values));
  const cloud = createCloud(family.stateNames.length, count);
  return (current, step) => {
    (step.row === 0 ? first : later).run(step, cloud.data, { count, current });
    return cloud;
  };
}

/** The moments of a mixture, less the points at which the states have left the law's domain. */
function mixed(weights: Float64Array, means: Float64Array, variances: Float64Array): [number, number] {
  const counts = (i: number): boolean => Number.isFinite(means[i]) && variances[i] >= 0 && weights[i] !== 0;
  let [mass, sum, within, between] = [0, 0, 0, 0];
  for (let i = 0; i < weights.length; i++) {
    if (!counts(i)) continue;
    mass += weights[i];
    sum += weights[i] * means[i];
    within += variances[i] === Infinity ? Infinity : weights[i] * variances[i];
  }
  for (let i = 0; i < weights.length; i++)
    if (counts(i)) between += weights[i] * (means[i] - sum / mass) ** 2;
  return [sum / mass, (Math.max(0, within) + Math.max(0, between)) / mass];
}

export function imputeByLaplace(job: FormulaJob): Moments {
  const { family, series, values } = job;
  const [n, p] = [family.stateNames.length, family.outputs];
  const filled = {
    mean: allocate("mean", series.length * p),
    variance: allocate("variance", series.length * p),
  };
  filled.mean.set(series.values.read(0, series.length));
  if (!filled.mean.some(Number.isNaN)) return filled;
  const { path, factor } = new PathSearch(job).required(values);
  const { diagonal } = selectedInverseOf(factor);
  const { count, points, weights } = cubatureOf(undefined, n);
  const [statesAt, dynamics, gaps] = [
    stateMapOf(job, count),
    family.dynamics(values),
    new CorrelatedGaps(family, values),
  ];
  const [lower, moments] = [new Float64Array(n * n), allocate("the gaps' moments", 2 * p * count)];
  const column = (k: number): Float64Array => moments.subarray(k * count, (k + 1) * count);
  const timeline = new Timeline(series);
  for (let row = 0; row < series.length; row++) {
    const step = timeline.at(row);
    if (!step.y.some(Number.isNaN)) continue;
    semidefiniteFactor(diagonal.subarray(row * n * n, (row + 1) * n * n), n, lower);
    const spread = product(lower, points, n, n, count);
    for (let j = 0; j < n; j++) for (let i = 0; i < count; i++) spread[j * count + i] += path[row * n + j];
    const cloud = statesAt(spread, step);
    dynamics.observationMoments(cloud, moments, step);
    gaps.condition(cloud, step, moments, moments.subarray(p * count));
    for (let k = 0; k < p; k++) {
      if (!Number.isNaN(step.y[k])) continue;
      const [mean, variance] = mixed(weights, column(k), column(p + k));
      if (Number.isNaN(mean)) throw outsideDomain(row);
      [filled.mean[row * p + k], filled.variance[row * p + k]] = [mean, variance];
    }
  }
  return filled;
}

function outsideDomain(row: number): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `row ${row}: the Gaussian law of the states reaches where the model is not defined; write a bounded state by its logarithm or its logit`,
  );
}

/** Each path's values are the data, with a draw in each gap. */
export function drawByLaplace(job: FormulaJob, draws: number, seed: number): Paths {
  const { family, series, values } = job;
  const { length } = series;
  const [n, p] = [family.stateNames.length, family.outputs];
  const paths = {
    states: allocate("states", draws * length * n),
    values: allocate("values", draws * length * p),
  };
  if (length === 0) return paths;
  const { states } = paths;
  const mode = new PathSearch(job).required(values);
  const random = new Random(seed);
  for (let i = 0; i < draws; i++)
    drawPath(mode, random, states.subarray(i * length * n, (i + 1) * length * n));
  const [statesAt, dynamics, gaps] = [
    stateMapOf(job, draws),
    family.dynamics(values),
    new CorrelatedGaps(family, values),
  ];
  const [points, drawn, timeline] = [
    new Float64Array(n * draws),
    new Float64Array(p * draws),
    new Timeline(series),
  ];
  for (let row = 0; row < length; row++) {
    const step = timeline.at(row);
    for (let j = 0; j < n; j++)
      for (let i = 0; i < draws; i++) points[j * draws + i] = states[(i * length + row) * n + j];
    const cloud = statesAt(points, step);
    if (step.y.some(Number.isNaN)) {
      dynamics.observe(cloud, drawn, step, random);
      gaps.condition(cloud, step, drawn);
    }
    for (let k = 0; k < p; k++)
      if (!Number.isNaN(step.y[k])) drawn.fill(step.y[k], k * draws, (k + 1) * draws);
    if (cloud.data.some(Number.isNaN) || drawn.some(Number.isNaN)) throw outsideDomain(row);
    for (let i = 0; i < draws; i++) {
      for (let j = 0; j < n; j++) states[(i * length + row) * n + j] = cloud.data[j * draws + i];
      for (let k = 0; k < p; k++) paths.values[(i * length + row) * p + k] = drawn[k * draws + i];
    }
  }
  return paths;
}

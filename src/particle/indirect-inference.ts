// Gourieroux, Monfort and Renault, Indirect Inference, 1993, in the two forms that Calvet and Czellar use.
import { type Options, readInteger, readSeed } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { allocate, checkLimit } from "../core/limits.js";
import { type Estimate, innerFilter, type Method } from "../core/method.js";
import { createCloud } from "../models/cloud.js";
import { hasFeedback, isSimulable, type SimulableFamily } from "../models/dynamics.js";
import { Timeline } from "../models/timeline.js";
import { dot, range } from "../numerics/dense.js";
import { diagnose } from "../numerics/diagnostics.js";
import { Random } from "../numerics/random.js";
import { chiSquareTail } from "../numerics/special.js";
import { varianceOf } from "../numerics/statistics.js";
import { isVariance, SearchSpace } from "../numerics/transforms.js";
import { writeRow } from "./forecasting.js";
import { defaultMoments } from "./indirect-moments.js";
import { IndirectSearch } from "./indirect-search.js";
import {
  estimatorStatistics,
  type OnSeries,
  type Statistics,
  sampleCovariance,
  scoreStatistics,
  whiteningRows,
} from "./indirect-statistics.js";
import type { ParticleJob } from "./run.js";
import { readSettings } from "./settings.js";

/** The method "indirectInference". Each callback gets a series' rows end to end, with NaN at the data's gaps. */
export interface IndirectOptions {
  /** For "indirectInference": an auxiliary estimator, whose estimates are matched. */
  auxiliary?: OnSeries;
  /** For "indirectInference": some scores or moments for each row, end to end, whose means are matched. */
  scores?: OnSeries;
  /** The number of simulated series, each as long as the data; 10 by default for "indirectInference". */
  draws?: number;
  /** Of the Newey-West covariance of the scores. Left out, it is chosen from their persistence. */
  lags?: number;
}

/** Apart from the filters' streams, and from that of `simulate`, which may have made the data. */
const streams = { matching: 16, covariance: 17 } as const;

/** The statistics of paths that have the data's times, inputs and gaps; null at a bad point. */
function simulateStatistics(
  { family, series, options }: ParticleJob,
  statistics: Statistics,
  values: Float64Array,
  count: number,
  stream: number,
): Float64Array[] | null {
  const size = series.length * family.outputs;
  const paths = allocate("the simulated paths", count * size);
  // A new generator each time gives every parameter value the same random numbers.
  const [random, timeline] = [new Random(readSeed(options.seed), stream), new Timeline(series)];
  const draws = createCloud(family.outputs, count);
  let [cloud, next] = [0, 1].map(() => createCloud(family.stateNames.length, count));
  try {
    const dynamics = family.dynamics(values);
    for (let row = 0; row < series.length; row++) {
      const step = timeline.at(row);
      if (row === 0) dynamics.initial(next, step, random);
      else dynamics.advance(cloud, null, next, step, random);
      [cloud, next] = [next, cloud];
      dynamics.observe(cloud, draws.data, step, random);
      writeRow(draws, family.outputs, paths, row, "output");
      for (let k = 0; k < family.outputs; k++) {
        if (!Number.isNaN(step.y[k])) continue;
        for (let at = row * family.outputs + k; at < paths.length; at += size) paths[at] = NaN;
      }
    }
    const found = range(0, count).map((i) => statistics.of(paths.subarray(i * size, (i + 1) * size)));
    return found.every((each) => each.every(Number.isFinite)) ? found : null;
  } catch (error) {
    const badPoints = ["NUMERICAL_FAILURE", "NOT_STATIONARY", "NOT_POSITIVE_DEFINITE"];
    if (error instanceof LatentiaError && badPoints.includes(error.code)) return null;
    throw error;
  }
}

function readCallback(options: Options, name: string): OnSeries | undefined {
  const value = options[name];
  if (value !== undefined && typeof value !== "function") throw expected(name, "a function", value);
  return value as OnSeries | undefined;
}

function readStatistics({ family, series, options }: ParticleJob, data: Float64Array): Statistics {
  const estimator = readCallback(options, "auxiliary");
  if (!estimator) {
    const lags = options.lags === undefined ? undefined : readInteger("lags", options.lags, 0);
    const scores = readCallback(options, "scores") ?? defaultMoments(family, series);
    return scoreStatistics(scores, data, series.length, lags);
  }
  for (const name of ["scores", "lags"])
    if (options[name] !== undefined) throw expected(name, "nothing beside `auxiliary`", options[name]);
  return estimatorStatistics(estimator, data);
}

/** Starts from the model's values, and where it has none from the middle of the domain. */
function searchSpace(
  { family: { layout }, values }: ParticleJob,
  free: readonly number[],
  data: Float64Array,
): SearchSpace {
  const variance = varianceOf(data) || 1;
  const start = values.map((value, index) => {
    if (!Number.isNaN(value)) return value;
    const { domain, start: first } = layout.groupOf(index);
    if (isVariance(domain, index - first)) return variance / 2;
    if (domain.kind !== "interval") return 0;
    return [(domain.low + domain.high) / 2, domain.low + 1, domain.high - 1, 0].find(
      Number.isFinite,
    ) as number;
  });
  return new SearchSpace(
    layout,
    start,
    free,
    start.map((value) => Math.abs(value) || 1),
  );
}

const cannotSimulate = (): LatentiaError =>
  new LatentiaError(
    "NUMERICAL_FAILURE",
    "fit: the simulated paths or their statistics are not finite; give other starting values",
  );

function estimate(job: ParticleJob, free: readonly number[], filters: readonly Method[]): Estimate {
  const { family, series, options, warnings } = job;
  const { layout } = family;
  const paths = readInteger("draws", options.draws, 1, 10);
  checkLimit("draws", paths, "particles");
  checkLimit("numbers in the simulated paths", paths * series.length * family.outputs, "numbers");
  const maxIterations = readInteger("maxIterations", options.maxIterations, 0, 100);
  const inner = innerFilter(filters, job);
  // Refused now, and not after the search.
  readSettings(inner.options);
  const data = series.values.read(0, series.length).slice();
  const observations = data.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0);
  if (observations < free.length + 2)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${free.length + 2} observations, got ${observations}`,
    );
  const statistics = readStatistics(job, data);
  const { observed } = statistics;
  const space = searchSpace(job, free, data);
  if (!space.start) throw cannotSimulate();
  const isLogarithmic = free.map((index) => {
    const { domain } = layout.groupOf(index);
    return domain.kind === "interval"
      ? domain.low > -Infinity || domain.high < Infinity
      : domain.kind !== "real";
  });

  const simulatedCovariance = (z: Float64Array): Float64Array => {
    const samples = simulateStatistics(
      job,
      statistics,
      space.decode(z),
      200 + 10 * observed.length,
      streams.covariance,
    );
    if (!samples) throw cannotSimulate();
    return sampleCovariance(samples);
  };
  let [spare, iterations] = [0, 0];
  const searchFrom = (start: Float64Array): IndirectSearch => {
    const whitening = whiteningRows(statistics.covariance ?? simulatedCovariance(start), observed);
    spare = whitening.length - free.length;
    if (spare < 0)
      throw new LatentiaError(
        "INVALID_ARGUMENT",
        `fit: expected at least ${free.length} statistics that vary independently, one for each parameter, got ${whitening.length}`,
      );
    const errorsAt = (z: Float64Array): Float64Array | null => {
      const samples = simulateStatistics(job, statistics, space.decode(z), paths, streams.matching);
      if (!samples) return null;
      const gap = observed.map(
        (value, j) => samples.reduce((sum, sample) => sum + (sample[j] - value), 0) / paths,
      );
      const errors = Float64Array.from(whitening, (row) => dot(row, 0, gap, 0, gap.length));
      return Number.isFinite(dot(errors, 0, errors, 0, errors.length)) ? errors : null;
    };
    const errors = errorsAt(start);
    if (!errors) throw cannotSimulate();
    const found = new IndirectSearch(
      { errorsAt, isLogarithmic, maxIterations: maxIterations - iterations },
      start,
      errors,
    );
    if (free.length > 0) found.run();
    iterations += found.iterations;
    return found;
  };
  let search = searchFrom(space.start);
  // An estimator's covariance comes from the model, so it is found again at the first estimate.
  if (!statistics.covariance) search = searchFrom(search.z);

  const { z, misfit } = search;
  const inflation = 1 + 1 / paths;
  const atEdge = space.atEdge(z);
  const standardErrors = free.map((index, i) => {
    const gradient = new Float64Array(free.length);
    space.pullBack(z, new Float64Array(layout.size).with(index, 1), gradient);
    const variance = atEdge[i] ? null : search.varianceOf(gradient);
    return variance === null ? null : Math.sqrt(inflation * variance);
  });
  if (spare > 0 ? chiSquareTail(misfit / inflation, spare) < 0.001 : misfit > 1) {
    warnings.push(
      `the misfit is ${misfit.toPrecision(3)} on ${spare} degrees of freedom: the search stalled, or the model cannot match these statistics`,
    );
  }
  const values = space.decode(z);
  const filterWarnings: string[] = [];
  const { logLikelihood, residuals } = (inner.method as Required<Method>).filter(
    { ...job, values, options: inner.options, warnings: filterWarnings },
    { covariance: false, residuals: true, components: false },
  );
  warnings.push(...filterWarnings.map((warning) => `in the log-likelihood only: ${warning}`));
  return {
    values,
    standardErrors,
    logLikelihood,
    converged: free.length === 0 || (spare > 0 ? search.remainingGain : misfit) <= 1,
    diagnostics: {
      ...diagnose(residuals as Float64Array, family.outputs, { period: 1, fitted: free.length }),
      observations,
      iterations,
    },
    extras: { misfit },
  };
}

/** One of `filters` gives the log-likelihood and the residuals at the estimate, which does not rest on them. */
export function indirectInference(filters: readonly Method[]): Method<SimulableFamily> {
  return {
    name: "indirectInference",
    suits: (family): family is SimulableFamily =>
      isSimulable(family, "advance", "observe") && !hasFeedback(family),
    isDefault: () => false,
    options: () => ["auxiliary", "scores", "draws", "lags", "maxIterations", "filter"],
    fit: (job, free) => estimate(job, free, filters),
  };
}

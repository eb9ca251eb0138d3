import { LatentiaError } from "../../core/errors.js";
import type { Job, Method, Verb } from "../../core/method.js";
import { BoundModel, type Model } from "../../core/model.js";
import type { Moments, Provenance } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { normalBands } from "../../numerics/bands.js";
import { solvers } from "../choose.js";
import { pointsAlong } from "../covariance.js";
import type { Kernel } from "../kernels/term.js";
import { readSlope } from "../prediction.js";
import { StateTimeFamily } from "./family.js";
import { stateTimeFit } from "./fit.js";
import { Posterior, statesOf, timeOf } from "./posterior.js";

/** The settings of `stateTimeProcess`. */
export interface StateTimeOptions {
  /** Over the data's `inputs`. */
  stateKernel: Kernel;
  /** Over the data's `time`. */
  timeKernel: Kernel;
  /** The state kernel sees one row in this many; the default is 10. */
  thinning?: number;
  /** Left out, it is for a fit to estimate. */
  noiseVariance?: number | null;
  /** What noise in the states adds to the values' variance. The default is none; null leaves it to a fit. */
  inputNoiseVariance?: number | null;
}

/** At the rows' states if they have any, and else at their times. */
function momentsAt(
  job: Job<StateTimeFamily>,
  rows: Series,
  firstRow: number = 0,
  posterior: Posterior = new Posterior(job),
): Moments & Provenance {
  const { family, options } = job;
  const at = rows.inputs ? statesOf(rows) : pointsAlong(timeOf(rows, firstRow));
  if (rows.inputs && at.dimensions !== posterior.states.dimensions) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `the data's states have ${posterior.states.dimensions} coordinates, and the new ones ${at.dimensions}`,
    );
  }
  const gap = at.data.findIndex(Number.isNaN);
  if (gap >= 0)
    throw new LatentiaError(
      "INVALID_DATA",
      `new states, row ${gap % at.count}: expected a number, got a gap`,
    );
  const slope = readSlope(
    options.derivative,
    rows.inputs ? family.stateKernel : family.timeKernel,
    at.dimensions,
  );
  const { mean, variance } = rows.inputs ? posterior.atStates(at, slope) : posterior.atTimes(at, slope);
  if (!mean.every((own, i) => Number.isFinite(own + variance[i])))
    throw new LatentiaError("NUMERICAL_FAILURE", "a prediction is not a finite number at these parameters");
  return { mean, variance, method: posterior.solver.name };
}

const verbOptions: Partial<Record<Verb, readonly string[]>> = {
  fit: ["maxIterations", "procedure", "dynamicLengthscale"],
  predict: ["derivative"],
};

/** A method is the solver of the regression on time. */
function methodOf(name: string): Method<StateTimeFamily> {
  return {
    name,
    suits: (family): family is StateTimeFamily => family instanceof StateTimeFamily,
    options: (verb) => verbOptions[verb] ?? [],
    logLikelihood: (job) => new Posterior(job).logLikelihood(),
    predict: (job, { at }) => momentsAt(job, at),
    smooth(job, request) {
      if (request.residuals || request.components)
        throw new LatentiaError("UNSUITABLE_METHOD", "a stateTimeProcess has no `residuals` or `components`");
      const posterior = new Posterior(job);
      const moments = momentsAt(job, { ...job.series, inputs: null }, 0, posterior);
      const covariance = request.covariance && { covariance: moments.variance.slice() };
      return { ...moments, ...covariance, logLikelihood: posterior.logLikelihood() };
    },
    impute(job) {
      const { family, series, values } = job;
      const moments = momentsAt(job, { ...series, inputs: null });
      for (const [row, value] of series.values.read(0, series.length).entries()) {
        if (Number.isNaN(value)) moments.variance[row] += values[family.noise];
        else [moments.mean[row], moments.variance[row]] = [value, 0];
      }
      return moments;
    },
    forecast(job, { future, level }) {
      const { mean, variance, method } = momentsAt(job, future, job.series.length);
      const noise = job.values[job.family.noise];
      return { ...normalBands({ mean, variance: variance.map((own) => own + noise) }, level), method };
    },
    fit: stateTimeFit,
    lacks: {
      filter: "joins its two kernels over the whole record, and has no filter; use smooth()",
      simulate:
        "has two priors for one function, and so no law of a series; use a gaussianProcess with either kernel",
    },
  };
}

const methods: readonly Method[] = [
  "cheapest",
  ...solvers.filter(({ inverse }) => inverse).map(({ name }) => name),
].map(methodOf);

/** A function of a moving state, learnt from a whole long record at about the cost of a thinned one. */
export function stateTimeProcess(options: StateTimeOptions): Model {
  const family = new StateTimeFamily(options, methods);
  return new BoundModel(family, family.values);
}

// The verbs on a link's posterior. States and predictions are of f; forecasts and imputed values are of the observations.
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments, Provenance } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { normalBands } from "../../numerics/bands.js";
import { indicesMissing } from "../../numerics/gaps.js";
import { Random } from "../../numerics/random.js";
import { observationsOf } from "../latent/loop-rows.js";
import { logPredictive } from "../latent/rules/make.js";
import { predictive } from "../likelihoods/predictive.js";
import { readSlope, readTerm, summandsOf } from "../prediction.js";
import { addMean, noiseAt, type Problem, pointsOf } from "../problem.js";
import { standardised } from "../verbs.js";
import { observationMoments } from "./observations.js";
import type { LinkPosterior } from "./posterior.js";
import { warningsOf } from "./search.js";

/** It adds the search's warnings to the job's. */
export function provenanceOf({ solver, search, data, values }: LinkPosterior): Provenance {
  const approximation = solver.approximation?.(data.problem(values, data.y, null));
  data.job.warnings.push(...warningsOf(search, data.isExtended));
  return { algorithm: solver.name, search, ...(approximation && { approximation }) };
}

function withMean({ data, values }: LinkPosterior, to: Float64Array): Float64Array {
  return addMean(data.job.family.mean, values, data.points, data.job.series, to);
}

function smoothed(posterior: LinkPosterior): Moments {
  const { points: at, job } = posterior.data;
  const { mean, variance } = posterior.predict({ at, term: job.family.kernels[0] });
  return { mean: withMean(posterior, mean), variance };
}

/** The last linearisation as a regression on every row, gaps included. */
function onAllRows(posterior: LinkPosterior): Problem {
  const { rows, points } = posterior.data;
  const seen = posterior.regression();
  const [y, ownNoise] = [new Float64Array(points.count).fill(NaN), new Float64Array(points.count)];
  for (let i = 0; i < rows.length; i++) {
    y[rows[i]] = seen.y[i];
    ownNoise[rows[i]] = seen.ownNoise?.[i] ?? 0;
  }
  return { ...seen, points, y, ownNoise };
}

/** A filter on the last linearisation, with its standardised errors. */
export function oneStepErrors(
  posterior: LinkPosterior,
): Record<"predicted" | "filtered", Moments> & { residuals: Float64Array } {
  const problem = onAllRows(posterior);
  const forward = posterior.solver.filter?.(problem) as Record<"predicted" | "filtered", Moments>;
  const signs = new Float64Array(problem.y.length);
  for (const [i, slope] of posterior.linear.slope.entries()) signs[posterior.data.rows[i]] = Math.sign(slope);
  return {
    ...forward,
    residuals: standardised(problem, forward.predicted).map((error, row) => error * signs[row]),
  };
}

export function linkStates(
  posterior: LinkPosterior,
  request: StateRequest,
  isSmoothed: boolean,
): StateEstimate {
  const { points: at, job } = posterior.data;
  if (request.components && !isSmoothed)
    throw new LatentiaError("UNSUITABLE_METHOD", "a Gaussian process has `components` only under smooth()");
  const forward = !isSmoothed || request.residuals ? oneStepErrors(posterior) : null;
  const whole = ({ mean, variance }: Moments): Moments => ({ mean: withMean(posterior, mean), variance });
  const { mean, variance } = forward && !isSmoothed ? whole(forward.filtered) : smoothed(posterior);
  const terms = request.components ? summandsOf(job.family.kernels[0]) : [];
  const parts = terms.map((term) => [term.path, posterior.predict({ at, term })]);
  const { slots } = job.family.mean;
  if (request.components && slots.mean.length + slots.coefficients.length > 0)
    parts.unshift([
      "mean",
      whole({ mean: new Float64Array(at.count), variance: new Float64Array(at.count) }),
    ]);
  const ahead = forward && request.residuals && observationMoments(posterior, whole(forward.predicted));
  return {
    mean,
    variance,
    logLikelihood: posterior.logLikelihood,
    ...(request.covariance && { covariance: variance.slice() }),
    ...(request.components && { components: Object.fromEntries(parts) }),
    ...(ahead && { residuals: forward.residuals, predicted: ahead.mean, predictedVariance: ahead.variance }),
    ...provenanceOf(posterior),
  };
}

/** `rows` holds the points, with their regressors. Without times or coordinates they are counted from `firstRow`. */
export function linkPredict(
  posterior: LinkPosterior,
  rows: Series,
  firstRow: number = 0,
): Moments & Provenance & { logDensity?: Float64Array } {
  const { data, values } = posterior;
  const { family, options } = data.job;
  const at = pointsOf(family, rows, firstRow);
  if (at.dimensions !== data.points.dimensions) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `the data have ${data.points.dimensions} coordinates, and the new points ${at.dimensions}`,
    );
  }
  const term = readTerm(family.kernels[0], options.term);
  const slope = readSlope(options.derivative, term, at.dimensions);
  const { mean, variance } = posterior.predict({ at, term, slope });
  if (options.term === undefined && slope === undefined) addMean(family.mean, values, at, rows, mean);
  for (const index of options.term === undefined && slope === 0 ? family.mean.slots.slope : [])
    for (let i = 0; i < mean.length; i++) mean[i] += values[index];
  const result = { mean, variance, ...provenanceOf(posterior) };
  if (options.observed === undefined) return result;
  if (options.term !== undefined || slope !== undefined)
    throw expected("observed", "nothing beside `term` or `derivative`", options.observed);
  const y = observationsOf(family, rows);
  const terms = logPredictive(family.likelihood, values, { y }, { mean, covariance: variance });
  return { ...result, logDensity: terms.map((term, row) => (Number.isNaN(y[row]) ? NaN : term)) };
}

export function linkForecast(
  posterior: LinkPosterior,
  { future, level }: ForecastRequest,
): ReturnType<typeof normalBands> & Provenance {
  const { mean, variance, ...provenance } = linkPredict(posterior, future, posterior.data.points.count);
  const bands = normalBands(observationMoments(posterior, { mean, variance }), level);
  const { family, options } = posterior.data.job;
  if (options.expectation === "unscented" && !family.likelihood.isDiscrete)
    return { ...bands, ...provenance };
  const tails = [(1 - level) / 2, (1 + level) / 2];
  const { quantiles } = predictive(
    family.likelihood,
    posterior.values,
    { mean, covariance: variance },
    tails,
  );
  // Where a tail of f leaves the link's domain there is no quantile, and the normal band stays.
  for (const [k, band] of [bands.lower, bands.upper].entries())
    for (const [row, end] of quantiles[k].entries()) if (Number.isFinite(end)) band[row] = end;
  return { ...bands, ...provenance };
}

export function linkImpute(posterior: LinkPosterior): Moments & Provenance {
  const { all } = posterior.data;
  const gaps = indicesMissing(all);
  const f = smoothed(posterior);
  const atGaps = (table: Float64Array): Float64Array => Float64Array.from(gaps, (row) => table[row]);
  const filled = observationMoments(posterior, { mean: atGaps(f.mean), variance: atGaps(f.variance) });
  const [mean, variance] = [all.slice(), new Float64Array(all.length)];
  for (const [i, row] of gaps.entries()) [mean[row], variance[row]] = [filled.mean[i], filled.variance[i]];
  return { mean, variance, ...provenanceOf(posterior) };
}

/** A draw is the posterior mean, plus what a regression on a prior draw's own noisy values leaves of that draw. */
export function linkSimulate(posterior: LinkPosterior, draws: number, seed: number): Paths & Provenance {
  const { data, solver, link } = posterior;
  const problem = onAllRows(posterior);
  const query = { at: data.points, term: problem.kernel, meanOnly: true };
  const [n, random, centre] = [
    data.all.length,
    new Random(seed),
    withMean(posterior, posterior.meanAt(query)),
  ];
  const values = allocate("values", draws * n);
  const states = solver.draw(problem, draws, random);
  for (let draw = 0; draw < draws; draw++) {
    const path = states.subarray(draw * n, (draw + 1) * n);
    const y = path.map((f, row) =>
      Number.isNaN(problem.y[row]) ? NaN : f + Math.sqrt(noiseAt(problem, row)) * random.normal(),
    );
    const { mean } = solver.predict({ ...problem, y }, query);
    for (let row = 0; row < n; row++) path[row] += centre[row] - mean[row];
    const drawn = link.law
      .draw(path, random)
      .map((value, row) => (Number.isNaN(data.all[row]) ? value : data.all[row]));
    if (!drawn.every(Number.isFinite))
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `draw ${draw}: the link overflows or is undefined at a value of f`,
      );
    values.set(drawn, draw * n);
  }
  // A simulation is data too, and so carries no search.
  const { search: _, ...provenance } = provenanceOf(posterior);
  return { states, values, ...provenance };
}

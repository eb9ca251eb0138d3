import { readInteger, readSeed } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { Job, StateEstimate, StateRequest } from "../../core/method.js";
import { trackWork } from "../../core/team.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { logMeanExp } from "../../numerics/special.js";
import { Chain } from "../../sampling/chain.js";
import { mixingOf } from "../../sampling/convergence.js";
import { momentsOfPaths } from "../../sampling/path-summaries.js";
import { observationsOf } from "./draw.js";
import type { LookupFamily } from "./family.js";
import { ObservationFunction, TransitionFunction } from "./functions.js";
import { intervalsFor } from "./paths.js";
import { logScaleOf, posteriorGiven, scoresOf } from "./posterior.js";
import {
  fromWorking,
  rowsIn,
  settingOf,
  startParameters,
  startPath,
  variancesFromWorking,
} from "./setting.js";
import { Sweep } from "./sweep.js";

/** Below this many effective draws of a row's state, the filter counts the row as poorly mixed. */
const leastEffectiveDraws = 10;

/** Draws of the next state from each sweep, for the density of the next row. */
const statesAhead = 8;

function checkRequest({ components }: StateRequest): void {
  if (components) throw expected("components", "false, since a lookupTableModel has none", components);
}

/** `paths` is count x rows x q, in the states' own units. */
function summarise(
  job: Job<LookupFamily>,
  paths: Float64Array,
  count: number,
  request: StateRequest,
): Omit<StateEstimate, "logLikelihood"> {
  const q = job.family.stateNames.length;
  const moments = { ...momentsOfPaths(paths, count), ...intervalsFor(job, () => paths, count) };
  if (!request.covariance) return moments;
  const { mean } = moments;
  const covariance = new Float64Array(mean.length * q).map((_, at) => {
    const a = Math.floor(at / q);
    const b = a - (a % q) + (at % q);
    let sum = 0;
    for (let first = 0; first < paths.length; first += mean.length)
      sum += (paths[first + a] - mean[a]) * (paths[first + b] - mean[b]);
    return sum / count;
  });
  return { ...moments, covariance };
}

/**
 * The paper's filter: the data gain a row, and the chain goes on from where it was. Each sweep also predicts the next
 * row, and the product of those densities is the evidence, with every unknown integrated out.
 */
export function filterStates(job: Job<LookupFamily>, request: StateRequest): StateEstimate {
  checkRequest(request);
  const { family, options, values } = job;
  const given = rowsIn(job.series);
  const setting = settingOf(family, given, family.memory?.free ?? []);
  const { frame, rows, outputUnits } = setting;
  const [p, q, T] = [frame.outputs, frame.states, setting.data.length];
  const iterations = readInteger("iterations", options.iterations, 4, 100);
  const warmup = readInteger("warmup", options.warmup, 0, Math.ceil(iterations / 2));
  checkLimit("sweeps for each row", warmup + iterations, "horizon");
  const seed = readSeed(options.seed);
  const paths = allocate("the draws of the states", iterations * T * q);
  const [means, variances] = [0, 1].map(() => allocate("the draws of the predictions", iterations * T * p));
  const [ahead, addWork] = [new Random(seed, 1), trackWork(T + 1)];
  let sweep: Sweep | undefined;
  let [logLikelihood, unmixed] = [-logScaleOf(setting), 0];

  for (let t = 0; t <= T; t++) {
    const soFar = rows.subarray(0, t * p);
    const stage = { ...setting, rows: soFar, data: observationsOf(soFar, p) };
    const before = sweep;
    const transition = (random: Random): Sweep => {
      sweep = new Sweep(stage, random, (started) => {
        const { draw } = started;
        startPath(draw, stage, random);
        if (!before) return startParameters(draw, values, setting.units, random);
        started.tune(before.save());
        for (const part of ["parameters", "path", "filled"] as const) draw[part].set(before.draw[part]);
        // A learned f may have moved the states from the data's scale, so the new one starts from the transition.
        if (!frame.known)
          draw.path.set(
            new TransitionFunction(frame, before.draw).at(t, before.draw.path.subarray(-q)).mean,
            t * q,
          );
      });
      return sweep;
    };
    const chain = new Chain({ seed, warmup, iterations, free: [], transition }, t);
    const { draw } = sweep as Sweep;
    chain.advance(warmup);
    const [trace, logDensities] = [0, 1].map(() => new Float64Array(iterations));
    for (let i = 0; i < iterations; i++) {
      chain.advance(1);
      const state = draw.path.subarray(t * q);
      [trace[i]] = state;
      if (t > 0) paths.set(state, (i * T + t - 1) * q);
      if (t === T) continue;
      const next = new TransitionFunction(frame, draw).at(t + 1, state).withNoise();
      const f = new ObservationFunction(frame, stage.data, draw);
      const laws = range(0, statesAhead).map(() => f.at(t + 1, next.sample(ahead)).withNoise());
      const row = rows.subarray(t * p, (t + 1) * p);
      logDensities[i] = logMeanExp(laws.map((law) => law.logDensity(row)));
      means.set(laws[0].mean, (i * T + t) * p);
      variances.set(laws[0].marginalVariances(), (i * T + t) * p);
    }
    logLikelihood += logMeanExp(logDensities);
    if (t > 0 && mixingOf(trace, 1).effectiveSampleSize < leastEffectiveDraws) unmixed++;
    addWork(1);
  }

  if (unmixed > 0)
    job.warnings.push(
      `the chain has not mixed at ${unmixed} of ${T} rows, which have under ${leastEffectiveDraws} effective draws; try more iterations`,
    );
  const estimate = {
    ...summarise(job, fromWorking(paths, setting.stateUnits), iterations, request),
    logLikelihood,
  };
  if (!request.residuals) return estimate;
  const { mean, variance } = momentsOfPaths(means, iterations, variances);
  const [predicted, predictedVariance] = [
    fromWorking(mean, outputUnits),
    variancesFromWorking(variance, outputUnits),
  ];
  const residuals = given.map((value, at) => (value - predicted[at]) / Math.sqrt(predictedVariance[at]));
  return { ...estimate, predicted, predictedVariance, residuals };
}

export function smoothStates(job: Job<LookupFamily>, request: StateRequest): StateEstimate {
  checkRequest(request);
  if (request.residuals)
    throw expected("residuals", "false; those of a lookupTableModel come from filter()", true);
  const posterior = posteriorGiven(job);
  const { draws, frame, data } = posterior;
  const paths = allocate("the draws of the states", draws.length * data.length * frame.states);
  for (const [i, { path }] of draws.entries())
    paths.set(path.subarray(frame.states), i * data.length * frame.states);
  const { logLikelihood, tableShare } = scoresOf(posterior);
  return {
    ...summarise(job, fromWorking(paths, posterior.stateUnits), draws.length, request),
    logLikelihood,
    diagnostics: { tableShare },
  };
}

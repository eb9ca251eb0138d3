// The observations given all the data: `impute`, and `simulate` with `given`.
import { LatentiaError } from "../core/errors.js";
import { allocate } from "../core/limits.js";
import type { Paths } from "../core/method.js";
import type { Moments } from "../core/results.js";
import { columnAt, createCloud } from "../models/cloud.js";
import { CorrelatedGaps } from "../models/correlated-gaps.js";
import type { Cloud, Dynamics } from "../models/dynamics.js";
import { Timeline } from "../models/timeline.js";
import { gapFiller, inPairs, writeRow } from "./forecasting.js";
import type { AnyRecipe, ParticleJob } from "./population.js";
import { Predictive, requireObserve } from "./predictive.js";
import { Smoothing, statesOnly } from "./smoothing.js";

export function imputeParticles(job: ParticleJob, recipe: AnyRecipe): Moments {
  const { family, series } = job;
  const p = family.outputs;
  if (!family.can("observationMoments")) requireObserve(family, "impute");
  if (family.hasFeedback && job.options.lag !== undefined) {
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      'lag: the gaps of this model are filled from whole paths, which have no lag; use the smoother "backward" or "conditional"',
    );
  }
  const filled = {
    mean: allocate("mean", series.length * p),
    variance: allocate("variance", series.length * p),
  };
  const smoothing = new Smoothing(job, recipe);
  const { dynamics, reportRandom } = smoothing.run;
  const gaps = new CorrelatedGaps(family, job.values);
  const conditioned: Dynamics = Object.create(dynamics);
  let following: Cloud | null = null;
  conditioned.observationMoments = (cloud, out, step) => {
    if (dynamics.fillGaps) return dynamics.fillGaps(cloud, following, out, step, null);
    dynamics.observationMoments(cloud, out, step);
    gaps.condition(cloud, step, out, out.subarray(p * cloud.count));
  };
  const predictive = new Predictive(family, conditioned, smoothing.count, reportRandom);
  // The smoother is elsewhere in the data when it visits a row.
  const timeline = new Timeline(series);
  const fill = (row: number, cloud: Cloud, weights: Float64Array): void => {
    const step = timeline.at(row);
    if (step.y.some(Number.isNaN)) predictive.writeMoments(cloud, weights, step, filled, row);
    for (const [k, value] of step.y.entries()) {
      if (!Number.isNaN(value)) [filled.mean[row * p + k], filled.variance[row * p + k]] = [value, 0];
    }
  };
  if (family.hasFeedback) {
    const even = allocate("the weights", smoothing.count).fill(1);
    const visit = inPairs(series.length, (row, cloud, next) => {
      following = next;
      fill(row, cloud, even);
    });
    smoothing.paths(statesOnly, smoothing.count, visit);
  } else smoothing.marginals(statesOnly, fill);
  return filled;
}

/** Each path's values are the data, with a draw in each gap. */
export function simulatePosterior(job: ParticleJob, recipe: AnyRecipe, draws: number): Paths {
  const { family, series } = job;
  const [n, p] = [family.stateNames.length, family.outputs];
  const paths = {
    states: allocate("states", draws * series.length * n),
    values: allocate("values", draws * series.length * p),
  };
  const smoothing = new Smoothing(job, recipe);
  const { dynamics, reportRandom } = smoothing.run;
  const [gaps, timeline, observed] = [
    new CorrelatedGaps(family, job.values),
    new Timeline(series),
    createCloud(p, draws),
  ];
  const fillGaps = family.hasFeedback && gapFiller(dynamics, series, paths, draws, reportRandom);
  smoothing.paths(statesOnly, draws, (row, cloud) => {
    const step = timeline.at(row);
    writeRow(cloud, n, paths.states, row, "state");
    if (fillGaps) return fillGaps(row, cloud);
    if (step.y.some(Number.isNaN)) {
      requireObserve(family, "simulate, at a gap,");
      dynamics.observe(cloud, observed.data, step, reportRandom);
      gaps.condition(cloud, step, observed.data);
    }
    for (const [k, value] of step.y.entries()) if (!Number.isNaN(value)) columnAt(observed, k).fill(value);
    writeRow(observed, p, paths.values, row, "output");
  });
  return paths;
}

// The verbs of a fitted model. Each draw has a particle filter of its own, so a path keeps one draw throughout. The
// draws keep equal weights: they already rest on the data, which weighing them again would count twice.
import { readSeed } from "../../core/checks.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Job, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Series } from "../../core/series.js";
import { asPass, reportProgress } from "../../core/team.js";
import { columnAt, createCloud } from "../../models/cloud.js";
import { Timeline } from "../../models/timeline.js";
import { Random } from "../../numerics/random.js";
import { Resampler } from "../../numerics/resampling.js";
import { BootstrapMover } from "../../particle/bootstrap.js";
import type { Mover } from "../../particle/engine.js";
import { filterParticles } from "../../particle/filtering.js";
import { type Bands, simulateForward } from "../../particle/forecasting.js";
import type { ParticleJob, Recipe } from "../../particle/population.js";
import { imputeParticles, simulatePosterior } from "../../particle/posterior.js";
import { Predictive } from "../../particle/predictive.js";
import { ParticleRun } from "../../particle/run.js";
import { readSettings } from "../../particle/settings.js";
import { smoothParticles } from "../../particle/smoothing.js";
import { Quantiles } from "../../particle/summaries.js";
import { warnOfEdges } from "./edges.js";
import type { ReducedRankFamily } from "./family.js";
import { ExactGuide } from "./guide.js";
import { LogMean, Mixture } from "./mixture.js";
import { DrawFamily, noValues } from "./one-draw.js";

type WholeJob = Job<ReducedRankFamily>;

export const guidedRecipe: Recipe = {
  name: "guided",
  defaults: { particles: 50 },
  mover: ({ family }, dynamics) => new ExactGuide((family as DrawFamily).system, dynamics),
};

export const bootstrapRecipe: Recipe = {
  name: "bootstrap",
  defaults: { particles: 200 },
  mover: ({ family }, dynamics) => new BootstrapMover(dynamics, family.stateNames.length),
};

export const isLinearlyObserved = ({ form }: ReducedRankFamily): boolean =>
  form.equations[1].processes.length === 0;

export const defaultRecipe = (family: ReducedRankFamily): Recipe =>
  isLinearlyObserved(family) ? guidedRecipe : bootstrapRecipe;

/** Of a forecast, over all draws. */
const leastPaths = 4000;

function warnOfInputs(job: WholeJob, { inputs, length }: Series): void {
  if (inputs) warnOfEdges(job, inputs.read(0, length), job.family.stateNames.length, inputs.width);
}

/** A cloud has collapsed when fewer than this many particles, and under a tenth of them, count. */
const collapsedSize = 5;
/** The average over the draws hides a few collapses, but not at this share of the rows. */
const mostCollapsed = 0.05;

/** Runs `work` at each draw, under a seed of its own, with a recipe that counts the collapses of all their filters. */
function eachDraw(
  job: WholeJob,
  recipe: Recipe,
  work: (own: ParticleJob, counted: Recipe, index: number) => void,
): void {
  const systems = job.family.systems();
  const seeds = new Random(readSeed(job.options.seed));
  let [rows, collapsed] = [0, 0];
  const select: Mover["select"] = (filter) => {
    rows++;
    if (filter.effectiveSampleSize < Math.min(collapsedSize, filter.count / 10)) collapsed++;
    return filter.resampleIfDue();
  };
  const counted: Recipe = {
    ...recipe,
    mover: (...given) => Object.assign(recipe.mover(...given), { select }),
  };
  warnOfInputs(job, job.series);
  for (const [index, system] of systems.entries()) {
    const own = {
      family: new DrawFamily(job.family, system),
      values: noValues,
      series: job.series,
      options: { ...job.options, seed: seeds.freshSeed() },
      warnings: [],
    };
    asPass(index, systems.length, () => work(own, counted, index));
  }
  if (collapsed > mostCollapsed * rows)
    job.warnings.push(
      `the draws' filters collapsed at ${Math.round((100 * collapsed) / rows)}% of the rows; try more particles, or fit again if the data have left the range on which the model was fitted`,
    );
}

export function averageStates(
  job: WholeJob,
  recipe: Recipe,
  verb: "filter" | "smooth",
  request: StateRequest,
): StateEstimate {
  const { series, family } = job;
  const n = family.stateNames.length;
  const [states, predictions, densities] = [
    new Mixture(n),
    new Mixture(family.outputs),
    new LogMean(series.length),
  ];
  eachDraw(job, recipe, (own, counted) => {
    const one =
      verb === "filter"
        ? filterParticles(new ParticleRun(own, counted), request)
        : smoothParticles(own, counted, request);
    states.add(one);
    densities.add(one.logLikelihoods as Float64Array);
    if (one.predicted && one.predictedVariance)
      predictions.add({ mean: one.predicted, variance: one.predictedVariance });
  });
  const estimate: StateEstimate = { ...states.result(), ...densities.result() };
  warnOfEdges(job, estimate.mean, 0, n);
  if (!request.residuals) return estimate;
  const { mean, variance } = predictions.result();
  const residuals = series.values
    .read(0, series.length)
    .map((y, at) => (y - mean[at]) / Math.sqrt(variance[at]));
  return { ...estimate, predicted: mean, predictedVariance: variance, residuals };
}

/** The sum over the rows of the log of the draws' mean one-step density (the paper's eq. 14). */
export function averageLogLikelihood(job: WholeJob, recipe: Recipe): number {
  const densities = new LogMean(job.series.length);
  const increments = allocate("the figures of each row", job.series.length);
  eachDraw(job, recipe, (own, counted) => {
    const run = new ParticleRun(own, counted);
    for (let row = 0; row < increments.length; row++) {
      run.next();
      increments[row] = run.filter.increment;
    }
    densities.add(increments);
  });
  return densities.result().logLikelihood;
}

export function averageGaps(job: WholeJob, recipe: Recipe): Moments {
  const filled = new Mixture(job.family.outputs);
  eachDraw(job, recipe, (own, counted) => filled.add(imputeParticles(own, counted)));
  return filled.result();
}

/** Filters to the end of the data. Each call of the result takes `count` paths to the next row, and draws its outputs. */
function pathsAhead(
  own: ParticleJob,
  recipe: Recipe,
  future: Series,
  count: number,
): () => Moments & { drawn: Float64Array } {
  const run = new ParticleRun(own, recipe, new Timeline(own.series, future));
  const { dynamics, filter, timeline, reportRandom: random } = run;
  while (filter.rows < own.series.length) run.next();
  const p = own.family.outputs;
  let [cloud, next] = [0, 1].map(() => createCloud(own.family.stateNames.length, count));
  let row = filter.rows;
  if (row > 0)
    run.drawStates(
      new Resampler("systematic", new Int32Array(count)).draw(filter.weights, random),
      cloud,
      timeline.at(row - 1),
    );
  const [predictive, even] = [
    new Predictive(own.family, dynamics, count, random),
    new Float64Array(count).fill(1),
  ];
  const out = { mean: new Float64Array(p), variance: new Float64Array(p), drawn: createCloud(p, count).data };
  return () => {
    const step = timeline.at(row++);
    if (step.row === 0) dynamics.initial(next, step, random);
    else dynamics.advance(cloud, null, next, step, random);
    [cloud, next] = [next, cloud];
    predictive.writeMoments(cloud, even, step, out, 0);
    dynamics.observe(cloud, out.drawn, step, random);
    return out;
  };
}

export function averageForecast(job: WholeJob, recipe: Recipe, { future, level }: ForecastRequest): Bands {
  const p = job.family.outputs;
  const room = (): Float64Array => allocate("the forecast", future.length * p);
  const bands = { mean: room(), variance: room(), lower: room(), upper: room() };
  const runners: ReturnType<typeof pathsAhead>[] = [];
  const draws = job.family.draws?.count ?? 1;
  const count = Math.max(readSettings(job.options, recipe.defaults).particles, Math.ceil(leastPaths / draws));
  const outputs = createCloud(p, draws * count);
  eachDraw(job, recipe, (own, counted) => runners.push(pathsAhead(own, counted, future, count)));
  warnOfInputs(job, future);
  const [quantiles, bounds] = [
    new Quantiles(Float64Array.of((1 - level) / 2, (1 + level) / 2)),
    new Float64Array(2),
  ];
  for (let ahead = 0; ahead < future.length; ahead++) {
    const mixture = new Mixture(p);
    for (const [index, advance] of runners.entries()) {
      const one = advance();
      mixture.add(one);
      for (let k = 0; k < p; k++)
        columnAt(outputs, k).set(one.drawn.subarray(k * count, (k + 1) * count), index * count);
    }
    const { mean, variance } = mixture.result();
    bands.mean.set(mean, ahead * p);
    bands.variance.set(variance, ahead * p);
    for (let k = 0; k < p; k++) {
      quantiles.write(columnAt(outputs, k), null, bounds, 0);
      [bands.lower[ahead * p + k], bands.upper[ahead * p + k]] = bounds;
    }
    // Lets a pool stop a long forecast.
    reportProgress(1, 1);
  }
  return bands;
}

/** Each path takes one of the draws at random. */
export function simulateDraws(
  job: WholeJob,
  recipe: Recipe,
  { draws, seed, posterior }: { draws: number; seed: number; posterior: boolean },
): Paths {
  const { family, series } = job;
  const paths = {
    states: allocate("states", draws * series.length * family.stateNames.length),
    values: allocate("values", draws * series.length * family.outputs),
  };
  const takers: number[][] = Array.from({ length: family.draws?.count ?? 1 }, () => []);
  for (const [path, chance] of new Random(seed, 1).fillUniform(allocate("the paths", draws)).entries())
    takers[Math.floor(chance * takers.length)].push(path);
  eachDraw(job, recipe, (own, counted, index) => {
    const count = takers[index].length;
    if (count === 0) return;
    const drawn = posterior
      ? simulatePosterior(own, counted, count)
      : simulateForward(own, count, readSeed(own.options.seed));
    for (const part of ["states", "values"] as const) {
      const size = paths[part].length / draws;
      for (const [i, path] of takers[index].entries())
        paths[part].set(drawn[part].subarray(i * size, (i + 1) * size), path * size);
    }
  });
  return paths;
}

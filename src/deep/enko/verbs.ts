// The verbs on a fitted neural state-space model.
import { readBoolean, readChoice } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Job, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import { joined } from "../../core/sequences.js";
import { reportProgress } from "../../core/team.js";
import type { Tensor } from "../../numerics/autodiff/tape.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import type { Bands } from "../../particle/forecasting.js";
import { bandsOfPaths } from "../../sampling/path-summaries.js";
import { Scaler } from "../training/scaling.js";
import type { Particles } from "./architecture.js";
import { draw, type Law, spread, varianceRatio, widthOf } from "./laws.js";
import type { NeuralFamily, Recipe } from "./network.js";
import { runnerOf } from "./opening.js";
import { type Origins, Runner, stretchOf, type Track, trackOf } from "./runner.js";
import { objectives } from "./settings.js";
import { type Cloud, Sweep } from "./sweep.js";

type NeuralJob = Job<NeuralFamily>;

/** The default particles of verbs that give moments, and of a forecast's quantiles. */
const usualParticles = { moments: 64, forecast: 1000 };
/** In the scaled data's units. */
const farFromFit = 10;

function open(job: NeuralJob, changes: Partial<Recipe>): { runner: Runner; scaler: Scaler; track: Track } {
  const runner = runnerOf(job.family, job.options, changes);
  const scaler = new Scaler(job.family.trained().scaling, job.series);
  return { runner, scaler, track: trackOf(scaler, job.series) };
}

function notFinite(row: number): LatentiaError {
  return new LatentiaError(
    "NUMERICAL_FAILURE",
    `row ${row}: the network gives no finite value; the data may be far from those of the fit`,
  );
}

function roomFor(size: number): Moments {
  return { mean: allocate("the means", size), variance: allocate("the variances", size) };
}

/** Writes the moments of the `b`-th N rows of `x` to a row of `out`. */
function writeMoments(x: Tensor, b: number, N: number, out: Moments, row: number): void {
  const width = widthOf(x);
  for (let k = 0; k < width; k++) {
    let [sum, squares] = [0, 0];
    for (let j = b * N; j < (b + 1) * N; j++) sum += x.value[j * width + k];
    for (let j = b * N; j < (b + 1) * N; j++) squares += (x.value[j * width + k] - sum / N) ** 2;
    if (!Number.isFinite(squares)) throw notFinite(row);
    out.mean[row * width + k] = sum / N;
    out.variance[row * width + k] = squares / N;
  }
}

/** The same for the mixture of the laws of `rows` particles. */
function writeMixture(law: Law, rows: number, b: number, N: number, out: Moments, row: number): void {
  writeMoments(spread(law.mean, rows), b, N, out, row);
  const [scales, width] = [spread(law.scale, rows).value, widthOf(law.scale)];
  for (let at = b * N * width; at < (b + 1) * N * width; at++)
    out.variance[row * width + (at % width)] += (varianceRatio(law) * scales[at] ** 2) / N;
}

function writeCovariance(
  x: Tensor,
  b: number,
  N: number,
  mean: Float64Array,
  out: Float64Array,
  row: number,
): void {
  const n = widthOf(x);
  const deviation = (j: number, i: number): number => x.value[j * n + i] - mean[row * n + i];
  for (let j = b * N; j < (b + 1) * N; j++)
    for (let i = 0; i < n; i++)
      for (let k = 0; k < n; k++) out[(row * n + i) * n + k] += (deviation(j, i) * deviation(j, k)) / N;
}

/** The log of an unbiased estimate, and so a lower bound on average. FIVO's stays tight on a long series. */
export function estimateLikelihood(job: NeuralJob): number {
  const objective = readChoice("objective", job.options.objective, objectives, "fivo");
  const { runner, scaler, track } = open(job, { objective, particles: usualParticles.moments });
  if (track.values.every(Number.isNaN)) return 0;
  const [estimate] = runner.traverse(track, "estimate").objective().value;
  return Number.isNaN(estimate) ? -Infinity : estimate + scaler.logJacobian(job.series);
}

export function estimateStates(job: NeuralJob, request: StateRequest, smooths: boolean): StateEstimate {
  if (request.components)
    throw expected("components", "false, since a neural model's states have no named parts", true);
  const { runner, scaler, track } = open(job, { particles: usualParticles.moments });
  const { states: n, outputs: p } = runner.network;
  const N = runner.recipe.particles;
  const out = roomFor(track.length * n);
  const covariance = request.covariance ? allocate("the covariances", track.length * n * n) : undefined;
  const predictions = request.residuals ? roomFor(track.length * p) : null;
  let done = 0;
  const write = (states: Tensor, b: number, row: number): void => {
    writeMoments(states, b, N, out, row);
    if (covariance) writeCovariance(states, b, N, out.mean, covariance, row);
    reportProgress(++done, track.length);
  };
  // With a stream of its own, so that asking for residuals changes nothing else.
  const predictor = new Runner(
    runner.network,
    runner.scope,
    runner.recipe,
    new Random(runner.random.seed, 1),
  );
  const predictAfter = (rows: readonly number[], origins: Origins | null): void => {
    if (!predictions) return;
    const places = rows.map((row) => ({ track, row }));
    predictor.runOn(places, origins, 1, true, (_step, states, law) => {
      for (const [b, row] of rows.entries())
        if (row + 1 < track.length) writeMixture(law, states.shape[0], b, N, predictions, row + 1);
    });
  };

  if (smooths)
    runner.traverse(track, "infer", (row, sweep) => write((sweep.updated as Cloud).states, 0, row));
  if (!smooths || predictions) {
    predictAfter([-1], null);
    runner.fromPast(
      range(0, track.length).map((row) => ({ track, row })),
      (group, origins) => {
        for (let b = 0; !smooths && b < group.length; b++) write(origins.states, b, group[b].row);
        predictAfter(
          group.map(({ row }) => row),
          origins,
        );
      },
    );
  }
  const estimate = { ...out, logLikelihood: estimateLikelihood(job), ...(covariance && { covariance }) };
  if (!predictions) return estimate;
  const residuals = track.values.map(
    (x, at) => (x - predictions.mean[at]) / Math.sqrt(predictions.variance[at]),
  );
  const { mean: predicted, variance: predictedVariance } = scaler.restoreMoments(predictions);
  return { ...estimate, predicted, predictedVariance, residuals };
}

export function imputeGaps(job: NeuralJob): Moments {
  const { runner, scaler, track } = open(job, { particles: usualParticles.moments });
  const [p, N] = [job.family.outputs, runner.recipe.particles];
  const out = roomFor(track.values.length);
  runner.traverse(track, "infer", (row, { now, fixed }) => {
    if (track.values.subarray(row * p, (row + 1) * p).some(Number.isNaN))
      writeMixture(runner.outputs(now as Particles, fixed, true), N, 0, N, out, row);
    reportProgress(row + 1, track.length);
  });
  scaler.restoreMoments(out);
  for (const [at, value] of job.series.values.read(0, track.length).entries())
    if (!Number.isNaN(value)) [out.mean[at], out.variance[at]] = [value, 0];
  return out;
}

export function forecastOnwards(job: NeuralJob, { future, level }: ForecastRequest): Bands {
  const { runner, scaler, track } = open(job, { particles: usualParticles.forecast });
  const [p, N] = [job.family.outputs, runner.recipe.particles];
  const [mean, variance, lower, upper] = range(0, 4).map(() => allocate("the forecast", future.length * p));
  // Gaps at the end are run as steps of the forecast, since they would leave the encoder less to read.
  const last = Math.floor(track.values.findLastIndex((value) => !Number.isNaN(value)) / p);
  const skipped = track.length - 1 - last;
  const inputs = joined([track.inputs, trackOf(scaler, future).inputs]);
  const ahead = [{ track: { ...track, length: track.length + future.length, inputs }, row: last }];
  const runFrom = (origins: Origins | null): void =>
    runner.runOn(ahead, origins, skipped + future.length, true, (step, _states, law, values) => {
      const row = step - skipped;
      if (row < 0) return;
      writeMixture(law, N, 0, N, { mean, variance }, row);
      const bands = bandsOfPaths(values.value, N, level);
      lower.set(bands.lower, row * p);
      upper.set(bands.upper, row * p);
      reportProgress(row + 1, future.length);
    });
  if (last < 0) runFrom(null);
  else runner.fromPast([{ track, row: last }], (_group, origins) => runFrom(origins));
  if (track.values.some((value) => Math.abs(value) > farFromFit) && job.family.network.form.standardise)
    job.warnings.push("the data lie far outside those of the fit, where the network has learned nothing");
  return {
    ...scaler.restoreMoments({ mean, variance }),
    lower: scaler.restore(lower),
    upper: scaler.restore(upper),
  };
}

export function simulatePaths(
  job: NeuralJob,
  { draws, posterior }: { draws: number; posterior: boolean },
): Paths {
  const freeRun = readBoolean("freeRun", job.options.freeRun);
  if (freeRun && !posterior)
    throw expected("given", "data, from which `freeRun` infers the first state", undefined);
  // Resampling would break the paths, so they are always members of an ensemble.
  const particles = posterior ? Math.max(draws, usualParticles.moments) : draws;
  const { runner, scaler, track } = open(job, { particles, objective: posterior ? "enko" : "iwae" });
  const { network, scope, recipe, random } = runner;
  const [states, values] = [network.states, network.outputs].map((width) =>
    allocate("the paths", draws * track.length * width),
  );
  const write = (row: number, drawn: Tensor, seen: Tensor): void => {
    for (const [from, to] of [
      [drawn, states],
      [seen, values],
    ] as const)
      for (let j = 0, width = widthOf(from); j < draws; j++)
        for (let k = 0; k < width; k++) {
          if (!Number.isFinite(from.value[j * width + k])) throw notFinite(row);
          to[(j * track.length + row) * width + k] = from.value[j * width + k];
        }
  };
  const writeSweep = (row: number, { now, fixed }: Sweep): void =>
    write(
      row,
      (now as Particles).states,
      draw(runner.outputs(now as Particles, fixed, true), particles, random),
    );
  const runAfter = (row: number, origins: Origins | null): void =>
    runner.runOn([{ track, row }], origins, track.length - 1 - row, true, (step, drawn, _law, seen) =>
      write(row + 1 + step, drawn, seen),
    );

  if (!posterior || track.length === 0) runAfter(-1, null);
  else if (!freeRun) runner.traverse(track, "infer", writeSweep);
  else {
    const data = stretchOf(
      network,
      scope.tape,
      [{ track, row: 0 }],
      0,
      Math.min(recipe.window, track.length),
    );
    const sweep = new Sweep(network, recipe, 1, random, "infer");
    sweep.run(scope, data, 0, 1, (row) => writeSweep(row, sweep));
    runAfter(0, { ...(sweep.updated as Cloud), fixed: sweep.fixed });
  }
  const drawn = scaler.restore(values);
  if (!posterior || freeRun) return { states, values: drawn };
  const given = job.series.values.read(0, track.length);
  const keep = (own: number, y: number): number => (Number.isNaN(y) ? own : y);
  return { states, values: drawn.map((own, at) => keep(own, given[at % given.length])) };
}

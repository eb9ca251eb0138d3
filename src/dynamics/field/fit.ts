import { readInteger } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { limits } from "../../core/limits.js";
import type { Estimate, Job } from "../../core/method.js";
import { requireObserved } from "../../core/series.js";
import { largestMagnitude, range } from "../../numerics/dense.js";
import { meanAndDeviation } from "../../sampling/convergence.js";
import { summarise } from "../../sampling/driver.js";
import { extrasOf } from "../../sampling/estimate.js";
import { drawOf, type KeptDraws } from "../../sampling/kept-draws.js";
import { estimateOf, type Learned, learnByChains } from "../../sampling/learning.js";
import type { ArrayName } from "./chain.js";
import { firstSpan, functionsPerUnit, widest } from "./curves.js";
import { DenseChain } from "./dense.js";
import { type Draw, FieldFamily, shapesOf } from "./family.js";
import { logLikelihoodOf } from "./likelihood.js";
import { LowRankChain } from "./low-rank.js";
import { priors, slots, valueCount } from "./parameters.js";
import type { Problem } from "./problem.js";
import type { Frame } from "./state-moves.js";

/** Up to so many rows x sites, the kept draws hold their states too. */
const mostKeptStates = 2500;
const leastRows = 3;

/** These change with the origin, the scale or the sign of the states, which the data do not fix. */
const unidentified = [
  slots[0].offset,
  slots[0].functionVariance,
  slots[0].variance,
  slots[1].offset,
  slots[1].slope,
];

function unitsOf({ family: { fitted }, series }: Job<FieldFamily>): Frame {
  const seen = series.values.read(0, series.length).filter((value) => !Number.isNaN(value));
  const largest = largestMagnitude(seen) || 1;
  const [mean, deviation] = meanAndDeviation(seen.map((value) => value / largest));
  return { centre: fitted.centre ?? mean * largest, scale: fitted.scale ?? (deviation || 1e-6) * largest };
}

/** Drops the room for weights that no draw needed. */
function trimmed(draws: KeptDraws<ArrayName>): KeptDraws<ArrayName> {
  const each = range(0, draws.count);
  const halfWidth = each.reduce((most, k) => Math.max(most, drawOf(draws, "frame", k)[2]), 0);
  const size = Math.min(draws.shapes.weights[0], 2 * functionsPerUnit * halfWidth);
  const weights = new Float64Array(size * draws.count);
  for (const k of each) weights.set(drawOf(draws, "weights", k).subarray(0, size), k * size);
  return { ...draws, shapes: { ...draws.shapes, weights: [size] }, arrays: { ...draws.arrays, weights } };
}

/** Reports the monitors beside the parameters that were judged. */
function withMonitors(learned: Learned, paths: readonly string[], chains: number): Learned {
  const draws = paths.map((path) => learned.monitors[path] ?? learned.extras.draws?.[path]);
  const summaries = draws.map((column, i) => learned.summaries[paths[i]] ?? summarise(column, chains));
  return {
    ...learned,
    summaries: Object.fromEntries(paths.map((path, i) => [path, summaries[i]])),
    extras: extrasOf(paths, { draws, acceptanceRate: learned.extras.acceptanceRate ?? 0 }, summaries, chains),
  };
}

function warnOfDraws(draws: readonly Draw[], linear: boolean, warnings: string[]): void {
  const unstable = draws.filter(({ values }) => Math.abs(values[slots[0].slope]) > 1).length;
  if (unstable > 0)
    warnings.push(
      `in ${unstable} of ${draws.length} draws the transition's slope is beyond ±1, so paths that leave the data's range may explode; stable: true rules that out`,
    );
  if (!linear && draws.some(({ halfWidth }) => halfWidth === widest))
    warnings.push(
      `the states reached the end of the widest basis, at ±${widest}, beyond which both functions are straight`,
    );
}

export function fitField(job: Job<FieldFamily>, free: readonly number[], isDense: boolean): Estimate {
  const { family: open, values, series, options, warnings } = job;
  const { form, layout, methods } = open;
  const { space, linear, stable } = form;
  const spare = free.find((slot) => layout.groupOf(slot).onRequest);
  if (spare !== undefined)
    throw expected(
      "estimate",
      "parameters that this model has; see its `linear` and `nugget`",
      layout.path(spare),
    );
  const observations = requireObserved(series, 0, free.length);
  const units = unitsOf(job);
  const y = new FieldFamily(form, units, methods).standardised(series);
  if (y.length < leastRows * space.count)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${leastRows} rows, got ${y.length / space.count}`,
    );
  if (isDense && y.length > limits.denseFieldValues)
    throw new LatentiaError(
      "LIMIT_EXCEEDED",
      `rows x sites for the method "tmcmc": expected at most ${limits.denseFieldValues}, got ${y.length}; use "lowRank"`,
    );

  const isFree = range(0, valueCount).map((slot) => free.includes(slot));
  const problem: Problem = { space, y, values, isFree, priors, stable, span: firstSpan(linear) };
  const [judged, monitored] = [false, true].map((wanted) =>
    free.filter((slot) => unidentified.includes(slot) === wanted),
  );
  const pathsOf = (indices: readonly number[]): string[] => indices.map((slot) => layout.path(slot));
  const keepsStates = y.length <= mostKeptStates;
  const recording = {
    slots: [...judged, ...monitored],
    weights: linear ? 0 : 2 * functionsPerUnit * widest,
    states: keepsStates ? y.length + space.count : 0,
  };
  const chains = readInteger("chains", options.chains, 1, 4);
  const learned = learnByChains(job, {
    names: pathsOf(judged),
    monitors: pathsOf(monitored),
    shapes: shapesOf(recording.weights, recording.states),
    iterations: isDense ? 20_000 : 500,
    warmup: (iterations) => iterations,
    transition: (random) => new (isDense ? DenseChain : LowRankChain)(problem, random, recording),
  });
  const data = keepsStates ? y.slice() : undefined;
  const family = new FieldFamily(form, { ...units, draws: trimmed(learned.kept), data }, methods);
  warnOfDraws(family.draws(), linear, warnings);
  const logLikelihood = logLikelihoodOf({ ...job, family });
  return estimateOf(withMonitors(learned, pathsOf(free), chains), {
    family,
    values,
    logLikelihood,
    observations,
  });
}

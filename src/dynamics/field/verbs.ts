// The verbs, as summaries of sampled paths.
import { readChoice, readNumber } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { ForecastRequest, Job, Paths, StateEstimate, StateRequest } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import { product, range, transposeB } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import type { Bands } from "../../particle/forecasting.js";
import { bandsOfPaths, quantilesOfPaths } from "../../sampling/path-summaries.js";
import { basisOf, Curves, firstSpan, unitDeviations, widened, widest } from "./curves.js";
import type { Draw, FieldFamily } from "./family.js";
import { logLikelihoodOf } from "./likelihood.js";
import { slots } from "./parameters.js";
import {
  drawsOf,
  eachDraw,
  emptyPath,
  extension,
  factorsOf,
  type Path,
  runForward,
  sameData,
  standardFrame,
} from "./paths.js";
import { factorOf } from "./space.js";

/** Spatio-temporal models. */
export interface FieldOptions {
  /** For `predict` with a spatio-temporal model: reads that function at the states in `at`, in place of series at sites. */
  of?: "transition" | "observation";
  /** For its `predict`: the probability inside the interval; the default is 0.95. */
  level?: number;
  /** For such a model on data other than the fitted ones: the sweeps over the states for each draw; 5 by default. */
  sweeps?: number;
}

type FieldJob = Job<FieldFamily>;
type Summary = Bands & { median: Float64Array; diagnostics: Record<string, number> };

const usualPaths = 1000;
/** Beyond so many numbers, a draw gives fewer paths. */
const usualNumbers = 20_000_000;
/** A forecast reads so many of the last rows that have data. */
const memory = 50;
/** In deviations of the fitted states. */
const explosion = 50;

/** Counts the paths that ran away. */
class Watch {
  paths: number = 0;
  exploded: number = 0;

  see({ x }: Path, { frame, values }: Draw): void {
    const reach = explosion * Math.max(Math.abs(frame.scale), Math.sqrt(values[slots[0].variance]));
    this.paths++;
    if (x.some((state) => Math.abs(state - frame.centre) > reach)) this.exploded++;
  }

  report({ warnings, family }: FieldJob): Record<string, number> {
    const { paths, exploded } = this;
    if (exploded > 0)
      warnings.push(
        `${exploded} of ${paths} paths exploded, to over ${explosion} deviations of the states, so means and intervals may be far off${family.form.stable ? "" : "; fit with stable: true"}`,
      );
    return { paths, exploded };
  }
}

/** The last `cells` of the data along many paths. `carry` may take each path to other sites. */
function summarisePaths(
  job: FieldJob,
  y: Float64Array,
  { rows, cells, level }: { rows: number; cells: number; level: number },
  carry?: (draw: Draw) => (path: Path, random: Random) => Path,
): Summary {
  const [draws, watch, { centre, scale }] = [drawsOf(job), new Watch(), job.family.units];
  const repeats = Math.max(1, Math.round(Math.min(usualPaths, usualNumbers / cells) / draws.length));
  const count = repeats * draws.length;
  const paths = allocate("the sampled paths", count * cells);
  eachDraw(job, draws, y, rows, (draw, next, random) => {
    const move = carry?.(draw);
    for (let repeat = 0; repeat < repeats; repeat++) {
      const path = move ? move(next(), random) : next();
      const [start, first] = [watch.paths * cells, path.y.length - cells];
      for (let at = 0; at < cells; at++) paths[start + at] = centre + scale * path.y[first + at];
      watch.see(path, draw);
    }
  });
  const median = quantilesOfPaths(paths, count, [0.5]);
  return { ...bandsOfPaths(paths, count, level), median, diagnostics: watch.report(job) };
}

export function forecastField(job: FieldJob, { future, level }: ForecastRequest): Summary {
  const { family, series } = job;
  const n = family.outputs;
  const y = family.standardised(series);
  let first = sameData(family.fitted.data, y) ? 0 : y.length / n;
  for (let seen = 0; first > 0 && seen < memory; first--)
    if (y.subarray((first - 1) * n, first * n).some((value) => !Number.isNaN(value))) seen++;
  const rows = series.length - first + future.length;
  return summarisePaths(job, y.subarray(first * n), { rows, cells: future.length * n, level });
}

/** The states are those of `smooth`. */
function readFunction(job: FieldJob, states: Float64Array, level: number): Omit<Summary, "diagnostics"> {
  const isTransition = readChoice("of", job.options.of, ["transition", "observation"]) === "transition";
  const [draws, { units }] = [drawsOf(job), job.family];
  const heights = allocate("the functions' values", draws.length * states.length);
  for (const [k, draw] of draws.entries()) {
    const [curves, { centre, scale }] = [new Curves(draw), draw.frame];
    for (const [i, state] of states.entries()) {
      const { g, f } = curves.evaluate(centre + scale * state);
      heights[k * states.length + i] = isTransition ? (g - centre) / scale : units.centre + units.scale * f;
    }
  }
  return {
    ...bandsOfPaths(heights, draws.length, level),
    median: quantilesOfPaths(heights, draws.length, [0.5]),
  };
}

export function predictField(job: FieldJob, at: Rows): Moments & { width: number; level: number } {
  const { family, series, options } = job;
  const level = readNumber("level", options.level, 0.95);
  if (!(level > 0 && level < 1))
    throw expected("level", "a probability between 0 and 1, such as 0.95", level);
  if (at.length === 0) throw expected("at", "at least one point", at.length);
  const points = at.read(0, at.length);
  if (options.of !== undefined) return { ...readFunction(job, points, level), width: 1, level };
  const [{ space }, rows] = [family.form, series.length];
  const distances = space.distancesFrom({ rows: at.length, cols: at.width, data: points });
  const summary = summarisePaths(
    job,
    family.standardised(series),
    { rows, cells: rows * at.length, level },
    (draw) => extension(space, draw, distances, rows),
  );
  return { ...summary, width: at.length, level };
}

/** Writes rows from 1 on, in the units that users see. */
function writePath(
  { x, y }: Path,
  { frame }: Draw,
  { units, outputs: n }: FieldFamily,
  out: Paths,
  start: number,
): void {
  for (let at = n; at < x.length; at++) {
    out.states[start + at - n] = (x[at] - frame.centre) / frame.scale;
    out.values[start + at - n] = units.centre + units.scale * y[at];
  }
}

/** Running moments, so that no path is held. */
function momentsOf(job: FieldJob, part: keyof Paths): Moments & { diagnostics: Record<string, number> } {
  const { family, series } = job;
  const [draws, watch] = [drawsOf(job), new Watch()];
  const [mean, variance, states, values] = range(0, 4).map(() =>
    allocate("the moments", series.length * family.outputs),
  );
  const one = { states, values };
  eachDraw(job, draws, family.standardised(series), series.length, (draw, next) => {
    for (let left = Math.ceil(usualPaths / draws.length); left > 0; left--) {
      const path = next();
      watch.see(path, draw);
      writePath(path, draw, family, one, 0);
      const drawn = one[part];
      for (let at = 0; at < mean.length; at++) {
        const change = drawn[at] - mean[at];
        mean[at] += change / watch.paths;
        variance[at] += (change * (drawn[at] - mean[at]) - variance[at]) / watch.paths;
      }
    }
  });
  return { mean, variance, diagnostics: watch.report(job) };
}

export function smoothField(job: FieldJob, request: StateRequest): StateEstimate {
  const extra = Object.entries(request).find(([, isWanted]) => isWanted);
  if (extra)
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      `smooth: a spatio-temporal model gives no ${extra[0]}; simulate() with \`given\` draws whole paths`,
    );
  return { ...momentsOf(job, "states"), logLikelihood: logLikelihoodOf(job) };
}

export function imputeField(job: FieldJob): Moments {
  const moments = momentsOf(job, "values");
  for (const [at, value] of job.series.values.read(0, job.series.length).entries())
    if (!Number.isNaN(value)) [moments.mean[at], moments.variance[at]] = [value, 0];
  return moments;
}

/** Functions from their Gaussian processes, for a model that was not fitted. */
function priorDraw({ values, family }: FieldJob, random: Random): Draw {
  const span = widened(firstSpan(family.form.linear), widest);
  const unit = unitDeviations(basisOf(span));
  const weights = random
    .fillNormal(new Float64Array(2 * span.count))
    .map(
      (normal, j) =>
        normal * unit[j % span.count] * Math.sqrt(values[slots[Number(j >= span.count)].functionVariance]),
    );
  return { values, halfWidth: span.halfWidth, weights, frame: standardFrame, states: new Float64Array(0) };
}

export function simulateField(
  job: FieldJob,
  { draws: count, seed, posterior }: { draws: number; seed: number; posterior: boolean },
): Paths {
  const { family, series } = job;
  const [{ space }, n, watch] = [family.form, family.outputs, new Watch()];
  const cells = series.length * n;
  const out = {
    states: allocate("the states", count * cells),
    values: allocate("the values", count * cells),
  };
  const write = (path: Path, draw: Draw): void => {
    writePath(path, draw, family, out, watch.paths * cells);
    watch.see(path, draw);
  };
  const random = new Random(seed, 1);
  const known = posterior ? drawsOf(job) : family.draws();
  // Evenly spread over the chains, from a random start.
  const shift = random.uniform();
  const pick = (k: number): Draw => known[Math.floor(((k + shift) * known.length) / count)];
  if (posterior) {
    eachDraw(job, range(0, count).map(pick), family.standardised(series), series.length, (draw, next) =>
      write(next(), draw),
    );
    for (const [at, value] of series.values.read(0, series.length).entries())
      for (let k = 0; k < count && !Number.isNaN(value); k++) out.values[k * cells + at] = value;
  } else {
    const [path, first] = [emptyPath(series.length, n), factorOf(space.initialCovariance(), n)];
    for (let k = 0; k < count; k++) {
      const draw = known.length > 0 ? pick(k) : priorDraw(job, random);
      path.x.set(product(random.fillNormal(new Float64Array(n)), first, 1, n, n, transposeB));
      write(runForward(path, 1, draw, factorsOf(space, draw), n, random), draw);
    }
  }
  watch.report(job);
  return out;
}

// The verbs that carry each draw forward.
import { readBoolean, readInteger, readNumber, readSeed } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate, checkLimit } from "../../core/limits.js";
import type { Job, Paths, Verbs } from "../../core/method.js";
import type { Moments } from "../../core/results.js";
import type { Rows } from "../../core/rows.js";
import { range } from "../../numerics/dense.js";
import { Random } from "../../numerics/random.js";
import { bandsOfPaths, momentsOfPaths } from "../../sampling/path-summaries.js";
import { completed, type Draw, drawOf } from "./draw.js";
import type { LookupFamily } from "./family.js";
import { drawFromPrior, ObservationFunction, TransitionFunction } from "./functions.js";
import { type Posterior, posteriorGiven, posteriorIn } from "./posterior.js";
import {
  checkRows,
  fromWorking,
  rowsIn,
  type Setting,
  settingOf,
  startParameters,
  toWorking,
  variancesFromWorking,
} from "./setting.js";

/** A forecast takes several paths from each draw, up to this many in all, and fewer over a long horizon. */
const forecastPaths = 4000;
const forecastSteps = 50_000;

const randomFor = ({ options }: Job): Random => new Random(readSeed(options.seed), 1);

function emptyPaths({ frame }: Setting, rows: number): Paths {
  return {
    states: allocate("the states", rows * frame.states),
    values: allocate("the values", rows * frame.outputs),
  };
}

/** Returns what writes a path of `length` rows that follows row `after`, from row `at` of `out`. */
function roller(
  { frame, data }: Setting,
  draw: Draw,
  after: number,
  length: number,
  random: Random,
): (out: Paths, at: number) => void {
  const [g, f] = [new TransitionFunction(frame, draw), new ObservationFunction(frame, data, draw)];
  const { states: q, outputs: p } = frame;
  return (out, at) => {
    let state = draw.path.subarray(after * q, (after + 1) * q);
    f.forget();
    for (let i = 0; i < length; i++) {
      state = g
        .at(after + i + 1, state)
        .withNoise()
        .sample(random);
      out.states.set(state, (at + i) * q);
      out.values.set(f.emit(after + i + 1, state, random), (at + i) * p);
    }
  };
}

/** Highest-density intervals, if the options have a `level`. */
export function intervalsFor(
  { options }: Job,
  paths: () => Float64Array,
  count: number,
): { lower?: Float64Array; upper?: Float64Array } {
  if (options.level === undefined) return {};
  const level = readNumber("level", options.level);
  if (!(level > 0 && level < 1))
    throw expected("level", "a probability between 0 and 1, such as 0.95", level);
  const { lower, upper } = bandsOfPaths(paths(), count, level, "highestDensity");
  return { lower, upper };
}

export const forecastPathsOf: Verbs<LookupFamily>["forecast"] = (job, { future: { length }, level }) => {
  checkRows("horizon", length);
  const posterior = posteriorGiven(job);
  const { draws, data, outputUnits } = posterior;
  const each = Math.max(1, Math.floor(Math.min(forecastPaths, forecastSteps / length) / draws.length));
  const [out, random] = [emptyPaths(posterior, draws.length * each * length), randomFor(job)];
  for (const [i, draw] of draws.entries()) {
    const roll = roller(posterior, draw, data.length, length, random);
    for (let k = 0; k < each; k++) roll(out, (i * each + k) * length);
  }
  return bandsOfPaths(fromWorking(out.values, outputUnits), draws.length * each, level, "highestDensity");
};

/** The data with the draw's values in the gaps of rows that have other values, and `fill` called for the other rows. */
function filledRows(
  { rows, data, frame: { outputs: p } }: Setting,
  draw: Draw,
  fill: (t: number) => Float64Array,
): Float64Array {
  const [filled, targets] = [rows.slice(), completed(data, draw)];
  for (const [slot, t] of data.times.entries())
    filled.set(targets.subarray(slot * p, (slot + 1) * p), (t - 1) * p);
  for (let t = 1; t <= data.length; t++)
    if (Number.isNaN(filled[(t - 1) * p])) filled.set(fill(t), (t - 1) * p);
  return filled;
}

const stateAt = ({ path, transition: { size } }: Draw, t: number): Float64Array =>
  path.subarray(t * size, (t + 1) * size);

/** Observed values go back as they came, with no rounding. */
function withObserved(values: Float64Array, given: Float64Array): Float64Array {
  return values.map((value, at) =>
    Number.isNaN(given[at % given.length]) ? value : given[at % given.length],
  );
}

export function imputeRows(job: Job<LookupFamily>): Moments {
  const posterior = posteriorGiven(job);
  const { draws, rows, frame, data, outputUnits } = posterior;
  const [means, variances] = [0, 1].map(() => allocate("the filled rows", draws.length * rows.length));
  for (const [i, draw] of draws.entries()) {
    let f: ObservationFunction | undefined;
    const fill = (t: number): Float64Array => {
      f ??= new ObservationFunction(frame, data, draw);
      const law = f.at(t, stateAt(draw, t)).withNoise();
      variances.set(law.marginalVariances(), i * rows.length + (t - 1) * frame.outputs);
      return law.mean;
    };
    means.set(filledRows(posterior, draw, fill), i * rows.length);
  }
  const { mean, variance } = momentsOfPaths(means, draws.length, variances);
  return {
    mean: withObserved(fromWorking(mean, outputUnits), rowsIn(job.series)),
    variance: variancesFromWorking(variance, outputUnits),
  };
}

/** Up to `count` of the draws, spread over all chains; past their number, they repeat. */
function evenDraw({ draws }: Posterior, count: number, i: number): Draw {
  return draws[Math.floor(((i + 0.5) * draws.length) / count)];
}

export const simulatePaths: Verbs<LookupFamily>["simulate"] = (job, { draws: count, posterior: isGiven }) => {
  const { family, series, values } = job;
  const { length } = series;
  checkRows("rows", length);
  const posterior = isGiven ? posteriorGiven(job) : family.memory && posteriorIn(family, family.memory);
  const setting = posterior ?? settingOf(family, new Float64Array(0), [], { length: Math.max(1, length) });
  const { frame, data } = setting;
  const [out, random] = [emptyPaths(setting, count * length), randomFor(job)];
  if (isGiven && posterior && count > posterior.draws.length)
    job.warnings.push(
      `there are ${posterior.draws.length} posterior draws, so paths of the states repeat; raise \`keep\` for more`,
    );
  for (let i = 0; i < count; i++) {
    const draw = posterior ? evenDraw(posterior, count, i) : drawOf(frame, data);
    if (!posterior) {
      startParameters(draw, values, setting.units, random);
      drawFromPrior(draw, random);
    }
    if (!isGiven) {
      roller(setting, draw, 0, length, random)(out, i * length);
      continue;
    }
    const f = new ObservationFunction(frame, data, draw);
    out.states.set(draw.path.subarray(frame.states), i * length * frame.states);
    out.values.set(
      filledRows(setting, draw, (t) => f.emit(t, stateAt(draw, t), random)),
      i * length * frame.outputs,
    );
  }
  if (!out.states.every(Number.isFinite) || !out.values.every(Number.isFinite))
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "simulate: a path is not finite, as under a linear mean that explodes; ask for fewer rows",
    );
  const simulated = fromWorking(out.values, setting.outputUnits);
  return {
    states: fromWorking(out.states, setting.stateUnits),
    values: isGiven ? withObserved(simulated, rowsIn(series)) : simulated,
  };
};

/** g, `steps` times over with time moving on, and then f if `observe`: all free of noise. A row of `at` is (state, t). */
export function predictFunctions(job: Job<LookupFamily>, at: Rows): Moments & { width: number } {
  const observe = readBoolean("observe", job.options.observe);
  const steps = readInteger("steps", job.options.steps, observe ? 0 : 1, observe ? 0 : 1);
  checkLimit("steps", steps, "lookupRows");
  const posterior = posteriorGiven(job);
  const { frame, data, draws, stateUnits } = posterior;
  const [width, units] = observe ? [frame.outputs, posterior.outputUnits] : [frame.states, stateUnits];
  const [means, variances, samples] = [0, 1, 2].map(() =>
    allocate("the draws of the predictions", draws.length * at.length * width),
  );
  const [points, random] = [at.read(0, at.length), randomFor(job)];
  const starts = range(0, at.length).map((row) =>
    toWorking(points.subarray(row * at.width, row * at.width + frame.states), stateUnits),
  );
  for (const [i, draw] of draws.entries()) {
    const g = new TransitionFunction(frame, draw);
    const last = observe ? new ObservationFunction(frame, data, draw) : g;
    for (const [row, start] of starts.entries()) {
      const first = at.width > frame.states ? points[(row + 1) * at.width - 1] : 1;
      let state = start;
      // The last function's moments are exact, given the draws of those before it.
      for (let step = 0; step < steps - Number(!observe); step++)
        state = g.at(first + step, state).sample(random);
      const [law, place] = [last.at(first + Math.max(0, steps - 1), state), (i * at.length + row) * width];
      means.set(law.mean, place);
      variances.set(law.marginalVariances(), place);
      samples.set(law.sample(random), place);
    }
  }
  const { mean, variance } = momentsOfPaths(means, draws.length, variances);
  return {
    mean: fromWorking(mean, units),
    variance: variancesFromWorking(variance, units),
    width,
    ...intervalsFor(job, () => fromWorking(samples, units), draws.length),
  };
}

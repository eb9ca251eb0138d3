// Training in stages (Neo, 2008, 6.3 and Algorithms 6.1 and 6.2). A joint maximum would have no finite time amplitude.
import { readBoolean, readChoice, readInteger } from "../../core/checks.js";
import { LatentiaError, unlessBadPoint } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { rowsOf } from "../../core/rows.js";
import { requireObserved, type Series, seriesOf } from "../../core/series.js";
import { range } from "../../numerics/dense.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { minimise } from "../../numerics/minimise.js";
import type { Term } from "../kernels/term.js";
import { amplitudesOf, slotsOf } from "../training/likelihood.js";
import { stageOf } from "../training/stages.js";
import type { StateTimeFamily } from "./family.js";
import { keptRows, Posterior, timeOf } from "./posterior.js";

const procedures = ["threeStep", "timeAmplitude"] as const;

/** Fits of a `stateTimeProcess`. */
export interface StateTimeFitOptions {
  /** What the last stage fits: one factor on both amplitudes (the default), or the time amplitude and the noise. */
  procedure?: (typeof procedures)[number];
  /** Takes the time kernel's length scale from where the series is fastest. The default is true for "timeAmplitude". */
  dynamicLengthscale?: boolean;
}

type StateTimeJob = Job<StateTimeFamily>;

function inTime(time: Float64Array, y: Float64Array): Series {
  return { ...seriesOf(rowsOf(y, 1), null), time };
}

function thinned(job: StateTimeJob): Series {
  const { values, inputs, length } = job.series;
  const kept = keptRows(job);
  const [y, table, width] = [values.read(0, length), inputs?.read(0, length) ?? [], inputs?.width ?? 1];
  const states = Float64Array.from(kept.flatMap((row) => range(0, width).map((d) => table[row * width + d])));
  return seriesOf(
    rowsOf(
      Float64Array.from(kept, (row) => y[row]),
      1,
    ),
    rowsOf(states, width),
  );
}

/** A window reaches as far as a squared-exponential's correlation stays above 0.001. */
const windowReach = Math.sqrt(-2 * Math.log(0.001));

/** The least length scale among refits of the time kernel round each kept row, if it is below the whole series'. */
function shortestLength(job: StateTimeJob, length: number, free: readonly number[]): number {
  const { family, values, series } = job;
  const [time, y] = [timeOf(series), series.values.read(0, series.length)];
  const reach = windowReach * values[length];
  let [shortest, first, end] = [values[length], 0, 0];
  for (const row of keptRows(job)) {
    const before = first + end;
    while (time[first] < time[row] - reach) first++;
    while (time[end] <= time[row] + reach) end++;
    const window = y.subarray(first, end);
    if (first + end === before || window.filter((value) => !Number.isNaN(value)).length <= 2 * free.length)
      continue;
    const { search, inWhole } = stageOf(
      job,
      family.timeKernel,
      [family.noise],
      inTime(time.subarray(first, end), window),
      free,
    );
    const place = inWhole.indexOf(length);
    const found = unlessBadPoint(() => search.run(true), null);
    const error = found?.standardErrors[search.free.indexOf(place)] ?? Infinity;
    // A flat window says nothing of the length, and its fit may end anywhere.
    if (found && error < found.values[place] / 2) shortest = Math.min(shortest, found.values[place]);
  }
  return shortest;
}

export function stateTimeFit(job: StateTimeJob, free: readonly number[]): Estimate {
  const { family, series, options } = job;
  const { stateKernel, timeKernel, noise, inputNoise } = family;
  const isThreeStep = readChoice("procedure", options.procedure, procedures, "threeStep") === "threeStep";
  const isDynamic = readBoolean("dynamicLengthscale", options.dynamicLengthscale, !isThreeStep);
  const maxIterations = readInteger("maxIterations", options.maxIterations, 0, 200);
  const length = timeKernel.slots.lengthscale?.[0];
  if (isDynamic && !(timeKernel.parameters.some(({ role }) => role === "length") && length !== undefined)) {
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "dynamicLengthscale: it needs a time kernel with one length scale, such as squaredExponential(); set it to false",
    );
  }
  const observations = requireObserved(series, 0, free.length);
  const states = thinned(job);
  const least = free.filter((index) => index === noise || slotsOf(stateKernel).includes(index)).length;
  if (states.length < Math.max(1, least)) {
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected the thinning to keep at least ${Math.max(1, least)} rows, got ${states.length}; lower \`thinning\``,
    );
  }
  const values = job.values.slice();
  let [converged, iterations] = [true, 0];
  const fitAlone = (kernel: Term, data: Series, moving: readonly number[], method?: unknown): void => {
    const own = { family, values, options: { ...options, method } };
    const { search, inWhole } = stageOf(own, kernel, [noise], data, moving);
    const found = search.run(false);
    for (const [place, index] of inWhole.entries()) values[index] = found.values[place];
    converged &&= found.converged;
    iterations += found.iterations;
  };
  fitAlone(stateKernel, states, free);
  const butNoise = free.filter((index) => index !== noise);
  // A few rows can be fitted with no noise at all, and then only the whole series can measure it.
  const keepsNoise = isThreeStep && values[noise] > 0;
  const whole = inTime(timeOf(series), series.values.read(0, series.length));
  fitAlone(timeKernel, whole, keepsNoise ? butNoise : free, options.method);
  if (isDynamic && free.includes(length))
    values[length] = shortestLength({ ...job, values }, length, butNoise);
  if (free.includes(inputNoise)) values[inputNoise] ||= 0.1 * values[noise];

  // Each unknown is the logarithm of a factor on some of these four groups, as the likelihood's slopes are.
  const groups = [
    amplitudesOf(stateKernel, free) ?? [],
    amplitudesOf(timeKernel, free) ?? [],
    ...[noise, inputNoise].map((index) => free.filter((own) => own === index)),
  ];
  const unknowns = [...(isThreeStep ? [[0, 1]] : [[1], [2]]), [3]]
    .map((own) => own.filter((group) => groups[group].length > 0))
    .filter((own) => own.length > 0);
  const valuesAt = (z: Float64Array): Float64Array => {
    const moved = values.slice();
    for (const [i, own] of unknowns.entries())
      for (const index of own.flatMap((group) => groups[group])) moved[index] *= Math.exp(z[i]);
    return moved;
  };
  const last = minimise(
    (z, gradient) => {
      const slopes = new Float64Array(4);
      const trial = { ...job, values: valuesAt(z), warnings: [] };
      const value = unlessBadPoint(() => new Posterior(trial).logLikelihood(slopes), -Infinity);
      for (const [i, own] of unknowns.entries())
        gradient[i] = -own.reduce((sum, group) => sum + slopes[group], 0) / states.length;
      return -value / states.length;
    },
    new Float64Array(unknowns.length),
    { maxIterations, gradientTolerance: 1e-5 },
  );
  const fitted = valuesAt(last.x);
  const posterior = new Posterior({ ...job, values: fitted });
  return {
    values: fitted,
    standardErrors: free.map(() => null),
    logLikelihood: posterior.logLikelihood(),
    // The nearly singular matrices leave rounding in the slopes.
    converged: converged && last.gradientNorm < 1e-3,
    diagnostics: {
      ...diagnose(new Float64Array(0), 1, { period: 1, fitted: 0 }),
      observations,
      iterations: iterations + last.iterations,
    },
    extras: { method: posterior.solver.name },
  };
}

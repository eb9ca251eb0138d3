// The hyperparameters and frequencies of one function, by its evidence. All is done in standard units.
import { LatentiaError } from "../../core/errors.js";
import { range } from "../../numerics/dense.js";
import { type Minimum, minimise } from "../../numerics/minimise.js";
import { negativeEvidence } from "./evidence.js";
import type { Part } from "./family.js";
import { scaledFrequencies } from "./frequencies.js";
import { locationOf, type Sample } from "./pairs.js";
import type { Spectrum } from "./regression.js";

/** Of the logarithms of the variance, the noise and a length scale. Past these A would soon be singular to rounding. */
const bounds = [
  [1e-6, 1e3],
  [1e-6, 1e3],
  [1e-3, 1e3],
].map((pair) => pair.map(Math.log));
/** The starts are compared on no more rows than this. */
const searchRows = 1000;
const frequencySteps = 100;
const gradientTolerance = 1e-4;

/** A point is the logarithms of the variance, the noise and the length scales, then the frequencies at unit scales. */
function spectrumAt(point: Float64Array, dimension: number): Spectrum {
  const [variance, noise, ...scales] = point.subarray(0, 2 + dimension).map(Math.exp);
  const frequencies = scaledFrequencies(point.subarray(2 + dimension), scales);
  return { dimension, frequencies, variance, noise, offset: 0 };
}

/** Minus the log evidence for each row, over the entries in `free`. The result has the whole point. */
function descend(
  sample: Sample,
  start: Float64Array,
  free: readonly number[],
  maxIterations: number,
): Minimum {
  const n = sample.targets.length;
  const d = sample.points.length / n;
  const [point, whole] = [start.slice(), new Float64Array(start.length)];
  const parts = { variance: 0, noise: 0, frequencies: new Float64Array(start.length - 2 - d) };
  const place = (x: Float64Array): Float64Array => {
    for (const [i, at] of free.entries()) point[at] = x[i];
    return point;
  };
  const objective = (x: Float64Array, gradient: Float64Array): number => {
    const spectrum = spectrumAt(place(x), d);
    let value = negativeEvidence(spectrum, sample, parts) / n;
    whole.fill(0).set([parts.variance, parts.noise]);
    for (const [at, slope] of parts.frequencies.entries()) {
      whole[2 + (at % d)] -= slope * spectrum.frequencies[at];
      whole[2 + d + at] = slope / Math.exp(point[2 + (at % d)]);
    }
    for (const [i, at] of free.entries()) {
      const [low, high] = bounds[Math.min(at, 2)];
      const excess = at < 2 + d ? x[i] - Math.min(high, Math.max(low, x[i])) : 0;
      value += excess * excess;
      gradient[i] = whole[at] / n + 2 * excess;
    }
    return value;
  };
  const found = minimise(
    objective,
    Float64Array.from(free, (at) => start[at]),
    { maxIterations, gradientTolerance },
  );
  return { ...found, x: place(found.x) };
}

function thinned(sample: Sample, d: number): Sample {
  const { points, targets } = sample;
  if (targets.length <= searchRows) return sample;
  // Steps of the golden ratio fall in with no season.
  const rows = range(0, searchRows).map((i) => Math.floor(((i * 0.6180339887498949) % 1) * targets.length));
  const kept = [...new Set(rows)];
  return {
    points: Float64Array.from(kept.flatMap((row) => [...points.subarray(row * d, (row + 1) * d)])),
    targets: Float64Array.from(kept, (row) => targets[row]),
  };
}

/** The best two of a grid over what is not given. Few frequencies give the evidence many peaks along the length scale. */
function startsOf(sample: Sample, given: Float64Array, d: number): Float64Array[] {
  const lacksScale = given.subarray(2, 2 + d).some(Number.isNaN);
  // Data fill only a line densely enough for the shortest scales.
  const octaves = d === 1 ? range(-18, 7).map((i) => i / 3) : range(-3, 4);
  const scored = (lacksScale ? octaves : [0]).map((octave) => {
    const trials = [
      [1, 0.3],
      [4, 0.01],
    ].map((levels) => {
      const point = given.map((value, at) =>
        Number.isNaN(value) ? Math.log(levels[at] ?? Math.sqrt(d) * 2 ** octave) : value,
      );
      return { point, value: negativeEvidence(spectrumAt(point, d), sample) };
    });
    return trials[trials[1].value < trials[0].value ? 1 : 0];
  });
  scored.sort((a, b) => a.value - b.value);
  return scored.slice(0, 2).map(({ point }) => point);
}

interface Search {
  /** Its frequencies at length scales of 1. */
  unit: Float64Array;
  /** Of the variance, the noise and the length scales. */
  isFree: readonly boolean[];
  movesFrequencies: boolean;
  maxIterations: number;
}

export interface Found {
  part: Required<Omit<Part, "regression">>;
  converged: boolean;
  iterations: number;
  /** The numbers that were estimated. */
  count: number;
  isNoiseless: boolean;
}

export function searchPart(
  raw: Sample,
  part: Part,
  { unit, isFree, movesFrequencies, maxIterations }: Search,
): Found {
  const d = part.lengthscales.length;
  const columns = range(0, d).map((c) => locationOf(raw.points, d, c));
  const [mean, scale] = locationOf(raw.targets);
  const offset = part.offset ?? mean;
  const sample = {
    points: raw.points.map((x, at) => (x - columns[at % d][0]) / columns[at % d][1]),
    targets: raw.targets.map((y) => (y - offset) / scale),
  };
  const units = [scale * scale, scale * scale, ...columns.map((column) => column[1])];
  const held = [part.variance, part.noise, ...part.lengthscales];
  const given = Float64Array.from([...held.map((value, at) => Math.log(value / units[at])), ...unit]);
  // A coordinate that the kernel does not read has frequencies of 0, and keeps them.
  const entries = range(2 + d, given.length).filter((at) => given[at] !== 0);
  const free = range(0, 2 + d).filter(
    (at) => isFree[at] && (at < 2 || entries.some((e) => (e - at) % d === 0)),
  );
  const levels = free.filter((at) => at < 2);

  const few = thinned(sample, d);
  let best = startsOf(few, given, d)
    .map((start) => descend(few, start, free, maxIterations))
    .reduce((a, b) => (b.value < a.value ? b : a));
  let { iterations } = best;
  const goOn = (over: readonly number[], steps: number): void => {
    best = descend(sample, best.x, over, steps);
    iterations += best.iterations;
  };
  if (movesFrequencies) {
    goOn([...levels, ...entries], Math.min(frequencySteps, maxIterations));
    goOn(levels, maxIterations);
  } else if (few !== sample) goOn(free, maxIterations);
  const [variance, noise, ...scales] = held.map((value, at) =>
    free.includes(at) || Number.isNaN(value) ? Math.exp(best.x[at]) * units[at] : value,
  );
  if (!(best.value < Infinity && variance < Infinity && noise > 0))
    throw new LatentiaError(
      "NUMERICAL_FAILURE",
      "fit: the evidence is not finite; check the data for extreme values, and that any given noise is not tiny beside the variance",
    );
  const frequencies = scaledFrequencies(best.x.subarray(2 + d), scales);
  return {
    part: { variance, noise, lengthscales: Float64Array.from(scales), offset, frequencies },
    converged: best.converged,
    iterations,
    count: movesFrequencies ? levels.length + entries.length : free.length,
    isNoiseless: isFree[1] && best.x[1] < bounds[1][0],
  };
}

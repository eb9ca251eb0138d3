// Starts and scales for a fit that knows nothing of its parameters but their bounds.

import { sumOf } from "../core/sequences.js";
import type { ValueProblem } from "./likelihood-differences.js";
import { boundsOf } from "./transforms.js";

type Problem = Pick<ValueProblem, "layout" | "free" | "observations" | "logLikelihood">;

interface Sizes {
  means: number[];
  /** Deviations of the data and of their steps; never empty. */
  spreads: number[];
}

/** More outputs would add trials, but seldom a new size. */
const outputsConsulted = 3;

export function sizesOf(columns: readonly Float64Array[]): Sizes {
  const average = (values: Float64Array): number => sumOf(values) / values.length;
  const present = columns
    .map((column) => column.filter((value) => !Number.isNaN(value)))
    .filter((column) => column.length > 0)
    .slice(0, outputsConsulted);
  const means = present.map(average);
  const spreads = present
    .flatMap((y, k) => [
      Math.sqrt(average(y.subarray(1).map((value, i) => (value - y[i]) ** 2)) / 2),
      Math.sqrt(average(y.map((value) => (value - means[k]) ** 2))),
    ])
    .filter((spread) => spread > 0 && spread < Infinity);
  return { means, spreads: spreads.length > 0 ? spreads : [Math.abs(means[0]) || 1] };
}

/** Values to try, the likeliest first. A parameter may be in the data's units, their square, their inverse, or none. */
export function trialsFor([low, high]: [number, number], { means, spreads }: Sizes): number[] {
  const sizes = [
    ...spreads.flatMap((spread) => [spread, spread / 5, spread / 25, spread ** 2]),
    1,
    0.1,
    10,
    1 / spreads[0],
  ];
  const logarithms = [Math.log(Math.abs(means[0])), Math.log(spreads[0])];
  let trials = [0, ...sizes, -0.5, 0.5, -spreads[0], ...logarithms];
  if (Number.isFinite(low + high))
    trials = [...[0.5, 0.1, 0.3, 0.7, 0.9, 0.97].map((share) => low + share * (high - low)), ...sizes];
  else if (low > -Infinity) trials = sizes.map((size) => low + size);
  else if (high < Infinity) trials = sizes.map((size) => high - size);
  return [...new Set([...trials, ...means, 2 * low, 2 * high, low / 2, high / 2])].filter(
    (value) => value > low && value < high,
  );
}

/** For an unbounded parameter: about the step that changes the log-likelihood by 0.1 for each observation. */
function probeScale(
  { logLikelihood, observations }: Problem,
  at: Float64Array,
  index: number,
  guess: number,
): number {
  const here = logLikelihood(at);
  const isTooFar = (step: number): boolean => {
    const [up, down] = [step, -step].map((move) => logLikelihood(at.with(index, at[index] + move)));
    return !(Math.abs(here - (up + down) / 2) < 0.1 * observations);
  };
  const shrinks = isTooFar(guess);
  for (let step = guess, tries = 0; tries < 25; tries++) {
    step *= shrinks ? 0.25 : 4;
    if (isTooFar(step) !== shrinks) return shrinks ? step : step / 4;
  }
  return guess;
}

/** The given values, and the best point of a coarse search, one parameter at a time. `values` is NaN where unset. */
export function startsFromData(
  problem: Problem,
  values: Float64Array,
  columns: readonly Float64Array[],
): { starts: Float64Array[]; scales: Float64Array } {
  const { layout, free, logLikelihood } = problem;
  const sizes = sizesOf(columns);
  const bounds = free.map((index) => boundsOf(layout, index));
  const trials = bounds.map((own) => trialsFor(own, sizes));
  const guessed = values.slice();
  for (const [i, index] of free.entries()) guessed[index] = trials[i][0];
  const given = values.map((value, index) => (Number.isNaN(value) ? guessed[index] : value));

  let best: Float64Array = given;
  let highest = logLikelihood(given);
  const consider = (point: Float64Array): void => {
    const score = logLikelihood(point);
    if (score > highest) [best, highest] = [point, score];
  };
  consider(guessed);
  for (let sweep = 0; sweep < 2; sweep++)
    for (const [i, index] of free.entries()) for (const trial of trials[i]) consider(best.with(index, trial));

  const scales = new Float64Array(layout.size).fill(1);
  for (const [i, index] of free.entries()) {
    const [low, high] = bounds[i];
    const room = Math.min(best[index] - low, high - best[index]);
    scales[index] =
      room < Infinity ? room : probeScale(problem, best, index, Math.abs(best[index]) || sizes.spreads[0]);
  }
  // The coarse search may silence one noise in favour of another, so the point that it left is kept too.
  return { starts: best === given ? [given] : [given, best], scales };
}

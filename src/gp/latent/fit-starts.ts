// Where a fit starts. Each latent function gets the starts of a regression on the data, moved to its own level and spread.
import type { Job } from "../../core/method.js";
import { rowsOf } from "../../core/rows.js";
import type { Series } from "../../core/series.js";
import { workingVariance } from "../../models/linear.js";
import { range } from "../../numerics/dense.js";
import { meanOf, meanSquare } from "../../numerics/statistics.js";
import { type Term, termsOf } from "../kernels/term.js";
import { Conditional } from "../likelihoods/evaluate.js";
import type { MeanShape } from "../mean.js";
import { startsFor } from "../starts.js";
import type { LatentFamily } from "./family.js";

/** A spread is negative where the observations fall as the function rises. */
type Guess = [level: number, spread: number];

const strides: readonly number[] = range(-30, 50).map((exponent) => 2 ** exponent);
const sampledRows = 256;

/** For a law that has no name: the constant functions that fit best, and how far each must move to span the data. */
function searchGuesses(law: Conditional, seen: Float64Array, deviation: number): Guess[] {
  const { latents, isDiscrete } = law.likelihood;
  const sorted = seen.toSorted();
  const count = Math.min(sampledRows, seen.length);
  const y = new Float64Array(count).map((_, i) => sorted[Math.floor(((i + 0.5) * seen.length) / count)]);
  const score = (f: Float64Array): number => {
    const rows = new Float64Array(count * latents).map((_, at) => f[at % latents]);
    const total = law.logDensity(rows, y).reduce((a, b) => a + b, 0);
    return Number.isNaN(total) ? -Infinity : total;
  };
  let level = new Float64Array(latents);
  let best = score(level);
  for (let turn = 0; turn < 6 * latents; turn++) {
    const [k, sign, from] = [Math.floor(turn / 2) % latents, turn % 2 === 0 ? 1 : -1, level];
    for (const stride of strides) {
      const trial = from.with(k, from[k] + sign * stride);
      const value = score(trial);
      if (value < best - 1) break;
      // A gain this small is no reason to run to where a link is flat.
      if (value > best + 0.1) [level, best] = [trial, value];
    }
  }
  const centre = law.moments(level).mean[0];
  return range(0, latents).map((k) => {
    const rise = (stride: number): number => law.moments(level.with(k, level[k] + stride)).mean[0] - centre;
    const near = strides.find((own) => [own, -own].some((step) => Math.abs(rise(step)) > deviation / 2)) ?? 1;
    // A jump at the level spans much of the data in no distance at all, so there the tails of the data decide.
    const [low, high] = [0.05, 0.95].map((share) => y[Math.floor(share * count)] - centre);
    const spans = (ends: number[]): boolean => Math.min(...ends) <= low && Math.max(...ends) >= high;
    const far = strides.find((own) => spans([rise(own), rise(-own)])) ?? near;
    const stride = far > 4096 * near ? far / 2 : near;
    return [level[k], (rise(stride) < 0 ? -1 : 1) * (isDiscrete ? Math.min(1, stride) : stride)];
  });
}

function guessesOf(law: Conditional, seen: Float64Array, centre: number, deviation: number): Guess[] {
  const { type, latents } = law.likelihood;
  const share = (centre * seen.length + 0.5) / (seen.length + 1);
  if (type === "gaussian") return [[centre, deviation]];
  if (type === "bernoulli") return [[Math.log(share / (1 - share)), 1]];
  if (type === "poisson") return [[Math.log(share / law.moments(new Float64Array(1)).mean[0]), 1]];
  if (type === "subbands")
    return range(0, latents).map((k) => [0, k < latents / 2 ? deviation / Math.sqrt(latents / 2) : 1]);
  if (type !== "heteroscedastic") return searchGuesses(law, seen, deviation);
  const noise = deviation / 2 / (law.likelihood.scale ?? 1);
  return [
    [centre, deviation],
    [0.5 + noise + Math.log(-Math.expm1(-noise)), Math.max(1, noise / 2)],
  ];
}

function meanOfLatent({ slots, inputNames }: MeanShape, k: number): MeanShape {
  const width = inputNames.length;
  return {
    outputs: 1,
    inputNames,
    slots: {
      mean: slots.mean.slice(k, k + 1),
      slope: slots.slope.slice(k, k + 1),
      origin: slots.origin,
      coefficients: slots.coefficients.slice(k * width, (k + 1) * width),
    },
  };
}

function seenOf({ values, length }: Series): {
  y: Float64Array;
  seen: Float64Array;
  centre: number;
  deviation: number;
} {
  const y = values.read(0, length);
  const seen = y.filter((value) => !Number.isNaN(value));
  const centre = meanOf(seen);
  return { y, seen, centre, deviation: Math.sqrt(workingVariance(meanSquare(seen, centre), seen)) };
}

/** The family with its varying noise in the data's unit, or null if it has no such unit left to choose. */
export function inUnitOfData({ family, series }: Job<LatentFamily>): LatentFamily | null {
  const { type, scale } = family.likelihood;
  if (type !== "heteroscedastic" || scale !== undefined) return null;
  return family.withLikelihood({ type, scale: seenOf(series).deviation });
}

/** Complete values, from short length scales to long, and each parameter's usual size. The series has an observation. */
export function latentStarts(
  { family, values: given, series }: Job<LatentFamily>,
  free: readonly number[],
): { candidates: Float64Array[]; scales: Float64Array } {
  const { likelihood, space } = family;
  const { y, seen, centre, deviation } = seenOf(series);
  const [base, scales] = [given.slice(), given.map(() => 1)];
  for (const slot of likelihood.slots) {
    scales[slot] = slot === likelihood.noiseSlot ? 0.2 * deviation ** 2 : Math.abs(given[slot]) || 1;
    if (Number.isNaN(base[slot]) || (slot === likelihood.noiseSlot && free.includes(slot)))
      base[slot] = scales[slot];
  }
  const candidates = range(0, 4).map(() => base.slice());

  const adopt = (
    kernel: Term,
    mean: MeanShape,
    rows: Series,
    anyInputs: boolean,
    [level, spread]: Guess,
  ): void => {
    const own = [mean, ...termsOf(kernel)].flatMap(({ slots }) => Object.values(slots).flat());
    const values = rowsOf(
      y.map((value) => level + (spread * (value - centre)) / deviation),
      1,
    );
    const shape = { ...mean, kernel, anyInputs, slots: { ...mean.slots, noiseVariance: [] } };
    const found = startsFor({ family: shape, values: given, series: { ...rows, values } }, free);
    for (const index of own) {
      scales[index] = found.scales[index];
      for (const [i, candidate] of candidates.entries()) candidate[index] = found.candidates[2 * i][index];
    }
  };
  const guesses = guessesOf(new Conditional(likelihood, base), seen, centre, deviation);
  for (const [k, kernel] of family.kernels.entries())
    adopt(kernel, meanOfLatent(family.mean, k), series, family.anyInputs && !space, guesses[k]);
  if (space) {
    const none = { outputs: 1, inputNames: [], slots: { mean: [], slope: [], origin: [], coefficients: [] } };
    adopt(space.kernel, none, { ...series, time: null }, true, [0, 1]);
  }
  return { candidates, scales };
}

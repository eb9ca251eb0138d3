import { readBoolean, readInteger, readSeed } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Estimate, Job } from "../../core/method.js";
import { sequencesOf, sumOf } from "../../core/sequences.js";
import { reportProgress } from "../../core/team.js";
import { dot, range } from "../../numerics/dense.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { Random } from "../../numerics/random.js";
import { negativeEvidence } from "./evidence.js";
import { equationNames, type Part, type SpectrumFamily } from "./family.js";
import { unitFrequencies } from "./frequencies.js";
import {
  asIncrements,
  locationOf,
  observationPairs,
  type Pairs,
  sampleOf,
  transitionPairs,
} from "./pairs.js";
import { eachBlock, Regression } from "./regression.js";
import { type Found, searchPart } from "./search.js";

/** With fewer pairs than this for each number in the frequencies, fitting them would follow the noise. */
const pairsPerEntry = 20;
/** Apart from that of `simulate`, which may have made the data. */
const firstStream = 16;

interface Learned extends Found {
  regression: Regression;
  isFree: boolean[];
  logEvidence: number;
  pairs: number;
}

function learnPart(
  job: Job<SpectrumFamily>,
  free: ReadonlySet<number>,
  e: number,
  a: number,
  pairs: Pairs,
): Learned {
  const { family, options } = job;
  const { kernel, parts } = family.form.equations[e];
  const { dimension } = pairs;
  const own = parts.length > 1 ? a : 0;
  const part: Part = parts[own] ?? { variance: NaN, noise: NaN, lengthscales: kernel.lengthscales };
  const isFree =
    family.slots[e][own]?.map((slot) => free.has(slot)) ?? range(0, 2 + dimension).map(() => true);
  const sample = sampleOf(pairs, a);
  const [count, least] = [sample.targets.length, 1 + isFree.filter(Boolean).length];
  if (count < least)
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `fit: expected at least ${least} pairs with no gap for ${equationNames[e]}[${a}], got ${count}`,
    );
  const m = part.frequencies
    ? part.frequencies.length / dimension
    : (family.form.frequencies ?? Math.min(50, Math.max(20, 10 * dimension)));
  checkLimit("numbers in the weights' covariances", pairs.width * (2 * m) ** 2, "weightCovariances");
  const unit =
    part.frequencies?.map((entry, at) => entry * part.lengthscales[at % dimension]) ??
    unitFrequencies(
      kernel.factors,
      m,
      dimension,
      new Random(readSeed(options.seed), firstStream + 2 * a + e),
    );
  const affordsFrequencies = isFree.slice(2).every(Boolean) && count >= pairsPerEntry * unit.length;
  const found = searchPart(sample, part, {
    unit,
    isFree,
    movesFrequencies: readBoolean("fitFrequencies", options.fitFrequencies, affordsFrequencies),
    maxIterations: readInteger("maxIterations", options.maxIterations, 0, 200),
  });
  if (found.isNoiseless)
    job.warnings.push(
      `${equationNames[e]}.noiseVariance[${a}] stopped near its floor, a millionth of the variance of what it learns`,
    );
  const { frequencies, variance, noise, offset } = found.part;
  const spectrum = { dimension, frequencies, variance, noise, offset };
  return {
    ...found,
    regression: Regression.fromData(spectrum, sample.points, sample.targets),
    isFree,
    logEvidence: -negativeEvidence(spectrum, sample),
    pairs: count,
  };
}

/** The states' mean and covariance over the pairs, widened by the noise so that no first row is impossible. */
function lawOfStates(
  { length, dimension, points }: Pairs,
  n: number,
  learned: readonly Learned[],
): [mean: Float64Array, covariance: Float64Array] {
  const mean = Float64Array.from(range(0, n), (i) => locationOf(points, dimension, i)[0]);
  const covariance = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = 0;
      for (let at = 0; at < points.length; at += dimension)
        sum += (points[at + i] - mean[i]) * (points[at + j] - mean[j]);
      covariance[i * n + j] = covariance[j * n + i] = sum / length;
    }
    covariance[i * n + i] += learned[i % learned.length].part.noise;
  }
  return [mean, covariance];
}

function standardisedResiduals({ points, targets, width }: Pairs, learned: readonly Learned[]): Float64Array {
  const residuals = targets.slice();
  for (const [a, { regression }] of learned.entries()) {
    const { spectrum, weights, size } = regression;
    eachBlock(spectrum, points, (phi, start, rows) => {
      for (let row = 0; row < rows; row++) {
        const at = (start + row) * width + a;
        residuals[at] =
          (targets[at] - spectrum.offset - dot(phi, row * size, weights, 0, size)) /
          Math.sqrt(spectrum.noise);
      }
    });
  }
  return residuals;
}

/**
 * Whether a step is under a tenth of the states' spread. Where there are no data, a model of increments drifts on and
 * one of levels returns to the mean, which is the safer unless the states wander.
 */
function movesSlowly(levels: Pairs, changes: Pairs): boolean {
  const spread = (pairs: Pairs, a: number): number => locationOf(sampleOf(pairs, a).targets)[1];
  return (
    sumOf(range(0, levels.width).map((a) => Math.log((10 * spread(changes, a)) / spread(levels, a)))) < 0
  );
}

export function fitSpectrum(job: Job<SpectrumFamily>, free: readonly number[]): Estimate {
  const { family } = job;
  const { form, outputs } = family;
  const n = family.stateNames.length;
  const sequences = sequencesOf(job);
  const isLabelled = form.equations[1].parts.length > 0 || sequences.some(({ states }) => states);
  if (!isLabelled && n < outputs)
    throw expected("states", `at least the ${outputs} outputs, unless the data bring their \`states\``, n);
  const moves = transitionPairs(family, sequences, isLabelled);
  const changes = asIncrements(moves);
  const increments = form.increments ?? (!family.isLearned && movesSlowly(moves, changes));
  const tables = [increments ? changes : moves, ...(isLabelled ? [observationPairs(family, sequences)] : [])];
  for (const [e, { width }] of tables.entries()) {
    const given = form.equations[e].parts.length;
    if (given > 1 && given !== width)
      throw expected(equationNames[e], `one function, or ${width}`, given, "SHAPE_MISMATCH");
  }

  const [isFree, total] = [new Set(free), sumOf(tables.map(({ width }) => width))];
  const learned = tables.map((pairs, e) =>
    range(0, pairs.width).map((a) => {
      reportProgress(e * moves.width + a, total);
      return learnPart(job, isFree, e, a, pairs);
    }),
  );
  const [mean, covariance] = lawOfStates(moves, n, learned[0]);
  const fitted = family.with({
    increments,
    initialMean: form.initialMean ?? mean,
    initialCovariance: form.initialCovariance ?? covariance,
    equations: form.equations.map(({ kernel }, e) => ({
      kernel,
      parts: learned[e]?.map(({ part, regression }) => ({ ...part, regression })) ?? [],
    })),
  });
  const all = learned.flat();
  const estimated = fitted.slots
    .flat()
    .flatMap((slots, at) => slots.filter((_, i) => all[at].isFree[i]))
    .sort((a, b) => a - b);
  const last = tables.length - 1;
  return {
    family: fitted,
    estimated,
    values: fitted.values(),
    standardErrors: estimated.map(() => null),
    parameterCount: sumOf(all.map(({ count }) => count)),
    logLikelihood: sumOf(all.map(({ logEvidence }) => logEvidence)),
    converged: all.every(({ converged }) => converged),
    diagnostics: {
      ...diagnose(standardisedResiduals(tables[last], learned[last]), outputs, { period: 1, fitted: 0 }),
      observations: sumOf(all.map(({ pairs }) => pairs)),
      iterations: all.reduce((most, { iterations }) => Math.max(most, iterations), 0),
    },
  };
}

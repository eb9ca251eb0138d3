// EM for the factor model, and then a direct search of the likelihood from where it stopped.
import { readBoolean, readInteger, readNonNegative } from "../../core/checks.js";
import { expected, unlessBadPoint } from "../../core/errors.js";
import type { Estimate, Job } from "../../core/method.js";
import { joined, sequencesOf, sumOf } from "../../core/sequences.js";
import { requireObserved } from "../../core/series.js";
import { emWarnings, type Floors, runEm } from "../../gaussian/em/driver.js";
import { expectationOf } from "../../gaussian/em/expectation.js";
import type { Statistics } from "../../gaussian/em/statistics.js";
import { oneStepResiduals } from "../../gaussian/kalman-states.js";
import { scalarForm } from "../../gaussian/scalar-form.js";
import { diagnose } from "../../numerics/diagnostics.js";
import { type Maximum, maximiseLikelihood } from "../../numerics/maximum-likelihood.js";
import { minimise } from "../../numerics/minimise.js";
import { SearchSpace } from "../../numerics/transforms.js";
import type { Factor } from "./factor.js";
import type { FactorFamily } from "./family.js";
import { factorStarts } from "./starts.js";

/** Fits of `delayedFactors`. */
export interface EmOptions {
  /** EM stops when an iteration adds less than this to the log-likelihood, for each observed value. */
  tolerance?: number;
  /** Whether a direct search of the likelihood follows EM. It also gives the standard errors. */
  refine?: boolean;
}

/** Steps of the optimiser over one kernel's parameters, in one M-step. */
const kernelSteps = 4;
/** Standard errors take an E-step for each parameter, so beyond this many the direct search must be asked for. */
const mostRefined = 500;
const largeCovarianceError = 0.1;

interface Setting {
  family: FactorFamily;
  free: readonly number[];
  scales: Float64Array;
  floors: Float64Array;
  observations: number;
  statisticsAt(values: Float64Array): Statistics;
}

function scoreOrWorst(score: () => number): number {
  return unlessBadPoint(() => {
    const value = score();
    return Number.isFinite(value) ? value : -Infinity;
  }, -Infinity);
}

function improveKernel(
  { family, free, scales }: Setting,
  factor: Factor,
  values: Float64Array,
  statistics: Statistics,
): Float64Array {
  const moving = free.filter((slot) => factor.slots.includes(slot));
  const space = new SearchSpace(family.layout, values, moving, scales);
  if (moving.length === 0 || !space.start) return values;
  const score = factor.expectedScore(values, statistics);
  const rows = statistics.start.count + statistics.transition.count;
  const slopes = new Float64Array(values.length);
  const objective = (z: Float64Array, gradient: Float64Array): number => {
    const value = scoreOrWorst(() => score(space.decode(z), slopes.fill(0)));
    space.pullBack(z, slopes, gradient);
    for (let i = 0; i < gradient.length; i++) gradient[i] /= -rows;
    return -value / rows;
  };
  return space.decode(minimise(objective, space.start, { maxIterations: kernelSteps }).x);
}

function maximise(
  setting: Setting,
  old: Float64Array,
  statistics: Statistics,
  { hold }: Floors,
): Float64Array {
  const { family, floors } = setting;
  const free = new Set(setting.free);
  let values: Float64Array = old.slice();
  for (const [output, { slots, columns, noise }] of family.equations.entries()) {
    const { change, variance } = statistics.observation.regress(
      output,
      columns.filter((_, j) => free.has(slots[j])),
    );
    for (const [j, slot] of slots.filter((slot) => free.has(slot)).entries()) values[slot] += change[j];
    if (free.has(noise)) values[noise] = hold(family.layout.path(noise), variance, floors[noise]);
  }
  for (const factor of family.factors) values = improveKernel(setting, factor, values, statistics);
  return values;
}

/** By Fisher's identity, the log-likelihood's gradient is that of what the M-step maximises. It adds to `out`. */
export function addGradient(
  family: FactorFamily,
  values: Float64Array,
  statistics: Statistics,
  out: Float64Array,
): void {
  const { cross, squares, count, size, targets } = statistics.observation;
  for (const [i, { slots, columns, noise }] of family.equations.entries()) {
    for (const [j, slot] of slots.entries()) out[slot] += cross[i * size + columns[j]] / values[noise];
    out[noise] += (squares[i * targets + i] / values[noise] - count) / values[noise] / 2;
  }
  for (const factor of family.factors) factor.expectedScore(values, statistics)(values, out);
}

/** The search moves each variance's excess over its floor. */
function refine(setting: Setting, start: Float64Array, maxIterations: number): Maximum {
  const { family, floors, statisticsAt } = setting;
  const raised = (excess: Float64Array): Float64Array => excess.map((value, slot) => value + floors[slot]);
  const found = maximiseLikelihood({
    ...setting,
    layout: family.layout,
    starts: [start.map((value, slot) => value - floors[slot])],
    maxIterations,
    logLikelihood: (excess, gradient) =>
      scoreOrWorst(() => {
        const values = raised(excess);
        const statistics = statisticsAt(values);
        addGradient(family, values, statistics, gradient);
        return statistics.logLikelihood;
      }),
  });
  return { ...found, values: raised(found.values) };
}

export function fitFactors(job: Job<FactorFamily>, free: readonly number[]): Estimate {
  const { family, options, warnings } = job;
  const sequences = sequencesOf(job);
  const refines = readBoolean("refine", options.refine, free.length <= mostRefined) && free.length > 0;
  const maxIterations = readInteger("maxIterations", options.maxIterations, 0, 1000);
  // The direct search is much the faster near the peak.
  const tolerance = readNonNegative("tolerance", options.tolerance, refines ? 1e-4 : 1e-7);
  for (const { noise } of family.equations) {
    if (job.values[noise] === 0 && !free.includes(noise))
      throw expected(
        family.layout.path(noise),
        "a positive variance, since EM cannot fit an output without noise",
        0,
      );
  }
  const observations = requireObserved(sequences, 0, free.length);
  const expectation = expectationOf(sequences);
  const statisticsAt = (values: Float64Array): Statistics => expectation(family.system(values));
  const scoreAt = (values: Float64Array): number => scoreOrWorst(() => statisticsAt(values).logLikelihood);
  const { candidates, scales, floors } = factorStarts(family, sequences, job.values, free);
  const setting = { family, free, scales, floors, observations, statisticsAt };
  const scores = candidates.map(scoreAt);
  const em = runEm({
    start: candidates[scores.indexOf(Math.max(...scores))],
    observations,
    maxIterations,
    tolerance,
    expect(values) {
      const statistics = statisticsAt(values);
      return { objective: statistics.logLikelihood, expected: statistics };
    },
    maximise: (values, statistics, held) => maximise(setting, values, statistics, held),
  });
  let best: Maximum = { ...em, values: em.point, standardErrors: free.map(() => null) };
  const found = refines && maxIterations > 0 ? refine(setting, em.point, maxIterations) : null;
  if (found && scoreAt(found.values) >= em.trace[em.iterations] - 1e-10 * observations) {
    best = { ...found, iterations: em.iterations + found.iterations };
    const held = free.filter((slot) => floors[slot] > 0 && found.values[slot] <= floors[slot]);
    em.floored = new Map(held.map((slot) => [family.layout.path(slot), floors[slot]]));
  }
  warnings.push(...emWarnings(em));

  const { values, standardErrors, converged, iterations } = best;
  const approximation = family.approximation(
    values,
    sequences.reduce((most, { length }) => Math.max(most, length), 0),
  );
  if (approximation.covarianceError > largeCovarianceError) {
    warnings.push(
      `at order ${family.order}, a factor's covariance is off by up to ${approximation.covarianceError.toPrecision(2)} of its variance; raise \`order\` for a closer model`,
    );
  }
  const form = scalarForm(family.system(values));
  const passes = sequences.map((series) => oneStepResiduals(form, series, null));
  const tests = diagnose(joined(passes.map(({ residuals }) => residuals)), family.outputs, {
    period: 1,
    fitted: family.factors.length,
  });
  return {
    values,
    standardErrors,
    converged,
    logLikelihood: sumOf(passes.map(({ filter }) => filter.score().logLikelihood)),
    diagnostics: { ...tests, observations, iterations },
    extras: { approximation, trace: em.trace },
  };
}

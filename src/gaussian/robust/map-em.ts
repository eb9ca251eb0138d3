// MAP-EM for a model given by its matrices. The dynamics take the Gaussian M-step; the outputs have their own.
import { type Options, readNonNegative, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { allocate } from "../../core/limits.js";
import type { Job } from "../../core/method.js";
import { countPresent } from "../../core/rows.js";
import type { Series } from "../../core/series.js";
import type { LinearFamily, LinearSystem } from "../../models/linear.js";
import { range } from "../../numerics/dense.js";
import { columnFaults, describeFaults, outputColumns } from "../em/columns.js";
import { type EmResult, emWarnings, type Floors, runEm } from "../em/driver.js";
import { planLearning } from "../em/learning.js";
import { equations, type Learning, maximiseSystem } from "../em/maximisation.js";
import { readEmLimits, valuesOf } from "../em/method.js";
import { addSequence } from "../em/one-sequence.js";
import { emptyStatistics, type Statistics } from "../em/statistics.js";
import { recordSmoothed } from "../recording.js";
import { StateRecorder } from "../state-recorder.js";
import { lowerResiduals, type Regressors } from "./absolute-residuals.js";
import { RobustPass, robustForm } from "./forward.js";
import { withIndependentNoise } from "./stepper.js";

/** The method "robust". */
export interface RobustOptions {
  /** "robust" fit of a `linearGaussian`: the first weight of a prior that shrinks each column of `observation`. */
  relevance?: number;
  /** The same fit: a gamma prior on each 1 / b, as so many further values with this mean absolute error. */
  scalePrior?: { count: number; scale: number };
}

interface Priors {
  relevance: number;
  /** The paper's a0 / 2 and b0 / 2. */
  count: number;
  sum: number;
}

interface Point {
  system: LinearSystem;
  /** The relevance weight of each regressor; 0 for those after the states. */
  tau: Float64Array;
}

/** A relevance weight stops at this many times its first value. */
const mostGrowth = 1e13;

function readPriors({ relevance, scalePrior }: Options): Priors {
  const prior = readOptions("scalePrior", scalePrior ?? { count: 0, scale: 0 }, ["count", "scale"]);
  const count = readNonNegative("scalePrior.count", prior.count);
  return {
    relevance: readNonNegative("relevance", relevance ?? 0),
    count,
    sum: count * readNonNegative("scalePrior.scale", prior.scale),
  };
}

/** Smooths on the sites. The regressors of an output are (x[t], 1, u[t]). */
function expect(
  system: LinearSystem,
  series: Series,
): { objective: number; expected: [Statistics, Regressors] } {
  const { states: n, outputs: p, inputs: k } = system;
  const { length } = series;
  const pass = new RobustPass(robustForm(system), series, { sites: true });
  const gaussian = pass.asGaussian();
  const observationCov = allocate("the robust filter's sites", length * p * p);
  for (const [at, noise] of gaussian.form.observationVariance.entries())
    observationCov[at * p + (at % p)] = noise;
  const statistics = emptyStatistics(system);
  addSequence(statistics, system, series, {
    system: { ...gaussian.form.system, observationCov },
    series: gaussian.series,
    remainder: 0,
  });
  const recorder = new StateRecorder(gaussian.form, length, {
    mean: true,
    variance: false,
    covariance: true,
  });
  recordSmoothed(recorder, gaussian.series);
  const size = n + 1 + k;
  const [states, inputs] = [recorder.mean as Float64Array, series.inputs?.read(0, length)];
  const mean = allocate("the smoothed states", length * size).fill(1);
  for (let t = 0; t < length; t++) {
    for (let i = 0; i < n; i++) mean[t * size + i] = states[t * n + i];
    for (let j = 0; inputs && j < k; j++) mean[t * size + n + 1 + j] = inputs[t * k + j];
  }
  const regressors = { size, states: n, mean, covariance: recorder.covariance as Float64Array };
  return { objective: pass.logLikelihood, expected: [statistics, regressors] };
}

function maximiseOutputs(
  { system, tau }: Point,
  z: Regressors,
  columns: readonly Float64Array[],
  { free, outputFloors }: Learning,
  priors: Priors,
  floors: Floors,
): Point {
  const { states: n, outputs: p, inputs } = system;
  const next = { ...system, observationCov: system.observationCov.slice() };
  const parts = equations[2].coefficients.map((name, at) => {
    const array = system[name]?.slice();
    if (array) next[name] = array;
    return {
      array,
      mask: free[name] as Uint8Array | undefined,
      first: [0, n, n + 1][at],
      cols: [n, 1, inputs][at],
    };
  });
  const isRelevant = priors.relevance > 0;
  const loads = new Float64Array(n);
  for (const [k, y] of columns.entries()) {
    const c = new Float64Array(z.size);
    for (const { array, first, cols } of parts)
      if (array) c.set(array.subarray(k * cols, (k + 1) * cols), first);
    const moving = parts.flatMap(({ mask, first, cols }) =>
      range(first, first + cols).filter((j) => mask?.[k * cols + j - first]),
    );
    const count = y.reduce((sum, value) => sum + Number(!Number.isNaN(value)), 0);
    const J = lowerResiduals(z, y, c, tau, count > 0 ? moving : []);
    for (const { array, first, cols } of parts) array?.set(c.subarray(first, first + cols), k * cols);
    const at = k * p + k;
    if (count > 0 && (free.observationCov as Uint8Array | undefined)?.[at]) {
      const b = (J + priors.sum) / (count + (isRelevant ? n / 2 : 0) + priors.count);
      next.observationCov[at] = floors.hold(`observationCov[${k}][${k}]`, 2 * b * b, outputFloors[k]);
    }
    for (let j = 0; j < n; j++) loads[j] += (c[j] * c[j]) / Math.sqrt(next.observationCov[at] / 2);
  }
  const most = mostGrowth * priors.relevance;
  return { system: next, tau: tau.map((_, j) => (isRelevant && j < n ? Math.min(most, p / loads[j]) : 0)) };
}

export function fitByMapEm(
  { family, values, series, options, warnings }: Job<LinearFamily>,
  free: readonly number[],
): EmResult<Point> & { values: Float64Array } {
  const priors = readPriors(options);
  const columns = outputColumns([series]);
  const faults = columnFaults(columns);
  const given = withIndependentNoise(family.system(values));
  const plan = planLearning(given, family.layout, free, columns, faults);
  const { learning } = plan;
  const start = withIndependentNoise(plan.start);
  if (priors.relevance > 0 && !learning.free.observation)
    throw expected("relevance", 'nothing, unless `estimate` has "observation"', options.relevance);
  if (series.length < 2) throw new LatentiaError("TOO_FEW_POINTS", "fit: expected at least 2 rows, got 1");
  const { coefficients, covariance } = equations[2];
  const ofStates = Object.entries(learning.free).filter(
    ([name]) => ![...coefficients, covariance].some((own) => own === name),
  );
  const dynamics = { ...learning, free: Object.fromEntries(ofStates) };
  const run = runEm({
    ...readEmLimits(options),
    mayFall: true,
    start: {
      system: start,
      tau: new Float64Array(start.states + 1 + start.inputs).fill(priors.relevance, 0, start.states),
    },
    observations: countPresent(series.values),
    expect: ({ system }: Point) => expect(system, series),
    maximise({ system, tau }, [statistics, z], floors) {
      const moved = maximiseSystem(system, statistics, dynamics, floors);
      return maximiseOutputs({ system: moved, tau }, z, columns, learning, priors, floors);
    },
  });
  warnings.push(...describeFaults(faults), ...emWarnings(run));
  return { ...run, values: valuesOf(family.layout, run.point.system) };
}

// The fit by exact second derivatives, in log-parameters, with the amplitude profiled out (Neo, 2008, 3.2 and 3.3).

import { unlessBadPoint } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import { range, submatrix } from "../../numerics/dense.js";
import {
  bestSearch,
  errorsFrom,
  type LikelihoodProblem,
  type Maximum,
} from "../../numerics/maximum-likelihood.js";
import { logTwoPi } from "../../numerics/special.js";
import { boundsOf, isVariance } from "../../numerics/transforms.js";
import { minimiseByNewton, type Quadratic } from "../../numerics/trust-region.js";
import type { GpFamily } from "../family.js";
import { meanTerms, type Problem } from "../problem.js";
import type { Curvature, Expansion, Solver } from "../solver.js";
import { amplitudesOf, slotsOf } from "./likelihood.js";

/** The likelihood's two parts in the free parameters: the logarithm of a positive one, and any other over its scale. */
export function curvatureOf(
  { family, series }: Job<GpFamily>,
  { free, scales }: Pick<LikelihoodProblem, "free" | "scales">,
  solver: Solver,
  problemAt: (values: Float64Array) => Problem,
): (values: Float64Array) => Curvature | null {
  const { layout, outputs, slots } = family;
  const inKernel = slotsOf(family.kernel).filter((index) => free.includes(index));
  const isLog = free.map((index) => boundsOf(layout, index)[0] === 0);
  return (values) => {
    const problem = problemAt(values);
    const moving = meanTerms(family, values, problem.points, series).filter(({ index }) =>
      free.includes(index),
    );
    const regressors = moving.map(({ output, at }) =>
      problem.y.map((_, entry) => (entry % outputs === output ? at(Math.floor(entry / outputs)) : 0)),
    );
    const raw = unlessBadPoint(() => solver.curvature?.(problem, inKernel, regressors), undefined);
    if (!raw) return null;
    const order = [...inKernel, ...slots.noiseVariance, ...moving.map(({ index }) => index)];
    const places = free.map((index) => order.indexOf(index));
    const slopes = free.map((index, i) => (isLog[i] ? values[index] : scales[index]));
    const convert = (part: Expansion): Expansion => {
      const gradient = Float64Array.from(places, (place, i) => part.gradient[place] * slopes[i]);
      const hessian = submatrix(part.hessian, order.length, places, places);
      for (let i = 0, k = free.length; i < k; i++) {
        for (let j = 0; j <= i; j++)
          hessian[i * k + j] = hessian[j * k + i] = hessian[i * k + j] * slopes[i] * slopes[j];
        if (isLog[i]) hessian[i * (k + 1)] += gradient[i];
      }
      return { value: part.value, gradient, hessian };
    };
    return { ...raw, logDeterminant: convert(raw.logDeterminant), quadraticForm: convert(raw.quadraticForm) };
  };
}

/** Minus the mean log-likelihood but for a constant, in the `kept` variables; at the best amplitude if `isProfiled`. */
export function objectiveOf(
  { observations: N, logDeterminant: D, quadraticForm: q }: Curvature,
  kept: readonly number[],
  isProfiled: boolean,
): Quadratic {
  const [value, slope, bend] = isProfiled
    ? [N * (1 + Math.log(q.value / N)), N / q.value, -N / q.value ** 2]
    : [q.value, 1, 0];
  const size = D.gradient.length;
  const hessian = D.hessian.map(
    (entry, at) =>
      (entry + slope * q.hessian[at] + bend * (q.gradient[Math.floor(at / size)] * q.gradient[at % size])) /
      (2 * N),
  );
  return {
    value: (D.value + value) / (2 * N),
    gradient: Float64Array.from(kept, (i) => (D.gradient[i] + slope * q.gradient[i]) / (2 * N)),
    hessian: submatrix(hessian, size, kept, kept),
  };
}

/** The free variances that scale the whole covariance together, the kernel's first; none if some part stays fixed. */
function commonAmplitude({ family, values, series }: Job<GpFamily>, free: readonly number[]): number[] {
  const own = amplitudesOf(family.kernel, free);
  const noise = family.slots.noiseVariance.filter((index) => free.includes(index) || values[index] !== 0);
  return own && !series.noise && noise.every((index) => free.includes(index)) ? [...own, ...noise] : [];
}

/** On the slopes of the whole log-likelihood. */
const gradientTolerance = 1e-5;

/** Null if no start has second derivatives. */
export function maximiseByNewton(
  job: Job<GpFamily>,
  search: LikelihoodProblem,
  curvatureAt: (values: Float64Array) => Curvature | null,
): Maximum | null {
  const { layout, free, starts, scales, observations, maxIterations } = search;
  const isLog = free.map((index) => boundsOf(layout, index)[0] === 0);
  const variances = free.filter((index) => isVariance(layout.groupOf(index).domain, 0));
  const amplitudes = commonAmplitude(job, free);
  const isProfiled = amplitudes.length > 0;
  const kept = range(0, free.length).filter((i) => free[i] !== amplitudes[0]);
  const valuesAt = (start: Float64Array, z: Float64Array): Float64Array => {
    const values = start.slice();
    for (const index of variances) values[index] ||= 1e-6 * scales[index];
    for (const [a, i] of kept.entries())
      values[free[i]] = isLog[i]
        ? values[free[i]] * Math.exp(z[a])
        : values[free[i]] + scales[free[i]] * z[a];
    return values;
  };
  const best = bestSearch(search, (index, count) =>
    minimiseByNewton(
      (z) => {
        count();
        const curvature = curvatureAt(valuesAt(starts[index], z));
        return curvature && { ...objectiveOf(curvature, kept, isProfiled), curvature };
      },
      new Float64Array(kept.length),
      { maxIterations, gradientTolerance: gradientTolerance / observations },
    ),
  );
  if (!best) return null;

  const values = valuesAt(starts[best.index], best.x);
  const { logDeterminant: D, quadraticForm: q } = best.at.curvature;
  const amplitude = isProfiled ? q.value / observations : 1;
  for (const index of amplitudes) values[index] *= amplitude;
  // In logarithms, a change of amplitude only divides the quadratic form.
  const information = D.hessian.map((entry, at) => (entry + q.hessian[at] / amplitude) / 2);
  // A logarithm never reaches zero, so a variance that has stopped mattering is tried there.
  const peak = -observations * (best.value + logTwoPi / 2);
  for (const [i, index] of free.entries()) {
    if (!variances.includes(index) || Math.abs(information[i * (free.length + 1)]) > 1e-3) continue;
    const score = search.logLikelihood(values.with(index, 0), new Float64Array(values.length));
    if (score >= peak - 1e-12 * observations) values[index] = 0;
  }
  const inner = range(0, free.length).filter((i) => !(isLog[i] && values[free[i]] === 0));
  const rows = free.map((index, i) =>
    inner.includes(i)
      ? Float64Array.from(inner, (j) => (j !== i ? 0 : isLog[i] ? values[index] : scales[index]))
      : null,
  );
  const standardErrors = errorsFrom(submatrix(information, free.length, inner, inner), rows);
  return { values, standardErrors, converged: best.converged, iterations: best.iterations };
}

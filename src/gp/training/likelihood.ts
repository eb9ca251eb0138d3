// The likelihood as a search sees it.
import { unlessBadPoint } from "../../core/errors.js";
import type { Job } from "../../core/method.js";
import type { GpFamily } from "../family.js";
import { typeOf } from "../kernels/read.js";
import { type Term, termsOf } from "../kernels/term.js";
import { meanTerms, type Problem } from "../problem.js";
import type { Solver } from "../solver.js";

export function slotsOf(kernel: Term): number[] {
  return termsOf(kernel).flatMap(({ slots }) => Object.values(slots).flat());
}

/** Free variances that, all multiplied by a number, multiply the kernel by it. Null if there are none such. */
export function amplitudesOf(term: Term, free: readonly number[]): number[] | null {
  const below = term.children.map((child) => amplitudesOf(child, free));
  if (term.type === "sum") return below.includes(null) ? null : (below as number[][]).flat();
  if (term.type === "product") return below.find((own) => own) ?? null;
  // A user's formula may do anything with what it calls a variance.
  if (term.type === "custom" || typeOf(term).outputs) return null;
  return term.slots.variance?.every((index) => free.includes(index)) ? term.slots.variance : null;
}

/** The likelihood as a function of all values, with its gradient in the free ones. A bad point scores -Infinity. */
export function likelihoodOf(
  { family, series }: Job<GpFamily>,
  free: readonly number[],
  solver: Solver,
  problemAt: (values: Float64Array) => Problem,
): (values: Float64Array, gradient?: Float64Array) => number {
  const inKernel = slotsOf(family.kernel);
  const kernelFree = free.filter((index) => inKernel.includes(index));
  const evaluate = (values: Float64Array, slopes?: Float64Array): number => {
    const problem = problemAt(values);
    if (!slopes) return solver.logLikelihood(problem);
    const moving = meanTerms(family, values, problem.points, series).filter(({ index }) =>
      free.includes(index),
    );
    const [noise, mean] = [
      new Float64Array(family.outputs),
      moving.length > 0 ? new Float64Array(problem.y.length) : null,
    ];
    const value = solver.logLikelihood(problem, { free: kernelFree, values: slopes, noise, mean });
    for (const [k, index] of family.slots.noiseVariance.entries()) slopes[index] += noise[k];
    for (const { index, output, at } of moving) {
      for (let row = 0; mean && row < series.length; row++) {
        const slope = mean[row * family.outputs + output];
        if (slope !== 0) slopes[index] += slope * at(row);
      }
    }
    return value;
  };
  return (values, gradient) => {
    const value = unlessBadPoint(() => evaluate(values, gradient), NaN);
    return Number.isFinite(value) ? value : -Infinity;
  };
}

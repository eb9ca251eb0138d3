// `predict`: the whole function, one term of a sum, or a derivative, at any points.
import { type Options, readChoice, readInteger } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import type { Job } from "../core/method.js";
import type { Moments, Provenance } from "../core/results.js";
import type { Series } from "../core/series.js";
import { chooseSolver } from "./choose.js";
import { centredComponent, orderedComponent } from "./components.js";
import type { GpFamily } from "./family.js";
import { anyTerm } from "./kernels/read.js";
import type { Term } from "./kernels/term.js";
import { addMean, type Problem, pointsOf, problemsOf } from "./problem.js";
import type { Solver } from "./solver.js";

const splits = ["plain", "centred", "ordered"] as const;

/** Predictions of Gaussian processes. */
export interface PredictionOptions {
  /** One term of a sum of kernels, by its index. The model's mean is then left out. */
  term?: number;
  /** How the terms share the fit: "centred" for terms on different inputs, "ordered" for scales from long to short. */
  split?: (typeof splits)[number];
  /** The derivative in time, or in the coordinate with this index. */
  derivative?: boolean | number;
}

export const predictionOptionNames: readonly string[] = ["term", "split", "derivative"];

export function summandsOf(kernel: Term): Term[] {
  return kernel.type === "sum" ? kernel.children : [kernel];
}

export function provenanceOf(solver: Solver, problem: Problem): Provenance {
  const approximation = solver.approximation?.(problem);
  const algorithm = solver.algorithm?.(problem);
  return { method: solver.name, ...(algorithm && { algorithm }), ...(approximation && { approximation }) };
}

export function readTerm(kernel: Term, value: unknown): Term {
  if (value === undefined) return kernel;
  const terms = summandsOf(kernel);
  const term = terms[readInteger("term", value, 0)];
  if (!term)
    throw expected("term", `an index below ${terms.length}, the number of terms in the kernel's sum`, value);
  return term;
}

export function readSlope(value: unknown, term: Term, dimensions: number): number | undefined {
  if (value === undefined || value === false) return undefined;
  const slope = value === true ? 0 : readInteger("derivative", value, 0);
  if (slope >= dimensions)
    throw expected("derivative", `true, or a coordinate's index below ${dimensions}`, value);
  if (anyTerm(term, "isRough"))
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      "derivative: a function under this kernel has none; use matern32 or a smoother one",
    );
  return slope;
}

/** `rows` holds the points, with their regressors. Without times or coordinates they are counted from `firstRow`. */
export function predictAt(
  job: Job<GpFamily>,
  rows: Series,
  options: Options,
  firstRow: number = 0,
): Moments & Provenance {
  const { family, values } = job;
  const problem = problemsOf(job)(values);
  const at = pointsOf(family, rows, firstRow);
  if (at.dimensions !== problem.points.dimensions) {
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `the data have ${problem.points.dimensions} coordinates, and the new points ${at.dimensions}`,
    );
  }
  const term = readTerm(family.kernel, options.term);
  const split = readChoice("split", options.split, splits, "plain");
  if (split !== "plain" && options.term === undefined)
    throw expected("term", `an index, to go with split: "${split}"`, undefined);
  const slope = readSlope(options.derivative, term, at.dimensions);
  // A constant has no slope, and a lone term has nobody to trade one with.
  const isCentred = split === "centred" && slope === undefined && term !== family.kernel;
  const solver = chooseSolver(problem, ({ inverse }) =>
    isCentred && !inverse ? "does not centre components" : null,
  );
  const query = { at, term, slope };
  const isOrdered = split === "ordered" && term !== family.kernel;
  for (const longer of isOrdered ? family.kernel.children.slice(0, options.term as number) : [])
    readSlope(options.derivative, longer, at.dimensions);
  const { mean, variance } = isCentred
    ? centredComponent(solver, problem, query)
    : isOrdered
      ? orderedComponent(solver, problem, query)
      : solver.predict(problem, query);
  if (options.term === undefined && slope === undefined) addMean(family, values, at, rows, mean);
  const trend = options.term === undefined && slope === 0 ? family.slots.slope : [];
  for (let entry = 0; entry < mean.length; entry++) {
    if (trend.length > 0) mean[entry] += values[trend[entry % trend.length]];
    if (!Number.isFinite(mean[entry] + variance[entry]))
      throw new LatentiaError("NUMERICAL_FAILURE", "a prediction is not a finite number at these parameters");
  }
  return { mean, variance, ...provenanceOf(solver, problem) };
}

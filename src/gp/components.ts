// Two ways to share a fit among the terms of a sum that remove what the terms could trade (Neo, 2008, chapter 4).
import { LatentiaError } from "../core/errors.js";
import type { Moments } from "../core/results.js";
import { reportProgress } from "../core/team.js";
import { innerProduct } from "../numerics/dense.js";
import { indicesSeen } from "../numerics/gaps.js";
import { meanOf } from "../numerics/statistics.js";
import { Covariance, type Points, pickPoints, pointAt } from "./covariance.js";
import type { Term } from "./kernels/term.js";
import type { Problem } from "./problem.js";
import type { Query, Solver } from "./solver.js";

/** What a term adds to the regression on the terms before it, with the same noise (eqs. 68, 78 and 79). */
export function orderedComponent(solver: Solver, problem: Problem, query: Query): Moments {
  const { children } = problem.kernel;
  const underFirst = (count: number): Moments => {
    const kernel = count === 1 ? children[0] : { ...problem.kernel, children: children.slice(0, count) };
    return solver.predict({ ...problem, kernel }, { ...query, term: kernel });
  };
  const place = children.indexOf(query.term);
  const upTo = underFirst(place + 1);
  if (place === 0) return upTo;
  const before = underFirst(place);
  return {
    mean: upTo.mean.map((mean, i) => mean - before.mean[i]),
    variance: upTo.variance.map((variance, i) => Math.max(0, variance - before.variance[i])),
  };
}

/** The covariance of a term at each of `at` with its own average over `points`. */
function withAverage(term: Term, values: Float64Array, points: Points, at: Points): Float64Array {
  const covariance = new Covariance(term, values, { dimensions: points.dimensions });
  const row = new Float64Array(points.count);
  return new Float64Array(at.count).map((_, i) => {
    if (i % 256 === 0) reportProgress(i, at.count);
    return meanOf(covariance.against(points, pointAt(at, i), row));
  });
}

/** A term less the random constant c that gives every term the same average over the data (eq. 62). */
export function centredComponent(solver: Solver, problem: Problem, query: Query): Moments {
  const { kernel, values, y } = problem;
  if (problem.outputs > 1)
    throw new LatentiaError("UNSUITABLE_METHOD", 'split: "centred" takes a model with one output');
  const rows = indicesSeen(y);
  const plain = solver.predict(problem, query);
  if (rows.length === 0 || !solver.inverse) return plain;
  const points = pickPoints(problem.points, rows);
  const weightOf = (term: Term): number => Number(term === query.term) - 1 / kernel.children.length;
  const withData = y.map((value) => (Number.isNaN(value) ? NaN : 0));
  let varianceOfC = 0;
  for (const term of kernel.children) {
    const own = withAverage(term, values, points, points);
    for (const [i, row] of rows.entries()) withData[row] += weightOf(term) * own[i];
    varianceOfC += weightOf(term) ** 2 * meanOf(own);
  }
  const weights = solver.inverse(problem)(withData);
  const [meanOfC, explained] = [y, withData].map((x) =>
    innerProduct(
      weights,
      x.map((entry) => entry || 0),
    ),
  );
  const prior = withAverage(query.term, values, points, query.at);
  const shared = solver.predict({ ...problem, y: withData }, { ...query, meanOnly: true }).mean;
  return {
    mean: plain.mean.map((mean) => mean - meanOfC),
    variance: plain.variance.map((variance, i) =>
      Math.max(0, variance - 2 * (weightOf(query.term) * prior[i] - shared[i]) + varianceOfC - explained),
    ),
  };
}

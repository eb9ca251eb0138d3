// Maximum likelihood where the likelihood is smooth but comes with no gradient.
import { ParameterLayout } from "../core/parameters.js";
import { choleskyInPlace, dot, range, solveLowerRows } from "./dense.js";
import { type LikelihoodProblem, type Maximum, maximiseLikelihood } from "./maximum-likelihood.js";
import { SearchSpace } from "./transforms.js";

export interface ValueProblem extends Omit<LikelihoodProblem, "logLikelihood"> {
  /** A bad point scores -Infinity. */
  logLikelihood(values: Float64Array): number;
}

type Score = (z: Float64Array) => number;

/** About the cube root of the rounding error, in coordinates of order 1. */
const gradientStep = 1e-5;
/** Under this information a coordinate's standard error would be over 30: the data say nothing of it. */
const leastInformation = 1e-3;

function writeGradient(score: Score, z: Float64Array, here: number, gradient: Float64Array): void {
  for (let i = 0; i < z.length; i++) {
    const [up, down] = [gradientStep, -gradientStep].map((step) => score(z.with(i, z[i] + step)));
    // Beside a bad point, the other side serves alone.
    const sides = [up - here, here - down].filter(Number.isFinite);
    gradient[i] = sides.reduce((sum, change) => sum + change / sides.length / gradientStep, 0);
  }
}

/**
 * From second differences of the likelihood itself, with steps of a hundredth of each standard error.
 * Short differences of a gradient that is itself made of differences would be mostly rounding.
 */
function standardErrors(
  problem: ValueProblem,
  space: SearchSpace,
  score: Score,
  z: Float64Array,
): (number | null)[] {
  const { layout, free } = problem;
  const here = score(z);
  const drop = (...moves: [index: number, step: number][]): number => {
    const [up, down] = [z.slice(), z.slice()];
    for (const [i, step] of moves) [up[i], down[i]] = [z[i] + step, z[i] - step];
    return 2 * here - score(up) - score(down);
  };
  const steps = free.map((_, i) => Math.min(0.05, 1e-5 / Math.sqrt(Math.abs(drop([i, 1e-3])))));
  const drops = steps.map((step, i) => drop([i, step]));
  // The end of an interval shows as a flat coordinate, whatever scale the search was given.
  const atEdge = space.atEdge(z).map((edge, i) => edge && layout.groupOf(free[i]).domain.kind !== "interval");
  const inner = range(0, z.length).filter(
    (i) => !atEdge[i] && drops[i] < Infinity && drops[i] > leastInformation * steps[i] ** 2,
  );
  const k = inner.length;
  const correlation = new Float64Array(k * k);
  for (const [a, i] of inner.entries()) {
    for (const [b, j] of inner.slice(0, a).entries()) {
      const cross = (drop([i, steps[i]], [j, steps[j]]) - drop([i, steps[i]], [j, -steps[j]])) / 4;
      correlation[a * k + b] = correlation[b * k + a] = cross / Math.sqrt(drops[i] * drops[j]);
    }
  }
  const slopes = new Float64Array(z.length);
  const errorsWith = (ridge: number): number[] => {
    const factor = correlation.map((entry, at) => (at % (k + 1) === 0 ? 1 + ridge : entry));
    if (k === 0 || choleskyInPlace(factor, k) >= 0) return free.map(() => NaN);
    return free.map((index) => {
      space.pullBack(z, new Float64Array(layout.size).with(index, 1), slopes);
      const row = Float64Array.from(inner, (i) => (slopes[i] * steps[i]) / Math.sqrt(drops[i]));
      solveLowerRows(factor, k, row);
      return Math.sqrt(dot(row, 0, row, 0, k));
    });
  };
  // Where a ridge as large as the differences' error decides a standard error, the data do not.
  const [exact, damped, moreDamped] = [0, 1e-5, 1e-4].map(errorsWith);
  return damped.map((error, i) =>
    !inner.includes(i) || !(error < 1.5 * moreDamped[i]) ? null : exact[i] < 1.5 * error ? exact[i] : error,
  );
}

/** The driver is given the search's coordinates as its parameters, so that no difference leaves a domain. */
export function maximiseByDifferences(problem: ValueProblem): Maximum {
  const { layout, free, scales } = problem;
  const spaces = problem.starts.map((start) => new SearchSpace(layout, start, free, scales));
  const space = spaces.findLast(({ start }) => start) ?? spaces[0];
  const score: Score = (z) => problem.logLikelihood(space.decode(z));
  const coordinates = new ParameterLayout();
  coordinates.add("z", { kind: "real" }, [free.length]);
  const found = maximiseLikelihood({
    ...problem,
    layout: coordinates,
    free: range(0, free.length),
    starts: spaces.flatMap(({ start }) => (start ? [start] : [])),
    scales: new Float64Array(free.length).fill(1),
    logLikelihood(z, gradient) {
      const here = score(z);
      if (Number.isFinite(here)) writeGradient(score, z, here, gradient);
      return here;
    },
  });
  const z = found.values;
  const peak = score(z);
  const rounding = 1e-12 * (problem.observations + Math.abs(peak));
  for (const i of space.variances) if (Math.abs(z[i]) < 1 && score(z.with(i, 0)) >= peak - rounding) z[i] = 0;
  return { ...found, values: space.decode(z), standardErrors: standardErrors(problem, space, score, z) };
}

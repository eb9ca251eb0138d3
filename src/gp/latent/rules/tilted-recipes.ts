// The expressions behind the tilted density, p(y | f)^power N(f; cavity).
import type { Node } from "../../../models/formula/graph.js";
import type { Cubature } from "../../../numerics/cubature.js";
import { range } from "../../../numerics/dense.js";
import type { Recipe, Symbols } from "../../likelihoods/evaluate.js";
import { linearLoadings } from "./points.js";

interface Collapsed {
  /** The logarithm of p^power, integrated over the exact z. */
  logWeight: Node;
  /** The variance of y that goes with it. */
  total: Node;
  /** The mean, then the covariance, of the exact z under the tilted density, given the others. */
  moments: Node[];
}

function collapse(symbols: Symbols, exact: number): Collapsed {
  const { g, y, mean, variance, power, logDensity } = symbols;
  const noise = g.div(variance, power);
  if (exact === 0) return { logWeight: g.mul(power, logDensity), total: noise, moments: [] };
  const loadings = linearLoadings(symbols, exact);
  const squares = loadings.map((loading) => g.square(loading));
  const total = g.add(noise, ...squares);
  const residual = g.sub(y, mean);
  const gain = g.div(residual, total);
  const twice = g.add(
    g.mul(power, g.log(g.scale(2 * Math.PI, variance))),
    g.op("log1p", g.div(g.sum(squares), noise)),
    g.mul(residual, gain),
  );
  const covariance = loadings.flatMap((a, i) =>
    loadings.map((b, j) =>
      g.div(i === j ? g.add(noise, ...squares.toSpliced(i, 1)) : g.neg(g.mul(a, b)), total),
    ),
  );
  return {
    logWeight: g.scale(-0.5, twice),
    total,
    moments: [...loadings.map((b) => g.mul(b, gain)), ...covariance],
  };
}

/** The log weight and the exact z's moments; then, if asked, its slopes in f, the factor's block and the parameters. */
export function tiltedRecipe(withSlopes: boolean): Recipe {
  return {
    name: `tilted ${withSlopes}`,
    build(symbols, { linearLatents: exact }) {
      const { f, parameters, extra, slopes } = symbols;
      const { logWeight, moments } = collapse(symbols, exact);
      const variables = [...f, ...range(0, exact * exact).map(extra), ...parameters];
      return [logWeight, ...moments, ...(withSlopes ? slopes(logWeight, variables) : [])];
    },
  };
}

/** The log weight, its gradient and Hessian in f, and a vector whose square is the Gauss-Newton curvature. */
export const newtonRecipe: Recipe = {
  name: "newton",
  build(symbols, { linearLatents }) {
    const { g, f, mean, slopes } = symbols;
    const { logWeight, total } = collapse(symbols, linearLatents);
    const gradient = slopes(logWeight, f);
    const root = slopes(mean, f).map((slope) => g.div(slope, g.op("sqrt", total)));
    return [logWeight, ...gradient, ...gradient.flatMap((slope) => slopes(slope, f)), ...root];
  },
};

/**
 * For one latent function, the whole sum as one program, whose particles are rows: f is the cavity's mean, and the extra
 * column its variance. It gives the mean and variance of z; then, if asked, the log normaliser at power 1 and its slopes
 * in the mean, the variance and the parameters. Weights are relative to the centre's, and may overflow.
 */
export function unrolledRecipe({ count, points, weights }: Cubature, withSlopes: boolean): Recipe {
  return {
    name: `unrolled ${withSlopes} ${points}`,
    build({ g, f: [f], logDensity, logRatio, power, parameters, extra, slopes }) {
      const shift = g.variable("current", 0);
      const ratio =
        logRatio?.(shift) ??
        g.sub(g.substitute([logDensity], { previous: [g.add(f, shift)] })[0], logDensity);
      const template = withSlopes ? [ratio, ...slopes(ratio, [shift, ...parameters])] : [g.mul(power, ratio)];
      const sd = g.op("sqrt", extra(0));
      // For each point: its weight, then that times each slope.
      const terms = Array.from(points, (z) => {
        const [logWeight, ...rest] = g.substitute(template, { current: [g.scale(z, sd)] });
        const weight = g.op("exp", logWeight);
        return [weight, ...rest.map((slope) => g.mul(weight, slope))];
      });
      // Opposite points share their products.
      const sum = (column: number, degree: number): Node =>
        g.sum(
          range(0, count).flatMap((p) => {
            if (points[p] < 0) return [];
            const other = points[p] === 0 ? g.zero : terms[points.indexOf(-points[p])][column];
            const pair = g.op(degree === 1 ? "subtract" : "add", terms[p][column], other);
            return [g.scale(weights[p] * points[p] ** degree, pair)];
          }),
        );
      const share = g.div(g.one, sum(0, 0));
      const mean = g.mul(sum(0, 1), share);
      const moments = [mean, g.sub(g.mul(sum(0, 2), share), g.square(mean))];
      if (!withSlopes) return moments;
      return [
        ...moments,
        g.add(logDensity, g.log(sum(0, 0))),
        g.mul(sum(1, 0), share),
        g.div(g.mul(sum(1, 1), share), g.scale(2, sd)),
        ...slopes(logDensity, parameters).map((atCentre, k) => g.add(atCentre, g.mul(sum(2 + k, 0), share))),
      ];
    },
  };
}

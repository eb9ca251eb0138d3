// Approximate inference for one latent function, on dense matrices.
import { gaussHermite } from "../../src/numerics/cubature.js";
import { add, apply, diagonalMatrix, diagonalOf, invert, type Matrix, range } from "./matrices.js";

const { points, weights } = gaussHermite(1, 20);

export const expectation = (mean: number, variance: number, of: (f: number) => number) =>
  weights.reduce((sum, weight, i) => sum + weight * of(mean + Math.sqrt(variance) * points[i]), 0);

const logFactorial = (y: number) => range(y).reduce((sum, k) => sum + Math.log(k + 1), 0);
export const poissonDensity = (y: number, f: number) => Math.exp(y * f - Math.exp(f) - logFactorial(y));

export function tilted(mean: number, variance: number, density: (f: number) => number) {
  const [mass, first, second] = [0, 1, 2].map((k) => expectation(mean, variance, (f) => f ** k * density(f)));
  return { mass, mean: first / mass, variance: second / mass - (first / mass) ** 2 };
}

type Site = [precision: number, linear: number];
type Update = (y: number, mean: number, variance: number, site: Site) => Site;

export const poissonUpdates = {
  ep:
    (power: number): Update =>
    (y, mean, variance, [precision, linear]) => {
      const spread = 1 / (1 / variance - power * precision);
      const centre = spread * (mean / variance - power * linear);
      const matched = tilted(centre, spread, (f) => poissonDensity(y, f) ** power);
      return [
        (1 / matched.variance - 1 / spread) / power,
        (matched.mean / matched.variance - centre / spread) / power,
      ];
    },
  variational: (): Update => (y, mean, variance) => {
    const rate = Math.exp(mean + variance / 2);
    return [rate, y - rate + rate * mean];
  },
  /** Newton's method on the exact posterior. */
  laplace: (): Update => (y, mean) => [Math.exp(mean), y - Math.exp(mean) * (1 - mean)],
};

export function denseFixedPoint(covariance: Matrix, values: (number | null)[], update: Update) {
  const priorPrecision = invert(covariance).inverse;
  let sites = values.map((y): Site => (y === null ? [0, 0] : [y + 1, 0]));
  for (let moved = Infinity; ; ) {
    const posterior = invert(
      add(priorPrecision, diagonalMatrix(sites.map(([precision]) => precision))),
    ).inverse;
    const [mean, variance] = [
      apply(
        posterior,
        sites.map(([, linear]) => linear),
      ),
      diagonalOf(posterior),
    ];
    if (!(moved > 1e-9)) return { mean, variance };
    const next = values.map(
      (y, i): Site => (y === null ? [0, 0] : update(y, mean[i], variance[i], sites[i])),
    );
    moved = Math.max(...next.flatMap((site, i) => site.map((entry, k) => Math.abs(entry - sites[i][k]))));
    sites = next;
  }
}

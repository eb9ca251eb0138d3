// The look-up-table model by its dense formulas: no whitening, rotation or update.
import {
  add,
  addVectors,
  apply,
  build,
  dot,
  identity,
  invert,
  type Matrix,
  multiplyByTranspose,
  sandwich,
  scaled,
  type Vector,
} from "./matrices.js";

export function correlations(a: Matrix, b: Matrix, roughness: Vector): Matrix {
  return build(a.length, b.length, (i, j) =>
    Math.exp(
      -dot(
        roughness,
        addVectors(a[i], b[j], -1).map((lag) => lag ** 2),
      ),
    ),
  );
}

export const regressors = (points: Matrix): Matrix => points.map((z) => [1, ...z]);

function kronecker(a: Matrix, b: Matrix): Matrix {
  const n = b.length;
  return build(
    a.length * n,
    a.length * n,
    (i, j) => a[Math.floor(i / n)][Math.floor(j / n)] * b[i % n][j % n],
  );
}

/** Of the rows end to end, about their linear mean. */
export function rowsCovariance(C: Matrix, signal: Matrix, noise: Matrix): Matrix {
  return add(kronecker(C, signal), kronecker(identity(C.length), noise));
}

/** What coefficients drawn from N(0, I) add to that. */
export function meanCovariance(points: Matrix, size: number): Matrix {
  return kronecker(multiplyByTranspose(regressors(points), regressors(points)), identity(size));
}

export function logNormal(errors: Vector, covariance: Matrix): number {
  const { inverse, logDeterminant } = invert(covariance);
  return -(logDeterminant + dot(errors, apply(inverse, errors)) + errors.length * Math.log(2 * Math.PI)) / 2;
}

/** Equations 25 and 26: the weights on the table's entries, and the share of the variance that they leave. */
export function interpolation(grid: Matrix, z: Vector, roughness: Vector) {
  const s = correlations([z], grid, roughness)[0];
  const weights = apply(
    invert(add(correlations(grid, grid, roughness), identity(grid.length), 1e-8)).inverse,
    s,
  );
  return { weights, leftover: 1 - dot(weights, s) };
}

/** The mean of one state's table, less its linear part, given a path's residuals: equation 33 of the supplement. */
export function tableMean(
  grid: Matrix,
  points: Matrix,
  residuals: Vector,
  roughness: Vector,
  signal: number,
  noise: number,
): Vector {
  let precision = scaled(invert(correlations(grid, grid, roughness)).inverse, 1 / signal);
  let pull = grid.map(() => 0);
  for (const [t, z] of points.entries()) {
    const { weights, leftover } = interpolation(grid, z, roughness);
    const variance = noise + signal * leftover;
    precision = add(
      precision,
      sandwich(
        weights.map((weight) => [weight]),
        [[1 / variance]],
      ),
    );
    pull = addVectors(pull, weights, residuals[t] / variance);
  }
  return apply(invert(precision).inverse, pull);
}

// The extended and unscented filters and smoothers as textbooks give them, on full covariances.
import {
  add,
  addVectors,
  apply,
  build,
  dot,
  invert,
  type Matrix,
  multiply,
  multiplyByTranspose,
  range,
  sandwich,
  transpose,
  type Vector,
} from "./matrices.js";

export interface Gaussian {
  mean: Vector;
  covariance: Matrix;
}

interface AdditiveMap {
  mean(x: Vector): Vector;
  jacobian(x: Vector): Matrix;
  noise(x: Vector): Matrix;
}

/** The law of a map's values, and their covariance with its argument (argument x values). */
export type Transform = (map: AdditiveMap, law: Gaussian) => Gaussian & { cross: Matrix };

function lowerFactor(a: Matrix): Matrix {
  const L = build(a.length, a.length, () => 0);
  for (const i of range(a.length)) {
    for (const j of range(i + 1)) {
      const rest = a[i][j] - dot(L[i], L[j]);
      L[i][j] = i === j ? Math.sqrt(rest) : rest / L[j][j];
    }
  }
  return L;
}

function tangentAt(map: AdditiveMap, { mean, covariance }: Gaussian, point: Vector) {
  const J = map.jacobian(point);
  return {
    mean: addVectors(map.mean(point), apply(J, addVectors(mean, point, -1))),
    covariance: add(sandwich(J, covariance), map.noise(point)),
    cross: multiplyByTranspose(covariance, J),
  };
}

export const extendedTransform: Transform = (map, law) => tangentAt(map, law, law.mean);

export function unscentedTransform(alpha: number, beta: number, kappa: number): Transform {
  return (map, { mean, covariance }) => {
    const n = mean.length;
    const lambda = alpha ** 2 * (n + kappa) - n;
    const columns = transpose(lowerFactor(covariance));
    const reach = Math.sqrt(n + lambda);
    const points = [
      mean,
      ...[reach, -reach].flatMap((step) => columns.map((c) => addVectors(mean, c, step))),
    ];
    const weights = points.map((_, i) => (i === 0 ? lambda : 0.5) / (n + lambda));
    const spreadWeights = weights.with(0, weights[0] + 1 - alpha ** 2 + beta);
    const values = points.map(map.mean);
    const centre = apply(transpose(values), weights);
    const moment = (a: Matrix, from: Vector) =>
      build(from.length, centre.length, (i, j) =>
        dot(
          spreadWeights,
          points.map((_, k) => (a[k][i] - from[i]) * (values[k][j] - centre[j])),
        ),
      );
    return {
      mean: centre,
      covariance: points.reduce((sum, x, k) => add(sum, map.noise(x), weights[k]), moment(values, centre)),
      cross: moment(points, mean),
    };
  };
}

export function textbookSmoother(
  model: { start: Gaussian; transition: AdditiveMap; observation: AdditiveMap },
  data: Matrix,
  transform: Transform,
  iterations = 1,
) {
  const filtered: Gaussian[] = [];
  const moves: ReturnType<Transform>[] = [];
  let logLikelihood = 0;
  for (const [t, y] of data.entries()) {
    if (t > 0) moves[t] = transform(model.transition, filtered[t - 1]);
    const prior = t === 0 ? model.start : moves[t];
    filtered[t] = prior;
    const seen = range(y.length).filter((k) => !Number.isNaN(y[k]));
    for (let pass = 1; pass <= iterations && seen.length > 0; pass++) {
      const all =
        pass === 1
          ? transform(model.observation, prior)
          : tangentAt(model.observation, prior, filtered[t].mean);
      const S = seen.map((i) => seen.map((j) => all.covariance[i][j]));
      const error = seen.map((k) => y[k] - all.mean[k]);
      const gain = multiply(
        all.cross.map((row) => seen.map((k) => row[k])),
        invert(S).inverse,
      );
      filtered[t] = {
        mean: addVectors(prior.mean, apply(gain, error)),
        covariance: add(prior.covariance, sandwich(gain, S), -1),
      };
      if (pass < iterations) continue;
      const { inverse, logDeterminant } = invert(S);
      logLikelihood -=
        (dot(error, apply(inverse, error)) + logDeterminant + seen.length * Math.log(2 * Math.PI)) / 2;
    }
  }
  const smoothed = [...filtered];
  for (let t = data.length - 2; t >= 0; t--) {
    const [move, later] = [moves[t + 1], smoothed[t + 1]];
    const gain = multiply(move.cross, invert(move.covariance).inverse);
    smoothed[t] = {
      mean: addVectors(filtered[t].mean, apply(gain, addVectors(later.mean, move.mean, -1))),
      covariance: add(filtered[t].covariance, sandwich(gain, add(later.covariance, move.covariance, -1))),
    };
  }
  return { filtered, smoothed, logLikelihood };
}

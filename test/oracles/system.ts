import {
  addVectors,
  apply,
  build,
  type Matrix,
  range,
  stationaryCovariance,
  type Vector,
  zeros,
} from "./matrices.js";

/** The argument of `linearGaussian`, with matrices as arrays of rows. */
export interface System {
  transition: Matrix | Matrix[];
  observation: Matrix | Matrix[];
  transitionCov: Matrix | Matrix[];
  observationCov: Matrix | Matrix[];
  initialMean: Vector;
  initialCov: Matrix | "diffuse" | "stationary";
  diffuse?: number[];
  transitionOffset?: Vector | Vector[];
  observationOffset?: Vector | Vector[];
  control?: Matrix | Matrix[];
  feedthrough?: Matrix | Matrix[];
}

const matrixAt = (matrix, t: number): Matrix => (Array.isArray(matrix[0][0]) ? matrix[t] : matrix);
const vectorAt = (vector, t: number): Vector => (Array.isArray(vector[0]) ? vector[t] : vector);

/** x(t) = F x(t-1) + c + N(0, Q) and y(t) = H x(t) + d + N(0, R), with the inputs folded into c and d. */
export function stepOf(system: System, t: number, inputs?: Matrix) {
  const shift = (size: number, offset, gain) => {
    const base = offset ? vectorAt(offset, t) : zeros(size);
    return gain ? addVectors(base, apply(matrixAt(gain, t), inputs[t])) : base;
  };
  const F = matrixAt(system.transition, t);
  const H = matrixAt(system.observation, t);
  return {
    F,
    H,
    Q: matrixAt(system.transitionCov, t),
    R: matrixAt(system.observationCov, t),
    c: shift(F.length, system.transitionOffset, system.control),
    d: shift(H.length, system.observationOffset, system.feedthrough),
  };
}

/** The first state: a proper Gaussian, which is zero in the states listed as diffuse. */
export function initialLaw(system: System) {
  const n = system.initialMean.length;
  const diffuse = system.diffuse ?? (system.initialCov === "diffuse" ? range(n) : []);
  const proper = (a: Matrix) =>
    build(n, n, (i, j) => (diffuse.includes(i) || diffuse.includes(j) ? 0 : a[i][j]));
  const mean = system.initialMean.map((value, i) => (diffuse.includes(i) ? 0 : value));
  if (system.initialCov === "diffuse") return { mean, diffuse, covariance: build(n, n, () => 0) };
  if (system.initialCov !== "stationary") return { mean, diffuse, covariance: proper(system.initialCov) };
  const [F, Q] = [system.transition, system.transitionCov].map((matrix) => proper(matrixAt(matrix, 0)));
  return { mean, diffuse, covariance: stationaryCovariance(F, Q) };
}

// The Laplace approximation by differences and dense algebra.
import type { PathEnergy } from "../../src/numerics/laplace/mode.js";
import { expectNear } from "../support/compare.js";
import { addVectors, apply, build, invert, range, type Vector } from "./matrices.js";

const slope = (f: (x: Vector) => number, x: Vector, i: number, step: number) =>
  (f(x.with(i, x[i] + step)) - f(x.with(i, x[i] - step))) / (2 * step);

/** Plain Newton steps on `energy`, which is minus a log-density. */
export function denseLaplace(energy: (x: Vector) => number, start: Vector) {
  const n = start.length;
  const curvature = (x: Vector) =>
    invert(build(n, n, (i, j) => slope((z) => slope(energy, z, j, 2e-4), x, i, 2e-4)));
  let mode = start;
  for (let step = 0; step < 8; step++)
    mode = addVectors(
      mode,
      apply(
        curvature(mode).inverse,
        range(n).map((i) => slope(energy, mode, i, 1e-5)),
      ),
      -1,
    );
  const { inverse, logDeterminant } = curvature(mode);
  return {
    mode,
    covariance: inverse,
    logEvidence: -energy(mode) - (logDeterminant - n * Math.log(2 * Math.PI)) / 2,
  };
}

/** Checks the gradient against differences of the energy, and the whole Hessian against those of the gradient. */
export function expectDerivatives(problem: PathEnergy, path: Float64Array) {
  const { size, length } = problem;
  const at = (point: Float64Array) => {
    const [diagonal, upper] = [length, length - 1].map((blocks) => new Float64Array(blocks * size * size));
    const [energy, gradient] = [problem.moveTo(point), new Float64Array(point.length)];
    problem.addDerivatives(gradient, { diagonal, upper });
    return { energy, gradient, diagonal, upper };
  };
  const here = at(path);
  for (const i of range(path.length)) {
    const [up, down] = [1e-5, -1e-5].map((by) => at(path.with(i, path[i] + by)));
    expectNear(here.gradient[i], (up.energy - down.energy) / 2e-5, 1e-6, `gradient[${i}]`);
    for (let j = i; j < path.length; j++) {
      const blocks = [here.diagonal, here.upper][Math.floor(j / size) - Math.floor(i / size)];
      const entry = blocks?.[i * size + (j % size)] ?? 0;
      expectNear(entry, (up.gradient[j] - down.gradient[j]) / 2e-5, 1e-6, `Hessian[${i}][${j}]`);
    }
  }
}

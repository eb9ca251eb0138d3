import { expect, test } from "vitest";
import { solveInverseProblem } from "../../src/gp/index.js";
import {
  add,
  addVectors,
  apply,
  build,
  dot,
  invert,
  multiply,
  sandwich,
  scaled,
  transpose,
} from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";

const prior = {
  mean: [1, 0.5, -0.3],
  covariance: [
    [0.5, 0.2, 0],
    [0.2, 0.4, -0.1],
    [0, -0.1, 0.3],
  ],
};
const seen = {
  noiseCov: [
    [0.1, 0.04],
    [0.04, 0.2],
  ],
  values: [1.9, 0.1],
};
const curved = {
  ...prior,
  ...seen,
  forward: ([a, b, c]) => [a * a + 0.3 * b * c, Math.sin(b) + a * c],
  jacobian: ([a, b, c]) => [
    [2 * a, 0.3 * c, 0.3 * b],
    [c, Math.cos(b), a],
  ],
};

/** The Kalman update, for values of about `fitted` + A (x - at). */
function update(A, fitted, at, K = prior.covariance) {
  const S = add(sandwich(A, K), seen.noiseCov);
  const gain = multiply(multiply(K, transpose(A)), invert(S).inverse);
  const error = addVectors(addVectors(seen.values, fitted, -1), apply(A, addVectors(at, prior.mean, -1)));
  const determinant = S[0][0] * S[1][1] - S[0][1] ** 2;
  return {
    mean: addVectors(prior.mean, apply(gain, error)),
    covariance: add(K, sandwich(gain, S), -1),
    logLikelihood:
      -Math.log(2 * Math.PI) - (Math.log(determinant) + dot(error, apply(invert(S).inverse, error))) / 2,
  };
}

function expectLaw(found, wanted) {
  expectAllNear(found.mean, wanted.mean, 1e-10);
  expectAllNear(found.covariance.data, wanted.covariance.flat(), 1e-10);
  expectNear(found.logLikelihood, wanted.logLikelihood, 1e-10);
}

test.each(["extended", "unscented"] as const)(
  "%s: an affine function gives the Kalman update in one step",
  (method) => {
    const A = [
      [1, -2, 0.5],
      [0, 1, 3],
    ];
    const forward = (x) => addVectors(apply(A, [...x]), [0.2, -1]);
    const singular = build(3, 3, (i, j) => (i + 1) * (j + 1) + Number(i === 2 && j === 2));
    for (const covariance of [prior.covariance, singular]) {
      const problem = { ...prior, ...seen, covariance, forward, jacobian: () => A };
      const wanted = update(A, forward(prior.mean), prior.mean, covariance);
      expectLaw(solveInverseProblem(problem, { method, maxIterations: 1 }), wanted);
      expect(solveInverseProblem(problem, { method }).search.exit).toBe("converged");
    }
  },
);

test("full Taylor steps are the iterated extended Kalman filter's, iterate by iterate", () => {
  let at = prior.mean;
  for (let maxIterations = 1; maxIterations <= 4; maxIterations++) {
    const wanted = update(curved.jacobian(at), curved.forward(at), at);
    const found = solveInverseProblem(curved, { maxIterations, tolerance: 0 });
    expect(found.search.steps).toEqual(new Array(maxIterations).fill(1));
    expectLaw(found, wanted);
    at = wanted.mean;
  }
});

test("statistical steps take their sigma points from the last posterior's Cholesky factor", () => {
  const [kappa, problem] = [
    0.8,
    { ...curved, jacobian: undefined, forward: ([a, b, c]) => [Math.exp(a + c) / 2, b ** 3 + a * c] },
  ];
  let law: { mean: number[]; covariance: number[][] } = prior;
  for (let maxIterations = 1; maxIterations <= 2; maxIterations++) {
    const [L, C] = [build(3, 3, () => 0), law.covariance];
    for (let i = 0; i < 3; i++)
      for (let j = 0; j <= i; j++)
        L[i][j] = i === j ? Math.sqrt(C[i][i] - dot(L[i], L[i])) : (C[i][j] - dot(L[i], L[j])) / L[j][j];
    const offsets = [1, -1].flatMap((sign) => scaled(transpose(L), sign * Math.sqrt(3 + kappa)));
    const images = offsets.map((offset) => problem.forward(addVectors(law.mean, offset)));
    const weight = 0.5 / (3 + kappa);
    const centre = problem.forward(law.mean).map((value) => 2 * kappa * weight * value);
    const fitted = images.reduce((sum, image) => addVectors(sum, image, weight), centre);
    const wanted = update(
      multiply(scaled(multiply(transpose(images), offsets), weight), invert(C).inverse),
      fitted,
      law.mean,
    );
    const found = solveInverseProblem(problem, { kappa, maxIterations });
    const mean = addVectors(
      law.mean,
      addVectors(wanted.mean, law.mean, -1),
      found.search.steps[maxIterations - 1],
    );
    expectAllNear(found.mean, mean, 1e-10);
    expectAllNear(found.covariance.data, wanted.covariance.flat(), 1e-10);
    law = { mean, covariance: wanted.covariance };
  }
});

test("a start picks the sign under an even function, and gaps are skipped", () => {
  const problem = {
    mean: [0],
    covariance: [[1]],
    forward: ([x]) => [x * x, x],
    jacobian: ([x]) => [[2 * x], [1]],
    noiseCov: [
      [0.01, 0],
      [0, 1],
    ],
  };
  const mode = Math.sqrt(4 - 0.01 / 2);
  for (const sign of [1, -1])
    expectNear(
      solveInverseProblem({ ...problem, values: [4, null] }, { initial: [sign], tolerance: 1e-12 }).mean[0],
      sign * mode,
      1e-7,
    );
  expectLaw(solveInverseProblem({ ...problem, values: [null, NaN] }), {
    mean: [0],
    covariance: [[1]],
    logLikelihood: 0,
  });
});

test("a wrong Jacobian ends as diverged at the last good iterate, and bad problems are refused", () => {
  const uphill = solveInverseProblem({ ...curved, jacobian: (x) => scaled(curved.jacobian(x), -1) });
  expect([uphill.search.exit, [...uphill.mean], uphill.warnings.length]).toEqual(["diverged", prior.mean, 1]);
  const refuses = (change, code, message, options?) =>
    expectRefusal(() => solveInverseProblem({ ...curved, ...change }, options), code, message);
  refuses({ jacobian: undefined }, "UNSUITABLE_METHOD", /jacobian/, { method: "extended" });
  refuses({ forward: () => [1] }, "SHAPE_MISMATCH", /forward/);
  refuses({ forward: () => [1, NaN] }, "NUMERICAL_FAILURE", /initial/);
  refuses({ values: [1, "2"] }, "INVALID_DATA", /values\[1\]/);
  refuses(
    {
      noiseCov: [
        [1, 1],
        [1, 1],
      ],
    },
    "NOT_POSITIVE_DEFINITE",
    /noiseCov/,
  );
});

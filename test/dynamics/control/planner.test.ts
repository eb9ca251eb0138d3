import { describe, expect, test } from "vitest";
import { type BeliefDynamics, beliefSize } from "../../../src/dynamics/control/belief.js";
import { BoxStep } from "../../../src/dynamics/control/box-step.js";
import { LearnedDynamics } from "../../../src/dynamics/control/learned-dynamics.js";
import { Planner } from "../../../src/dynamics/control/planner.js";
import { readSettings } from "../../../src/dynamics/control/settings.js";
import { OutputMoments } from "../../../src/dynamics/spectrum/moments.js";
import { Regression } from "../../../src/dynamics/spectrum/regression.js";
import { packSymmetric, unpackSymmetric } from "../../../src/numerics/covariance.js";
import { product, range, solvePositive, transposeA, transposeB } from "../../../src/numerics/dense.js";
import { Random } from "../../../src/numerics/random.js";
import { expectAllNear, expectNear } from "../../support/compare.js";

const normals = (random: Random, count: number, scale = 1) =>
  random.fillNormal(new Float64Array(count)).map((z) => scale * z);
const plus = (a: Float64Array, b: Float64Array, times = 1) => a.map((entry, i) => entry + times * b[i]);

const plant = { stateNames: ["a", "b", "c"], controls: 2, functions: 3, increments: false };

function covarianceOf(random: Random, n: number, scale: number) {
  const root = normals(random, n * n, scale);
  return product(root, root, n, n, n, transposeB);
}

/** Two outputs with their own numbers of frequencies, three states and two controls, from little data. */
function randomSystem(seed: number, isExact: boolean, roughness = 0.7) {
  const random = new Random(seed);
  const [n, r, k] = [3, 2, 2];
  const regressions = range(0, k).map((a) => {
    const frequencies = normals(random, (4 + a) * (n + r), roughness);
    const spectrum = { dimension: n + r, frequencies, variance: 0.8, noise: 0.05, offset: 0.3 - a };
    return Regression.fromData(spectrum, normals(random, 8 * (n + r)), normals(random, 8));
  });
  const kinematics = {
    states: n,
    controls: r,
    learned: [0, 1],
    transition: normals(random, n * n, 0.4),
    effect: normals(random, n * k, 0.6),
  };
  const point = normals(random, beliefSize(n) + r);
  packSymmetric(covarianceOf(random, n, 0.4), n, point, n);
  return {
    random,
    regressions,
    kinematics,
    point,
    dynamics: new LearnedDynamics(kinematics, regressions, isExact),
  };
}

describe.each([
  ["linearised", false],
  ["exact", true],
])("beliefs under %s moments", (_, isExact) => {
  test("the step is A x + G y, with the noise and the cross-covariance", () => {
    const { regressions, kinematics, point, dynamics } = randomSystem(1, isExact);
    const { transition: A, effect: G } = kinematics;
    const S = unpackSymmetric(point, 3, 3);
    const wide = new Float64Array(25);
    for (let i = 0; i < 3; i++) wide.set(S.subarray(3 * i, 3 * i + 3), 5 * i);
    const input = Float64Array.of(...point.subarray(0, 3), ...point.subarray(9));
    const y = new OutputMoments(regressions, isExact).at(input, wide);
    const cross = y.cross.filter((_, at) => at % 5 < 3);
    const V = plus(y.covariance, Float64Array.of(0.05, 0, 0, 0.05));
    const terms = [
      product(product(A, S, 3, 3, 3), A, 3, 3, 3, transposeB),
      product(product(G, V, 3, 2, 2), G, 3, 2, 3, transposeB),
      product(product(G, cross, 3, 2, 3), A, 3, 3, 3, transposeB),
      product(A, product(G, cross, 3, 2, 3), 3, 3, 3, transposeB),
    ];
    const next = new Float64Array(9);
    dynamics.advance(point, next);
    expectAllNear(
      next.subarray(0, 3),
      plus(product(A, input.slice(0, 3), 3, 3, 1), product(G, y.mean, 3, 2, 1)),
      1e-12,
    );
    expectAllNear(
      unpackSymmetric(next, 3, 3),
      terms.reduce((sum, term) => plus(sum, term)),
      1e-12,
    );
  });

  test.each([1, 2, 3])("the Jacobians equal central differences, seed %i", (seed) => {
    const { point, dynamics } = randomSystem(seed, isExact);
    const jacobian = new Float64Array(9 * 11);
    dynamics.differentiate(point, jacobian);
    for (let j = 0; j < 11; j++) {
      const [above, below] = [1e-5, -1e-5].map((h) => {
        const next = new Float64Array(9);
        dynamics.advance(point.with(j, point[j] + h), next);
        return next;
      });
      const column = range(0, 9).map((i) => jacobian[i * 11 + j]);
      expectAllNear(
        column,
        plus(above, below, -1).map((change) => change / 2e-5),
        1e-7,
        `column ${j}`,
      );
    }
  });

  const options = {
    horizon: 5,
    stateCost: 1,
    controlCost: 0.3,
    varianceCost: 0.5,
    lower: -0.3,
    upper: [0.2, 5],
  };
  function planning(seed: number, roughness: number) {
    const { point, dynamics } = randomSystem(seed, isExact, roughness);
    const planner = new Planner(readSettings(options, plant));
    return (start: Float64Array, iterations: number) =>
      planner.optimise(dynamics, point.subarray(0, 9), new Float64Array(15).fill(0.5), start, iterations);
  }

  test.each([1, 2, 3])("the cost never rises, even where the variance is most of it, seed %i", (seed) => {
    const { costs } = planning(seed, 0.7)(new Float64Array(10), 15);
    expect(costs.length).toBeGreaterThan(2);
    for (let i = 1; i < costs.length; i++) expect(costs[i]).toBeLessThan(costs[i - 1]);
  });

  test.each([1, 2, 3])("on smoother dynamics it ends at a least point within the bounds, seed %i", (seed) => {
    const run = planning(seed, 0.25);
    const { points, costs, converged } = run(new Float64Array(10), 300);
    expect(converged).toBe(true);
    const controls = Float64Array.from(points.slice(0, 5).flatMap((each) => [...each.subarray(9)]));
    expect(controls.every((u, i) => u >= -0.3 && u <= options.upper[i % 2])).toBe(true);
    expect(controls.some((u) => u === -0.3 || u === 0.2)).toBe(true);
    const least = costs[costs.length - 1];
    for (let i = 0; i < 10; i++)
      for (const h of [-0.01, 0.01])
        expect(run(controls.with(i, controls[i] + h), 0).costs[0]).toBeGreaterThanOrEqual(least);
  });
});

test("with linear dynamics, one iteration gives the Riccati controls and the LQG cost", () => {
  const random = new Random(4);
  const [n, r, horizon, size] = [3, 2, 12, 9];
  const [A, B] = [normals(random, n * n, 0.6), normals(random, n * r)];
  const [W, final, noise, Wu] = [n, n, n, r].map((each) => covarianceOf(random, each, 1));
  const carry = (S: Float64Array) => product(product(A, S, n, n, n), A, n, n, n, transposeB);
  const linearPart = (point: Float64Array) => {
    const next = new Float64Array(size);
    next.set(plus(product(A, point.slice(0, n), n, n, 1), product(B, point.slice(size), n, r, 1)));
    packSymmetric(carry(unpackSymmetric(point, n, n)), n, next, n);
    return next;
  };
  const offset = new Float64Array(size);
  packSymmetric(noise, n, offset, n);
  const dynamics: BeliefDynamics = {
    advance: (point, next) => next.set(plus(linearPart(point), offset)),
    differentiate(_point, jacobian) {
      for (let j = 0; j < size + r; j++)
        for (const [i, entry] of linearPart(new Float64Array(size + r).with(j, 1)).entries())
          jacobian[i * (size + r) + j] = entry;
    },
  };

  // u[t] = -K[t] x[t], with K = (Wu + B'P B)^-1 B'P A and P <- W + A'P (A - B K).
  const gains: Float64Array[] = [];
  for (let t = horizon - 1, P = final; t >= 0; t--) {
    const BP = product(B, P, r, n, n, transposeA);
    const [H, sides] = [plus(Wu, product(BP, B, r, n, r)), product(BP, A, r, n, n)];
    const columns = range(0, n).map((j) =>
      solvePositive(
        H.slice(),
        sides.filter((_, at) => at % n === j),
      ),
    );
    gains[t] = sides.map((_, at) => columns[at % n][Math.floor(at / n)]);
    const closed = plus(A, product(B, gains[t], n, r, n), -1);
    P = plus(W, product(product(A, P, n, n, n, transposeA), closed, n, n, n));
  }

  const square = (data: Float64Array, rows: number) => ({ rows, cols: rows, data });
  const costs = { stateCost: square(W, n), finalCost: square(final, n), controlCost: square(Wu, r) };
  const planner = new Planner(readSettings({ horizon, ...costs }, plant));
  let [x, S] = [normals(random, n), new Float64Array(n * n)];
  const belief = new Float64Array(size);
  belief.set(x);
  const plan = planner.optimise(
    dynamics,
    belief,
    new Float64Array(horizon * n),
    normals(random, horizon * r),
    1,
  );
  const trace = (a: Float64Array, b: Float64Array) => a.reduce((sum, entry, i) => sum + entry * b[i], 0);
  const outer = (v: Float64Array) => product(v, v, v.length, 1, v.length);
  let cost = 0;
  for (let t = 0; t < horizon; t++) {
    const u = product(gains[t], x, r, n, 1).map((entry) => -entry);
    expectAllNear(plan.points[t].subarray(size), u, 1e-8, `control ${t}`);
    x = plus(product(A, x, n, n, 1), product(B, u, n, r, 1));
    S = plus(carry(S), noise);
    cost += trace(Wu, outer(u)) + trace(t === horizon - 1 ? final : W, plus(S, outer(x)));
  }
  expectNear(plan.costs[1], cost, 1e-10);
});

test("the bounded step meets the optimality conditions", () => {
  const random = new Random(5);
  const box = new BoxStep(4);
  let bound = 0;
  for (let trial = 0; trial < 200; trial++) {
    const [H, g] = [covarianceOf(random, 4, 1), normals(random, 4, 2)];
    const [low, high] = [-1, 1].map((sign) => normals(random, 4).map((z) => sign * Math.max(0, z + 1)));
    expect(box.minimise(H, g, low, high)).toBe(true);
    // At the least point, a step down the gradient is undone by the bounds.
    const moved = plus(box.step, plus(g, product(H, box.step, 4, 4, 1)), -1);
    expectAllNear(
      box.step,
      moved.map((x, i) => Math.min(Math.max(x, low[i]), high[i])),
      1e-9,
    );
    bound += box.step.filter((x, i) => x === low[i] || x === high[i]).length;
  }
  expect(bound).toBeGreaterThan(200);
  expect(bound).toBeLessThan(700);
});

import { expect, test } from "vitest";
import { nelderMead } from "../../src/numerics/nelder-mead.js";
import { expectAllNear } from "../support/compare.js";

const rosenbrock = ([x, y]: Float64Array) => (1 - x) ** 2 + 100 * (y - x * x) ** 2;
const box = (lower: number[], upper: number[], maxIterations = 1000) => ({
  lower: Float64Array.from(lower),
  upper: Float64Array.from(upper),
  maxIterations,
  tolerance: 1e-12,
});
const start = Float64Array.of(-1.2, 1);

test("the simplex follows a curved valley, and says when it was cut short", () => {
  const found = nelderMead(rosenbrock, start, box([-Infinity, -Infinity], [Infinity, Infinity]));
  expect(found.converged).toBe(true);
  expectAllNear(found.x, [1, 1], 1e-5);
  expect(nelderMead(rosenbrock, start, box([-9, -9], [9, 9], 5))).toMatchObject({
    converged: false,
    iterations: 5,
  });
});

test("it finds a minimum on the box without leaving it, and leaves a corner that it starts in", () => {
  const inside = (x: Float64Array) => {
    if (x[0] > 0.5 || x[1] > 2) throw new Error("outside the box");
    return rosenbrock(x);
  };
  expectAllNear(nelderMead(inside, Float64Array.of(3, 3), box([-2, -2], [0.5, 2])).x, [0.5, 0.25], 1e-5);
});

test("it goes round refused points and kinks, and gives up if all are refused", () => {
  const kinked = ([x]: Float64Array) => (x < -0.1 ? NaN : Math.abs(x));
  expectAllNear(nelderMead(kinked, Float64Array.of(5), box([-9], [9])).x, [0], 1e-9);
  expect(nelderMead(() => NaN, start, box([-9, -9], [9, 9]))).toMatchObject({
    value: Infinity,
    converged: false,
  });
});

import { describe, expect, it } from "vitest";
import { minimise } from "../../src/numerics/minimise.js";

function rosenbrock(x, gradient) {
  let value = 0;
  for (let i = 0; i < x.length; i += 2) {
    const bend = x[i + 1] - x[i] ** 2;
    value += 100 * bend ** 2 + (1 - x[i]) ** 2;
    gradient[i] = -400 * x[i] * bend - 2 * (1 - x[i]);
    gradient[i + 1] = 200 * bend;
  }
  return value;
}

const rosenbrockStart = (size) => Float64Array.from({ length: size }, (_, i) => (i % 2 ? 1 : -1.2));

/** Least at (1, 1, ...), with curvatures from 1 down to 1 / condition. */
const bowl = (condition) => (x, gradient) => {
  let value = 0;
  for (let i = 0; i < x.length; i++) {
    gradient[i] = condition ** (-i / Math.max(1, x.length - 1)) * (x[i] - 1);
    value += 0.5 * gradient[i] * (x[i] - 1);
  }
  return value;
};

function expectOnes(result, digits) {
  expect(result.converged).toBe(true);
  for (const value of result.x) expect(value).toBeCloseTo(1, digits);
}

describe("minimise", () => {
  it.each([2, 400])("follows Rosenbrock's valley in %d unknowns with few evaluations", (size) => {
    const result = minimise(rosenbrock, rosenbrockStart(size));
    expectOnes(result, 6);
    expect(result.evaluations).toBeLessThan(70);
  });

  it.each([1, 10, 100, 101])("spends about one evaluation a step on a bowl in %d unknowns", (size) => {
    const result = minimise(bowl(1e3), new Float64Array(size));
    expectOnes(result, 4);
    expect(result.evaluations).toBeLessThan(1.3 * result.iterations + 3);
  });

  it.each([0, -30, 1e8])("drives the gradient below the rounding of a value near %d", (constant) => {
    const noisy = (x, gradient) => constant + rosenbrock(x, gradient) + 1e-13 * Math.sin(1e15 * x[0]);
    expectOnes(minimise(noisy, rosenbrockStart(2), { gradientTolerance: 1e-10 }), 8);
  });

  it.each([
    ["an infinite value", Infinity, 0],
    ["a value of minus infinity", -Infinity, 0],
    ["a NaN value", NaN, 0],
    ["a NaN gradient", -100, NaN],
    ["an infinite gradient", -100, Infinity],
  ])("backs off from %s", (_, value, slope) => {
    let refusals = 0;
    const walled = (x, gradient) => {
      const refused = x[0] > 1.01;
      if (refused) refusals++;
      gradient[0] = refused ? slope : Math.tanh(10 * (x[0] - 1));
      return refused ? value : Math.log(Math.cosh(10 * (x[0] - 1))) / 10;
    };
    expectOnes(minimise(walled, Float64Array.of(-0.3)), 7);
    expect(refusals).toBeGreaterThan(0);
  });

  it("takes short steps down a cliff, yet reaches a distant minimum", () => {
    const visited = [];
    const steep = (x, gradient) => {
      visited.push(x[0]);
      gradient[0] = 1e4 * (x[0] - 1);
      return 5e3 * (x[0] - 1) ** 2;
    };
    expectOnes(minimise(steep, Float64Array.of(5000)), 8);
    expect(visited[2]).toBeGreaterThan(4995);
    expect(visited.length).toBeLessThan(30);
  });

  it("converges on a minimum at infinity, as of a log variance that tends to zero", () => {
    const fading = (x, gradient) => {
      gradient[0] = Math.exp(x[0]);
      gradient[1] = x[1] - 1;
      return Math.exp(x[0]) + 0.5 * (x[1] - 1) ** 2;
    };
    const result = minimise(fading, new Float64Array(2));
    expect(result.converged).toBe(true);
    expect(result.evaluations).toBeLessThan(45);
  });

  it("counts its evaluations, reports the value at x, and leaves the start alone", () => {
    let calls = 0;
    const start = rosenbrockStart(2);
    const counted = (x, gradient) => {
      calls++;
      return rosenbrock(x, gradient);
    };
    const result = minimise(counted, start, { maxIterations: 5 });
    expect(result).toMatchObject({ converged: false, iterations: 5, evaluations: calls });
    expect(result.value).toBe(rosenbrock(result.x, new Float64Array(2)));
    expect(start).toEqual(rosenbrockStart(2));
  });

  it.each([NaN, Infinity])("does not converge from a start whose value is %d", (value) => {
    const result = minimise(() => value, Float64Array.of(1));
    expect(result).toMatchObject({ converged: false, value: Infinity, iterations: 0, evaluations: 1 });
  });

  it("stops at once at a minimum, or with no unknowns", () => {
    for (const start of [Float64Array.of(1, 1), new Float64Array(0)]) {
      expect(minimise(rosenbrock, start)).toMatchObject({ converged: true, iterations: 0, evaluations: 1 });
    }
  });

  it.each([
    ["a gradient of the wrong sign", (x) => x * x, (x) => -2 * x],
    ["a flat value with a false slope", () => 1, () => 1],
    ["a slope that ends at a wall", (x) => (x < 0 ? Infinity : x), () => 1],
    ["a slope without end", (x) => x, () => 1],
  ])("gives up, and says so, on %s", (_, value, slope) => {
    const objective = (x, gradient) => {
      gradient[0] = slope(x[0]);
      return value(x[0]);
    };
    const result = minimise(objective, Float64Array.of(1));
    expect(result.converged).toBe(false);
    expect(result.value).toBeLessThanOrEqual(1);
    expect(result.evaluations).toBeLessThan(2000);
  });
});

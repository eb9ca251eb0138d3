import fc from "fast-check";
import { expect, it } from "vitest";
import { kernels } from "../../src/backend/choose.js";
import { BoundModel } from "../../src/core/model.js";
import { defineModel, logLikelihood, simulate } from "../../src/index.js";
import { jacobian } from "../../src/models/formula/derivatives.js";
import { compile, Machine } from "../../src/models/formula/machine.js";
import { Random } from "../../src/numerics/random.js";
import { expression } from "../oracles/expressions.js";
import { drawsOf } from "../oracles/philox.js";
import { describeEachBackend } from "../support/backends.js";

const step = { row: 2, dt: 1, inputs: Float64Array.of(-0.8), y: new Float64Array(1), observed: true };
const shared = { a: 0.37, u: -0.8, t: 3 };

function compiled(text) {
  const { family, values } = BoundModel.open(
    defineModel(
      `parameter a = ${shared.a}\ninput u\nstate x = 0\nstate z = 0\nobserve y ~ normal(${text}, 1)`,
    ),
  );
  const { graph: g, observation } = family.formula;
  const root = observation[0].args[0];
  const [slopes] = jacobian(
    g,
    [root],
    [g.variable("current", 0), g.variable("current", 1), g.variable("parameter", 0)],
  );
  return new Machine(compile(g, [root, ...slopes]), values);
}

describeEachBackend("the formula machine", ({ name }) => {
  it("gives random formulas the values of a plain interpreter, and derivatives that match differences", () => {
    fc.assert(
      fc.property(expression, fc.constantFrom(1, 7, 70, 531), ({ text, value }, count) => {
        const current = new Random(count).fillNormal(new Float64Array(2 * count));
        const out = new Float64Array(4 * count);
        compiled(text).run(step, out, { count, current });
        const misses = [];
        for (let i = 0; i < count; i++) {
          const point = { ...shared, x: current[i], z: current[count + i] };
          const size = 1 + Math.abs(value(point));
          if (!(Math.abs(out[i] - value(point)) < 1e-11 * size)) misses.push(["value", point, out[i]]);
          for (const [k, variable] of i < 8 ? ["x", "z", "a"].entries() : []) {
            const at = (shift) => value({ ...point, [variable]: point[variable] + shift });
            const [slope, exact] = [(at(1e-6) - at(-1e-6)) / 2e-6, out[(k + 1) * count + i]];
            if (!(Math.abs(slope - exact) < 1e-6 * (size + Math.abs(slope))))
              misses.push([variable, point, exact, slope]);
          }
        }
        expect(misses, text).toEqual([]);
      }),
      { seed: 1, numRuns: 400 },
    );
  });

  it("keys each draw by seed, step, particle and slot, across blocks", () => {
    const { states } = simulate(
      defineModel("state a ~ normal(0, 1)\nstate b ~ uniform(0, 1)\nobserve y ~ laplace(a, 1)"),
      { length: 1, draws: 1201, seed: 9 },
    );
    for (const i of [0, 1, 64, 511, 512, 1200]) {
      expect(states[2 * i]).toBeCloseTo(drawsOf(9, 0, 0, i >> 1, 1).normal[i % 2], 13);
      expect(states[2 * i + 1]).toBe(drawsOf(9, 0, 0, i >> 1, 2).uniform[i % 2]);
    }
  });

  it("gives the weighted moments of a cloud, whatever a particle of no weight holds", () => {
    const moments = new Float64Array(4);
    const column = [1e9 + 1, NaN, 1e9 + 4, ...new Array(8).fill(Infinity)];
    kernels().cloudMoments(
      2,
      11,
      Float64Array.from([...column, ...column.map((x) => 2 * (x - 1e9))]),
      Float64Array.from(column, (_, i) => [2, 0, 1][i] ?? 0),
      moments,
    );
    expect([...moments]).toEqual([1e9 + 2, 4, 2, 8]);
  });

  if (name === "wasm") return;
  it("runs or refuses a program with any one word changed, and stays inside its arrays", () => {
    const { program, scalars } = compiled("if(x > z, exp(a * x), lgamma(z^2) + u)");
    const outcomes = new Set();
    for (const at of program.code.keys()) {
      for (const word of [0, 1, 2, 3, 12, 28, 31, 32, 40, 5000]) {
        const [cloud, ancestors] = [new Float64Array(18).fill(0.5), new Int32Array(9).fill(-7)];
        outcomes.add(
          kernels().runMachine(
            9,
            9,
            0,
            0,
            0,
            0,
            program.code.with(at, word),
            scalars,
            cloud,
            ancestors,
            cloud,
            new Float64Array(36),
          ),
        );
      }
    }
    expect(outcomes).toEqual(new Set([0, 1]));
  });
});

it("folds constants, and computes what all particles share once", () => {
  const { code } = compiled("exp(2 * 3) * sqrt(1 - a^2) + log(u^2) + x").program;
  const [instructions, hoisted] = [(code.length - 3) / 5, code[2]];
  // A load, an addition and the four stores.
  expect(instructions - hoisted).toBe(6);
});

const logDensity = (law, y) =>
  logLikelihood(defineModel(`state x = 0\nobserve y ~ ${law}`), [y], { method: "bootstrap", particles: 1 });

/** A law, a point, its log-density there by SciPy 1.17, a point outside its support, and its mean and variance. */
const laws = [
  ["normal(1, 2)", 0.3, -1.6733357137646179, null, 1.0, 4.0],
  ["student_t(9, 1, 2)", -3, -3.4784310532738387, null, 1.0, 5.142857142857],
  ["cauchy(1, 2)", 5, -3.447314978843446, null, null, null],
  ["laplace(1, 2)", 0, -1.8862943611198908, null, 1.0, 8.0],
  ["double_exponential(1, 2)", 4, -2.886294361119891, null, 1.0, 8.0],
  ["lognormal(0.2, 0.4)", 2, -1.4557766746849106, 0, 1.323129812337, 0.3037607103478],
  ["gamma(0.7, 3)", 0.4, -0.4169514249017434, -1, 0.2333333333333, 0.07777777777778],
  ["inv_gamma(9, 3)", 0.4, 0.9458150140092869, 0, 0.375, 0.02008928571429],
  ["beta(2, 0.6)", 0.3, -1.1021248212706984, 1.1, 0.7692307692308, 0.04930966469428],
  ["exponential(3)", 0, Math.log(3), -0.1, 0.3333333333333, 0.1111111111111],
  ["uniform(-1, 3)", 3, -1.3862943611198906, 3.1, 1.0, 1.333333333333],
  ["poisson(14)", 9, -3.050311513544143, 1.5, 14.0, 14.0],
  ["neg_binomial(3, 0.5)", 4, -2.209647097334776, -1, 6.0, 18.0],
  ["neg_binomial_2(6, 2)", 0, -2.772588722239781, 0.5, 6.0, 24.0],
  ["binomial(12, 0.3)", 12, -14.447673651911234, 13, 3.6, 2.52],
  ["bernoulli(0.2)", 0, -0.22314355131420976, 2, 0.2, 0.16],
  ["categorical([0.2, 0, 0.8])", 3, -0.2231435513142097, 2, 2.6, 0.64],
];

describeEachBackend("the distributions", () => {
  it.each(laws)(
    "%s has the right density, and draws with its moments",
    (law, point, density, outside, mean, variance) => {
      expect(logDensity(law, point)).toBeCloseTo(density, 12);
      if (outside !== null) expect(logDensity(law, outside)).toBe(-Infinity);
      if (mean === null) return;
      const { family, values } = BoundModel.open(defineModel(`state x = 0\nobserve y ~ ${law}`));
      const dynamics = family.dynamics(values);
      const [count, moments] = [40_000, new Float64Array(2)];
      dynamics.observationMoments({ count: 1, data: new Float64Array(1) }, moments, step);
      expect([...moments]).toEqual([expect.closeTo(mean, 10), expect.closeTo(variance, 10)]);
      const draws = new Float64Array(count);
      dynamics.observe({ count, data: new Float64Array(count) }, draws, step, new Random(1));
      const central = (power) => draws.reduce((sum, x) => sum + (x - mean) ** power, 0) / count;
      expect(Math.abs(central(1))).toBeLessThan(4.5 * Math.sqrt(variance / count));
      expect(Math.abs(central(2) - variance)).toBeLessThan(
        4.5 * Math.sqrt((central(4) - central(2) ** 2) / count),
      );
    },
  );

  it("multi_normal leaves out a missing entry, and draws from a singular covariance", () => {
    const model = defineModel(
      "state x = 0\nobserve [a, b, c] ~ multi_normal([1, 2, 3], [[2, 0.5, 1], [0.5, 1, 0], [1, 0, 3]])",
    );
    const density = (row) => logLikelihood(model, [row], { method: "bootstrap", particles: 1 });
    expect(density([0, 1, 5])).toBeCloseTo(-5.127333914611592, 12);
    expect(density([0, null, 5])).toBeCloseTo(-4.142596022626395, 12);
    const twins = defineModel(
      "state x[1..2] ~ multi_normal([0, 1], [[0.09, 0.21], [0.21, 0.49]])\nobserve y ~ laplace(x[1], 1)",
    );
    const { states } = simulate(twins, { length: 1, seed: 1 });
    expect(states[1] - 1).toBeCloseTo((7 / 3) * states[0], 14);
  });
});

// The exact checks of Ypma and Heskes' smoothers.
import { describe, expect, test } from "vitest";
import {
  arima,
  customModel,
  defineModel,
  filter,
  impute,
  linearGaussian,
  simulate,
  smooth,
} from "../../src/index.js";
import {
  add,
  addVectors,
  apply,
  build,
  diagonalMatrix,
  dot,
  invert,
  multiply,
  range,
  sandwich,
  transpose,
} from "../oracles/matrices.js";
import { textbookSmoother, unscentedTransform } from "../oracles/textbook-nonlinear.js";
import { expectAllNear, expectLaws, expectNear } from "../support/compare.js";
import { type Recipe, randomProblem } from "../support/random-models.js";

const laplace = { method: "laplaceEp", covariance: true };
const unscented = { method: "unscentedEp", covariance: true };
const settled = { ...laplace, tolerance: 1e-11, maxIterations: 300 };
const hessians = ["gaussNewton", "exact"] as const;
const moments = ["mean", "covariance", "lagCovariance"] as const;

function expectSame(actual, wanted, tolerance: number) {
  for (const name of moments) expectAllNear(actual[name], wanted[name], tolerance, name);
  expectNear(actual.logLikelihood, wanted.logLikelihood, tolerance, "log-likelihood");
}

describe("on linear models", () => {
  const recipes: Omit<Recipe, "seed">[] = [
    { states: 1 },
    { states: 4, outputs: 3, gaps: "partial", inputs: 2, offsets: true },
    { states: 3, outputs: 2, gaps: "leading", varying: ["transition", "observation", "observationCov"] },
    { states: 5, outputs: 2, transitionNoise: "singular", start: "singular", gaps: "whole" },
    { states: 3, transitionNoise: "zero", start: "exact" },
  ];
  test.each(recipes)("one sweep is the Kalman smoother, and more change nothing: %j", (recipe) => {
    for (const seed of [1, 2]) {
      const { system, values, inputs } = randomProblem({ ...recipe, seed });
      const model = linearGaussian(system);
      const data = { values, inputs: inputs?.slice(0, values.length) };
      const { lagCovariance } = smooth(model, data, unscented);
      const wanted = { ...smooth(model, data, { covariance: true }), lagCovariance };
      for (const options of [
        unscented,
        { ...laplace, maxIterations: 1 },
        laplace,
        { ...laplace, damping: 0.5 },
      ])
        expectSame(smooth(model, data, options), wanted, 1e-9);
      const filled = impute(model, data);
      for (const method of ["laplaceEp", "unscentedEp"]) {
        const { mean, variance } = impute(model, data, { method });
        expectAllNear([...mean, ...variance], [...filled.mean, ...filled.variance], 1e-9);
      }
    }
  });

  test.each([1, 3])(
    "lag covariances are those of a model that carries the row before, with %i substeps",
    (substeps) => {
      const y = [1, 2, NaN, 0.5, -1];
      const model = defineModel(`
      substeps ${substeps}
      initial a ~ normal(0, 1)
      initial b ~ normal(1, 2)
      state a ~ normal(0.9 * prev(a) - 0.3 * prev(b), 0.5)
      state b = 0.4 * prev(a) + 0.8 * prev(b)
      observe y ~ normal(a + b, 0.7)
    `);
      const step = [
        [0.9, -0.3],
        [0.4, 0.8],
      ];
      let [F, Q] = [diagonalMatrix([1, 1]), diagonalMatrix([0, 0])];
      for (const _ of range(substeps))
        [F, Q] = [multiply(step, F), add(sandwich(step, Q), diagonalMatrix([0.25, 0]))];
      const pairs = linearGaussian({
        transition: build(4, 4, (i, j) => (i < 2 ? (F[i][j] ?? 0) : Number(j === i - 2))),
        transitionCov: build(4, 4, (i, j) => Q[i]?.[j] ?? 0),
        observation: [[1, 1, 0, 0]],
        observationCov: [[0.49]],
        initialMean: [0, 1, 0, 0],
        initialCov: diagonalMatrix([1, 4, 0, 0]),
      });
      const { covariance } = smooth(pairs, y, { covariance: true });
      const wanted = y.flatMap((_, t) => [2, 3, 6, 7].map((at) => covariance[16 * t + at]));
      for (const options of [unscented, { ...laplace, maxIterations: 1 }, laplace])
        expectAllNear(smooth(model, y, options).lagCovariance, wanted, 1e-9);
    },
  );
});

const curved = (unit = 1) =>
  defineModel(`
    initial a ~ normal(${unit}, ${0.5 * unit})
    initial b ~ normal(0, ${0.5 * unit})
    state a ~ normal(0.8 * prev(a) + ${unit} * sin(prev(b) / ${unit}), ${0.3 * unit})
    state b ~ normal(0.7 * prev(b) - 0.2 * prev(a) * prev(b) / ${unit}, ${0.2 * unit})
    observe [p, q] ~ multi_normal([a + 0.3 * b^2 / ${unit}, b + 0.2 * a * b / ${unit}], [[${0.1 * unit ** 2}, ${0.03 * unit ** 2}], [${0.03 * unit ** 2}, ${0.2 * unit ** 2}]])
  `);
const plain = {
  start: { mean: [1, 0], covariance: diagonalMatrix([0.25, 0.25]) },
  transition: {
    mean: ([a, b]) => [0.8 * a + Math.sin(b), 0.7 * b - 0.2 * a * b],
    jacobian: ([a, b]) => [
      [0.8, Math.cos(b)],
      [-0.2 * b, 0.7 - 0.2 * a],
    ],
    noise: () => diagonalMatrix([0.09, 0.04]),
  },
  observation: {
    mean: ([a, b]) => [a + 0.3 * b * b, b + 0.2 * a * b],
    jacobian: ([a, b]) => [
      [1, 0.6 * b],
      [0.2 * b, 1 + 0.2 * a],
    ],
    noise: () => [
      [0.1, 0.03],
      [0.03, 0.2],
    ],
  },
};

/** Minus the log-density of the whole path: its value, gradient and Gauss-Newton Hessian. */
function pathEnergy(path: number[], rows: number[][]) {
  const size = path.length;
  const total = { value: 0, gradient: path.map(() => 0), hessian: build(size, size, () => 0) };
  const term = (error, slopes, noise) => {
    const { inverse, logDeterminant } = invert(noise);
    total.value +=
      (dot(error, apply(inverse, error)) + logDeterminant + error.length * Math.log(2 * Math.PI)) / 2;
    total.gradient = addVectors(total.gradient, apply(transpose(slopes), apply(inverse, error)));
    total.hessian = add(total.hessian, sandwich(transpose(slopes), inverse));
  };
  const placed = (block, t) => build(2, size, (i, j) => block[i][j - 2 * t] ?? 0);
  const { start, transition: f, observation: g } = plain;
  for (const [t, y] of rows.entries()) {
    const [u, x] = [path.slice(2 * t - 2, 2 * t), path.slice(2 * t, 2 * t + 2)];
    const own = placed(diagonalMatrix([1, 1]), t);
    if (t === 0) term(addVectors(x, start.mean, -1), own, start.covariance);
    else term(addVectors(x, f.mean(u), -1), add(own, placed(f.jacobian(u), t - 1), -1), f.noise());
    const seen = (_, k) => !Number.isNaN(y[k]);
    const noise = g
      .noise()
      .filter(seen)
      .map((row) => row.filter(seen));
    if (y.some(seen))
      term(addVectors(g.mean(x), y, -1).filter(seen), placed(g.jacobian(x), t).filter(seen), noise);
  }
  return total;
}

describe("on a nonlinear model of two states, with gaps", () => {
  const model = curved();
  const { values } = simulate(model, { length: 8, seed: 1 });
  const rows = build(8, 2, (t, k) => (t === 3 || (t === 5 && k === 0) ? NaN : values[2 * t + k]));
  const steepest = (mean) => Math.max(...pathEnergy([...mean], rows).gradient.map(Math.abs));

  test.each(hessians)("%s: the result is Laplace's approximation to the whole path", (hessian) => {
    const result = smooth(model, rows, { ...settled, hessian });
    expect(result.sweepReport).toMatchObject({ converged: true, fallbacks: 0 });
    expect(steepest(result.mean)).toBeLessThan(1e-8);
    const path = [...result.mean];
    const energy = pathEnergy(path, rows);
    const moved = (j, by) => pathEnergy(path.with(j, path[j] + by), rows).gradient;
    const { inverse, logDeterminant } = invert(
      hessian === "exact"
        ? path.map((_, j) => addVectors(moved(j, 1e-5), moved(j, -1e-5), -1).map((change) => change / 2e-5))
        : energy.hessian,
    );
    const blocks = (lag) =>
      rows.flatMap((_, t) => build(2, 2, (i, j) => inverse[2 * t + i][2 * (t - lag) + j] ?? 0).flat());
    const logLikelihood = -energy.value - logDeterminant / 2 + 8 * Math.log(2 * Math.PI);
    expectSame(result, { mean: path, covariance: blocks(0), lagCovariance: blocks(1), logLikelihood }, 1e-8);
    expectSame(smooth(model, rows, { ...settled, hessian, damping: 0.6 }), result, 1e-8);
  });

  test("the extended smoother is not at that mode", () => {
    expect(steepest(smooth(model, rows, { method: "extended" }).mean)).toBeGreaterThan(1e-2);
  });

  test("neighbouring slices come to agree, and a run that stops early says so", () => {
    const early = smooth(model, rows, { ...laplace, maxIterations: 1 });
    expect(early.sweepReport.disagreement).toBeGreaterThan(1e-4);
    expect(early.warnings).toEqual([expect.stringMatching(/not converged/)]);
    const { sweepReport, warnings } = smooth(model, rows, laplace);
    expect(sweepReport.disagreement).toBeLessThan(1e-6);
    expect(warnings).toEqual([]);
    const damped = smooth(model, rows, { ...laplace, damping: 0.5 });
    expect(damped.sweepReport.iterations).toBeGreaterThan(sweepReport.iterations);
  });

  test("the unscented collapse is the textbook's unscented filter and smoother", () => {
    const { filtered, smoothed, logLikelihood } = textbookSmoother(plain, rows, unscentedTransform(1, 0, 1));
    const laws = (list) => list.map((law) => ({ ...law, variance: law.covariance.map((row, i) => row[i]) }));
    const result = smooth(model, rows, { ...unscented, residuals: true });
    expectLaws(result, laws(smoothed), 1e-9, "smoothed");
    expectNear(result.logLikelihood, logLikelihood, 1e-9);
    expectAllNear(
      result.residuals,
      filter(model, rows, { method: "unscented", residuals: true }).residuals,
      0,
    );
    const { mean } = smooth(model, rows.slice(0, 5), unscented);
    expectAllNear(mean.subarray(8), filtered[4].mean, 1e-9);
    const cubature = "fifthOrder";
    expect(smooth(model, rows, { ...unscented, cubature }).mean).toEqual(
      smooth(model, rows, { method: "unscented", cubature }).mean,
    );
  });

  test("Laplace fills an empty row with the observation's mean at the smoothed states", () => {
    const states = [...smooth(model, rows, laplace).mean.subarray(6, 8)];
    expectAllNear(
      impute(model, rows, { method: "laplaceEp" }).mean.subarray(6, 8),
      plain.observation.mean(states),
      1e-12,
    );
  });

  test.each([1e-6, 1e6])("units of %d do not matter", (unit) => {
    const scaled = smooth(
      curved(unit),
      rows.map((row) => row.map((y) => y * unit)),
      laplace,
    );
    expectAllNear(
      scaled.mean.map((x) => x / unit),
      smooth(model, rows, laplace).mean,
      1e-8,
    );
  });
});

test("a state with no noise of its own is the limit of one with little", () => {
  const pendulum = (swing) =>
    defineModel(`
      initial speed ~ normal(0, 0.2)
      initial swing ~ normal(1, 0.2)
      state speed ~ normal(0.98 * prev(speed) - 0.6 * sin(prev(swing)), 0.05)
      state swing ${swing}
      observe side ~ normal(sin(swing), 0.1)
    `);
  const moved = "prev(swing) + 0.2 * sin(prev(speed))";
  const [exact, noisy] = [`= ${moved}`, `~ normal(${moved}, 1e-5)`].map(pendulum);
  const { values } = simulate(exact, { length: 20, seed: 1 });
  for (const hessian of hessians)
    expectSame(
      smooth(exact, values, { ...settled, hessian }),
      smooth(noisy, values, { ...settled, hessian }),
      1e-6,
    );
});

test("whole turns of an angle change nothing", () => {
  const model = defineModel(`
    initial x ~ normal(3, 0.2)
    state x ~ normal(prev(x) + 0.1 + 0.1 * sin(prev(x)), 0.1)
    observe angle b ~ normal(x, 0.1)
  `);
  const y = [3, 3.1, 3.25, 3.3, 3.4];
  const wrapped = y.map((b) => (b > Math.PI ? b - 2 * Math.PI : b));
  for (const options of [laplace, unscented])
    expectSame(smooth(model, wrapped, options), smooth(model, y, options), 1e-9);
});

test("an exact Hessian that is not positive gives way to Gauss-Newton, and is counted", () => {
  // The search stays at 0, between the two peaks at -2 and 2.
  const model = defineModel(`
    initial x ~ normal(0, 1)
    state x ~ normal(0.5 * prev(x), 1)
    observe y ~ normal(x^2, 1)
  `);
  const y = [NaN, 4, NaN];
  const result = smooth(model, y, { ...laplace, hessian: "exact" });
  expect(result.sweepReport).toMatchObject({ fallbacks: 1, restarted: false });
  expect(result.warnings).toEqual([expect.stringMatching(/in 1 of the slices/)]);
  expectSame(result, smooth(model, y, laplace), 1e-12);
});

test("the paper's model gives proper beliefs with the exact Hessian, beginning again if it must", () => {
  const model = defineModel(`
    initial x ~ normal(1, sqrt(0.1))
    state x ~ normal(prev(x) + prev(x) * sin(prev(x)), sqrt(0.1))
    observe y ~ normal(x, 1.5)
  `);
  const twice = { ...laplace, maxIterations: 2 };
  let restarts = 0;
  for (const seed of range(40)) {
    const { values } = simulate(model, { length: 30, seed });
    const result = smooth(model, values, { ...twice, hessian: "exact" });
    expect(result.variance.every((variance) => variance > 0 && variance < Infinity)).toBe(true);
    if (!result.sweepReport.restarted) continue;
    restarts++;
    expectSame(result, smooth(model, values, twice), 0);
    expect(result.warnings[0]).toMatch(/broke down/);
  }
  expect(restarts).toBeGreaterThan(0);
});

test("sweeps do not leap to a far valley of the paper's map, where the noise is small", () => {
  const model = defineModel(`
    initial x ~ normal(1, sqrt(0.1))
    state x ~ normal(prev(x) + prev(x) * sin(prev(x)), 0.1)
    observe y ~ normal(x, 1)
  `);
  // With unbounded steps these two ended hundreds below the first sweep.
  for (const seed of [13, 17]) {
    const { values } = simulate(model, { length: 40, seed });
    const first = smooth(model, values, { ...laplace, maxIterations: 1 });
    expect(smooth(model, values, laplace).logLikelihood).toBeGreaterThan(first.logLikelihood - 10);
  }
});

test("what cannot be done is refused with the cause", () => {
  const walk = (observe) =>
    defineModel(`initial x ~ normal(-1, 1)\nstate x ~ normal(prev(x), 1)\nobserve y ~ ${observe}`);
  const run =
    (model, options = {}) =>
    () =>
      smooth(model, [1, 2], { ...laplace, ...options });
  expect(run(walk("normal(x, exp(x))"))).toThrow(/observation noise.*depends on the states/);
  expect(run(walk("normal(log(x), 1)"))).toThrow(/row 0: .* no finite mean/);
  expect(run(arima({ order: [1, 0, 0], parameters: { ar: [0.6], mean: 0, variance: 1 } }))).toThrow(
    /noise on every observation/,
  );
  expect(run(customModel({ states: 1, initial() {}, transition() {}, observe() {} }))).toThrow(
    /does not suit/,
  );
  for (const [name, value] of Object.entries({
    damping: 0,
    hessian: "newton",
    maxIterations: 0,
    tolerance: -1,
  }))
    expect(run(walk("normal(x, 1)"), { [name]: value })).toThrow(`${name}: expected`);
});

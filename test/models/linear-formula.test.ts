import { describe, expect, it, vi } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { KalmanLikelihood } from "../../src/gaussian/kalman-likelihood.js";
import {
  defineModel,
  filter,
  fit,
  forecast,
  impute,
  linearGaussian,
  loadModel,
  logLikelihood,
  simulate,
  smooth,
  structural,
} from "../../src/index.js";
import { LaneSource } from "../../src/models/formula/linear-lanes.js";
import { isLinear } from "../../src/models/formula/linearity.js";
import { range } from "../../src/numerics/dense.js";
import { Random } from "../../src/numerics/random.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { exampleColumn } from "../support/example-data.js";

type Matrix = number[][];

const normals = (count: number, stream: number) =>
  Array.from(new Random(3, stream).fillNormal(new Float64Array(count)));
const table = (rows: number, cols: number, entry: (i: number, j: number) => number): Matrix =>
  range(0, rows).map((i) => range(0, cols).map((j) => entry(i, j)));
const diagonal = (...entries: number[]) =>
  table(entries.length, entries.length, (i, j) => (i === j ? entries[i] : 0));
const times = (a: Matrix, b: Matrix) =>
  table(a.length, b[0].length, (i, j) => b.reduce((sum, row, k) => sum + a[i][k] * row[j], 0));
const plus = (a: Matrix, b: Matrix) => table(a.length, a[0].length, (i, j) => a[i][j] + b[i][j]);
const sandwich = (a: Matrix, middle: Matrix) =>
  times(
    times(a, middle),
    table(a[0].length, a.length, (i, j) => a[j][i]),
  );
const codeOf = (code: string, message = /./) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

/** Rows of noise, with whole and partial gaps. */
function rowsWithGaps(length: number, width: number): Matrix {
  const noise = normals(length * width, 1);
  return table(length, width, (t, k) => (t % 11 === 4 || (t + k) % 7 === 2 ? NaN : noise[t * width + k]));
}

/** Uneven times, with one repeat. */
function unevenTimes(length: number): number[] {
  let now = 0;
  return normals(length, 2).map((z, row) => {
    now += row === 5 ? 0 : 0.2 + Math.abs(z) / 2;
    return now;
  });
}

interface Row {
  t: number;
  dt: number;
  u: number;
}

interface Case {
  source: string;
  /** The equal model's options, for these rows. */
  matrices(rows: Row[]): object;
  uneven?: boolean;
}

const sites = 64;
const cases: Record<string, Case> = {
  "a stationary autoregression": {
    source: `
      parameter mu = -1
      parameter phi = 0.8 in (-1, 1)
      parameter sigma = 0.5 in (0, inf)
      initial x ~ normal(mu, sigma / sqrt(1 - phi^2))
      state x ~ normal(mu + phi * (prev(x) - mu), sigma)
      observe y ~ normal(x / 3, 0.7)`,
    matrices: () => ({
      transition: 0.8,
      transitionOffset: [-0.2],
      transitionCov: 0.25,
      observation: 1 / 3,
      observationCov: 0.49,
      initialCov: "stationary",
    }),
  },
  "coefficients that read t and inputs": {
    source: `
      parameter a = 0.6
      parameter b = 0.3
      parameter s = 0.4 in (0, inf)
      input u
      initial x ~ normal(b * u + t, 2 * s)
      state x ~ normal(if(u > 0, a * prev(x), -prev(x) / 2) + b * u / (t - 1), s * exp(b * sin(t)))
      observe y ~ normal((1 + a * u) * x + b * cos(t), s + u^2)
      observe z ~ normal(a - x, 1)`,
    matrices: (rows) => ({
      transition: rows.map(({ u }) => [[u > 0 ? 0.6 : -0.5]]),
      transitionOffset: rows.map(({ t, u }) => [(0.3 * u) / (t - 1 || 1)]),
      transitionCov: rows.map(({ t }) => [[0.16 * Math.exp(0.6 * Math.sin(t))]]),
      observation: rows.map(({ u }) => [[1 + 0.6 * u], [-1]]),
      observationOffset: rows.map(({ t }) => [0.3 * Math.cos(t), 0.6]),
      observationCov: rows.map(({ u }) => diagonal((0.4 + u * u) ** 2, 1)),
      initialMean: [0.3 * rows[0].u + 1],
      initialCov: 0.64,
    }),
  },
  "multi_normal at uneven times": {
    uneven: true,
    source: `
      parameter q = 0.5 in (0, inf)
      parameter rho = 0.4 in (-1, 1)
      parameter drift = 0.1
      initial [p, v] ~ multi_normal([drift, 0], [[4, rho], [rho, 1 + dt]])
      state [v, p] ~ multi_normal([prev(v) + drift * dt, prev(p) + dt * prev(v)], [[q * dt, q * dt^2 / 2], [q * dt^2 / 2, q * dt^3 / 3]])
      observe [y, z] ~ multi_normal([p, p + q * v], [[1 + dt, rho], [rho, 2]])`,
    matrices: (rows) => ({
      transition: rows.map(({ dt }) => [
        [1, dt],
        [0, 1],
      ]),
      transitionOffset: rows.map(({ dt }) => [0, 0.1 * dt]),
      transitionCov: rows.map(({ dt }) => [
        [dt ** 3 / 6, dt ** 2 / 4],
        [dt ** 2 / 4, dt / 2],
      ]),
      observation: [
        [1, 0],
        [1, 0.5],
      ],
      observationCov: rows.map(({ dt }) => [
        [1 + dt, 0.4],
        [0.4, 2],
      ]),
      initialMean: [0.1, 0],
      initialCov: [
        [4, 0.4],
        [0.4, 1 + rows[0].dt],
      ],
    }),
  },
  "exact states, and a wide start": {
    source: `
      parameter a = 0.5
      parameter s = 0.8 in (0, inf)
      parameter wide = 300 in (0, inf)
      initial x ~ normal(a, wide)
      initial lag = a
      state x ~ normal(a * prev(x) + 0.2 * prev(lag), s)
      state lag = prev(x)
      state total = x + a * lag + 1
      observe y ~ normal(total, s)`,
    matrices: () => ({
      transition: [
        [0.5, 0.2, 0],
        [1, 0, 0],
        [1, 0.2, 0],
      ],
      transitionOffset: [0, 0, 1],
      transitionCov: sandwich([[1], [0], [1]], [[0.64]]),
      observation: [[0, 0, 1]],
      observationCov: 0.64,
      initialMean: [0.5, 0.5, 1.75],
      initialCov: sandwich([[1], [0], [1]], [[9e4]]),
    }),
  },
  ...Object.fromEntries(
    [false, true].map((uneven) => [
      `substeps of linked rules, with ${uneven ? "uneven times" : "only the offset varying"}`,
      {
        uneven,
        source: `
          parameter k = 1.5 in (0, inf)
          parameter push = 0.7
          parameter s = 0.6 in (0, inf)
          input u
          substeps 11
          initial v ~ normal(0, 1)
          initial p ~ normal(k * v, 1)
          state v ~ normal(prev(v) + dt * (push * u - k * prev(p) - prev(v)), s * sqrt(dt))
          state p = prev(p) + dt * s * v
          observe y ~ normal(p, 0.5)`,
        matrices(rows: Row[]) {
          const moves = rows.map(({ dt, u }) => {
            const h = dt / 11;
            const link = [
              [1, 0],
              [0.6 * h, 1],
            ];
            const once = times(link, [
              [1 - h, -1.5 * h],
              [0, 1],
            ]);
            let [F, c, Q] = [diagonal(1, 1), [[0], [0]], diagonal(0, 0)];
            for (let i = 0; i < 11; i++) {
              F = times(once, F);
              c = plus(times(once, c), times(link, [[0.7 * h * u], [0]]));
              Q = plus(sandwich(once, Q), sandwich(link, diagonal(0.36 * h, 0)));
            }
            return { F, c: c.flat(), Q };
          });
          return {
            transition: moves.map(({ F }) => F),
            transitionOffset: moves.map(({ c }) => c),
            transitionCov: moves.map(({ Q }) => Q),
            observation: [[0, 1]],
            observationCov: 0.25,
            initialMean: [0, 0],
            initialCov: [
              [1, 1.5],
              [1.5, 3.25],
            ],
          };
        },
      },
    ]),
  ),
  "a lattice with substeps": {
    source: `
      parameter own = 0.5
      parameter left = 0.4
      parameter s = 0.9 in (0, inf)
      substeps 2
      initial x[i in 1..${sites}] ~ normal(0, 1)
      state x[i in 1..${sites}] ~ normal(own * prev(x[i]) + left * x[i - 1], s)
      observe y[i in 1..4] ~ normal(x[16 * i], 1)`,
    matrices() {
      const spread = table(sites, sites, (i, j) => (i >= j ? 0.4 ** (i - j) : 0));
      const F = spread.map((row) => row.map((entry) => entry / 2));
      const Q = sandwich(spread, diagonal(...Array(sites).fill(0.81)));
      return {
        transition: times(F, F),
        transitionCov: plus(sandwich(F, Q), Q),
        observation: table(4, sites, (k, j) => Number(j === 16 * k + 15)),
        observationCov: diagonal(1, 1, 1, 1),
        initialMean: Array(sites).fill(0),
        initialCov: diagonal(...Array(sites).fill(1)),
      };
    },
  },
};

/** A case's formula and data, with rows to forecast, and the equal `linearGaussian`. */
function setUp({ source, matrices, uneven }: Case, length: number, horizon = 3) {
  const model = defineModel(source);
  const time = uneven ? unevenTimes(length + horizon) : range(0, length + horizon);
  const u = normals(length + horizon, 3);
  const rows = time.map((_, row) => ({
    t: row + 1,
    dt: time[row || 1] - time[(row || 1) - 1],
    u: u[row],
  }));
  const inputs = (start: number, end?: number) =>
    model.inputNames.length > 0 ? u.slice(start, end) : undefined;
  const values = rowsWithGaps(length, model.outputs);
  return {
    model,
    values,
    data: { values, time: time.slice(0, length), inputs: inputs(0, length) },
    ahead: { ...(uneven ? { at: time.slice(length) } : { horizon }), inputs: inputs(length) },
    equal: () => linearGaussian(matrices(rows) as never),
  };
}

/** Compares all the numbers of two results, but their times. */
function expectSame(actual: object, wanted: object, what: string, tolerance = 1e-10) {
  for (const [key, value] of Object.entries(wanted)) {
    if (value instanceof Float64Array && key !== "time")
      expectAllNear(actual[key], value, tolerance, `${what}.${key}`);
    else if (typeof value === "number") expectNear(actual[key], value, tolerance, `${what}.${key}`);
    else if (value?.constructor === Object) expectSame(actual[key], value, `${what}.${key}`, tolerance);
  }
}

function expectExactGradient(model, data, tolerance = 2e-6) {
  const { family, values } = BoundModel.open(model);
  const likelihood = new KalmanLikelihood(family as never, readSeries(data, family), [...values.keys()]);
  const gradient = new Float64Array(values.length);
  expectNear(likelihood.evaluate(values, gradient).logLikelihood, logLikelihood(model, data), 1e-12);
  for (const [i, value] of values.entries()) {
    const [up, down] = [1, -1].map(
      (side) => likelihood.evaluate(values.with(i, value * (1 + side * 1e-5))).logLikelihood,
    );
    expectNear(gradient[i] * value, (up - down) / 2e-5, tolerance, family.layout.path(i));
  }
}

describe("a linear formula equals its matrices", () => {
  it.each(Object.keys(cases))("%s", (name) => {
    const { model, values, data, ahead, equal } = setUp(cases[name], 30);
    const plain = equal();
    const all = { covariance: true, residuals: true, components: true };
    expect(filter(model, data).method).toBe("kalman");
    expectNear(logLikelihood(model, data), logLikelihood(plain, values), 1e-10);
    expectSame(filter(model, data, all), filter(plain, values, all), "filter");
    expectSame(smooth(model, data, all), smooth(plain, values, all), "smooth");
    expectSame(impute(model, data), impute(plain, values), "impute");
    expectSame(forecast(model, data, ahead), forecast(plain, values, { horizon: 3 }), "forecast");
    expectSame(simulate(model, { given: data }), simulate(plain, { given: values }), "posterior paths");
    expectSame(
      simulate(model, { time: data.time, inputs: data.inputs, draws: 2 }),
      simulate(plain, { length: 30, draws: 2 }),
      "paths",
    );
  });

  it.each(["coefficients that read t and inputs", "multi_normal at uneven times"])(
    "over many blocks: %s",
    (name) => {
      const { model, values, data, ahead, equal } = setUp(cases[name], 17_000);
      const plain = equal();
      expectSame(smooth(model, data), smooth(plain, values), "smooth");
      expectSame(impute(model, data), impute(plain, values), "impute");
      expectSame(forecast(model, data, ahead), forecast(plain, values, { horizon: 3 }), "forecast");
      expectExactGradient(model, data);
    },
  );

  it("equals a structural model", () => {
    const parameters = { "ar[0]": 0.5, "ar[1]": 0, arVariance: 0.75, observationVariance: 0.25 };
    const plain = structural({
      trend: "none",
      autoregressive: 2,
      regressors: ["u"],
      parameters: { ...parameters, coefficients: [2] },
    });
    const model = defineModel(`
      input u
      initial x ~ normal(0, 1)
      state x ~ normal(prev(x) / 2, sqrt(0.75))
      observe y ~ normal(x + 2 * u, 0.5)`);
    // As there, a regressor may be missing where the observation is.
    const values = rowsWithGaps(40, 1);
    const data = { values, inputs: normals(40, 3).map((u, row) => u + 0 * values[row][0]) };
    const ahead = { horizon: 2, inputs: [1, -1] };
    expectNear(logLikelihood(model, data), logLikelihood(plain, data), 1e-10);
    expectSame(forecast(model, data, ahead), forecast(plain, data, ahead), "forecast");
    expect(() => impute(model, data)).toThrow(codeOf("INVALID_DATA", /row 2/));
  });

  it("takes times in any order, and answers in that order", () => {
    const { model, data, ahead } = setUp(cases["multi_normal at uneven times"], 5);
    const order = [3, 0, 4, 2, 1];
    const mixed = { values: order.map((row) => data.values[row]), time: order.map((row) => data.time[row]) };
    const inOrder = (array: Float64Array, rows: number[]) =>
      rows.flatMap((row) => [array[2 * row], array[2 * row + 1]]);
    expectAllNear(smooth(model, mixed).mean, inOrder(smooth(model, data).mean, order), 1e-14);
    expectAllNear(
      forecast(model, mixed, { at: ahead.at.toReversed() }).upper,
      inOrder(forecast(model, data, ahead).upper, [2, 1, 0]),
      1e-14,
    );
  });

  it("takes no rows, and one", () => {
    const { model, equal, values, data } = setUp(cases["coefficients that read t and inputs"], 1);
    const none = { values: [], inputs: [] };
    expect([logLikelihood(model, none), smooth(model, none).length, impute(model, none).length]).toEqual([
      0, 0, 0,
    ]);
    expectSame(smooth(model, data), smooth(equal(), values), "smooth");
    expectSame(
      forecast(model, none, { horizon: 1, inputs: data.inputs }),
      forecast(equal(), [], { horizon: 1 }),
      "forecast",
    );
    expectExactGradient(model, data);
  });

  it("reads t, dt and inputs in substeps as the particle filter does", () => {
    const model = defineModel(`
      input u
      substeps 5
      initial x = t + dt + u
      state x = prev(x) + dt * (t * u - prev(x))
      observe y ~ normal(x + t * dt, 1 + dt)`);
    const data = { values: rowsWithGaps(9, 1), time: unevenTimes(9), inputs: normals(9, 3) };
    // The state has no noise, so every particle is exact.
    const cloud = filter(model, data, { method: "bootstrap", particles: 4 });
    const { mean, logLikelihood } = filter(model, data, { method: "kalman" });
    expectAllNear(mean, cloud.mean, 1e-12);
    expectNear(logLikelihood, cloud.logLikelihood, 1e-12);
  });

  it("names an impossible row", () => {
    const model = defineModel("initial x ~ normal(0, 1)\nstate x = prev(x)\nobserve y ~ normal(t * x, 0)");
    const { failedAt, logLikelihood, mean } = filter(model, [2, 4, 7, 8]);
    expect([failedAt, logLikelihood]).toEqual([2, -Infinity]);
    expectAllNear(mean, [2, 2, 2, 2], 1e-14);
  });

  it("smooths through one exact observation that a sample of the rows would miss", () => {
    const model = defineModel(
      "initial x ~ normal(0, 1)\nstate x = prev(x)\nobserve y ~ normal(x, if(t == 1002, 0, 1))",
    );
    const values = normals(40_000, 1);
    const { mean, variance } = smooth(model, values);
    expectAllNear([mean[0], mean[39_999], variance[39_999]], [values[1001], values[1001], 0], 1e-10);
  });
});

describe("the work for a likelihood", () => {
  const rowsEvaluated = (model, data): number[] => {
    const read = vi.spyOn(LaneSource.prototype, "read");
    logLikelihood(model, data);
    const counts = read.mock.calls.map(([, count]) => count);
    read.mockRestore();
    return counts;
  };
  const walk = defineModel(
    "initial x ~ normal(0, 1)\nstate x ~ normal(prev(x), sqrt(dt))\nobserve y ~ normal(x, 1)",
  );

  it("is on blocks that do not grow with the series", () => {
    const largest = (length: number) =>
      Math.max(...rowsEvaluated(walk, { values: new Float64Array(length), time: unevenTimes(length) }));
    expect(largest(50_000)).toBeLessThan(10_000);
    expect(largest(200_000)).toBe(largest(50_000));
  });

  it("is on the first row alone when dt is the same in all", () => {
    const data = { values: new Float64Array(50_000), time: range(0, 50_000).map((row) => 3 * row) };
    expect(rowsEvaluated(walk, data)).toEqual([1, 1]);
  });

  it("adds no expressions for a lattice beyond a few a site", () => {
    const model = defineModel(cases["a lattice with substeps"].source.replaceAll(`${sites}`, "256"));
    const { graph } = (BoundModel.open(model as never).family as never as { formula }).formula;
    const before = graph.entries.length;
    expect(logLikelihood(model, rowsWithGaps(2, 4))).toBeLessThan(0);
    expect(graph.entries.length - before).toBeLessThan(4 * 256);
  });
});

describeEachBackend("the gradient of a linear formula matches differences", () => {
  it.each(Object.keys(cases))("%s", (name) => {
    const { model, data } = setUp(cases[name], name.includes("lattice") ? 4 : 25);
    expectExactGradient(model, data);
  });
});

describe("what is nearly linear", () => {
  const formula = (state: string, observe = "y ~ normal(x, 1)", initial = "x ~ normal(0, 1)") =>
    defineModel(`
      initial w ~ normal(0, 1)
      initial ${initial}
      state w ~ normal(prev(w), 1)
      state ${state}
      observe ${observe}`);
  const walk = "x ~ normal(prev(x), 1)";

  it.each(
    Object.entries({
      floor: formula("x ~ normal(prev(x) + floor(prev(x)), 1)"),
      "if on a state": formula("x ~ normal(if(w > 0, prev(x), 0), 1)"),
      "state-dependent noise": formula("x ~ normal(prev(x), 1 + abs(w))"),
      "noise that is affine in a state": formula(walk, "y ~ normal(x, 10 + w)"),
      "a product of states": formula("x ~ normal(w * prev(x), 1)"),
      "a quotient of states": formula(walk, "y ~ normal(1 / x, 1)"),
      "a curved exact state": formula("x = sin(w)"),
      "a curved start": formula(walk, undefined, "x ~ normal(w^2, 1)"),
      "heavy tails": formula(walk, "y ~ student_t(4, x, 1)"),
      "an angle": formula(walk, "angle y ~ normal(x, 1)"),
    }),
  )("is refused: %s", (_, model) => {
    expect(isLinear(BoundModel.open(model as never).family)).toBe(false);
    expect(() => filter(model, [1], { method: "kalman" })).toThrow(codeOf("UNSUITABLE_METHOD"));
  });

  it("does not include steps in t, nor a NaN in a branch that is not taken", () => {
    const model = formula("x ~ normal(if(t > 9, sqrt(t - 9) * prev(x), floor(t / t) * prev(x)), 1)");
    expectSame(smooth(model, [1, 2, 3]), smooth(formula(walk), [1, 2, 3]), "smooth");
  });
});

describe("bad values", () => {
  const source = `parameter s = 1
    parameter a = 2
    parameter c = 0
    initial x ~ normal(0, 1)
    state x ~ normal(sqrt(a + 3 - t) * prev(x), s)
    observe y[1..3] ~ multi_normal([x, x, x], [[1, c, c], [c, 1, c], [c, c, 1]])
    observe [v, w] ~ multi_normal([x, x], [[1, c * t], [c * t, 1]])`;
  const values = rowsWithGaps(4, 5);

  it.each([
    [{ s: -1 }, /line 5 of the model: the noise's scale is negative/],
    [{ a: 0.5 }, /line 5 of the model, at row 3: the mean is not finite/],
    [{ c: -0.6 }, /line 6 .* negative variance/],
    [{ c: 0.4 }, /line 7 of the model, at row 2: .* negative variance/],
  ])("%o is an error, and scores -Infinity in a fit", (parameters, message) => {
    const model = defineModel(source, { parameters });
    for (const verb of [logLikelihood, filter, smooth, impute])
      expect(() => verb(model, values)).toThrow(codeOf("NUMERICAL_FAILURE", message));
    const { family, values: point } = BoundModel.open(model as never);
    const likelihood = new KalmanLikelihood(family as never, readSeries(values, family), [0, 1, 2]);
    expect(likelihood.evaluate(point, new Float64Array(3)).logLikelihood).toBe(-Infinity);
    expect(fit(model, values).logLikelihood).toBeGreaterThan(-Infinity);
  });
});

describe("fitting a linear formula", () => {
  const nile = exampleColumn("nile", "volume");
  const diffuse = fit(structural({ trend: "level" }), nile);
  const { levelVariance, observationVariance } = diffuse.parameters;
  const spellings: Record<string, [declaration: string, sd: string, variance: (value: number) => number]> = {
    deviations: ["in (0, inf)", "#", (value) => value ** 2],
    "deviations that start at 1": ["= 1 in (0, inf)", "#", (value) => value ** 2],
    "deviations without bounds": ["", "#", (value) => value ** 2],
    variances: ["in (0, inf)", "sqrt(#)", (value) => value],
    precisions: ["in (0, inf)", "1 / sqrt(#)", (value) => 1 / value],
    logarithms: ["", "exp(#)", (value) => Math.exp(2 * value)],
  };

  it.each(Object.keys(spellings))("finds the Nile's variances in any unit, from %s", (name) => {
    const [declaration, sd, variance] = spellings[name];
    for (const unit of [1e-6, 1, 1e6]) {
      const model = defineModel(`
        parameter q ${declaration}
        parameter r ${declaration}
        initial level ~ normal(0, ${1e8 * unit})
        state level ~ normal(prev(level), ${sd.replace("#", "q")})
        observe flow ~ normal(level, ${sd.replace("#", "r")})`);
      const data = nile.map((flow) => flow * unit);
      const result = fit(model, data);
      const { q, r } = result.parameters;
      expect([result.method, result.converged]).toEqual(["kalman", true]);
      expectNear(variance(q) / unit ** 2, levelVariance, 1e-5, "level variance");
      expectNear(variance(r) / unit ** 2, observationVariance, 1e-5, "observation variance");
      const slope = (variance(q * (1 + 1e-7)) - variance(q)) / (q * 1e-7) / unit ** 2;
      expectNear(Math.abs(slope) * result.standardErrors.q, diffuse.standardErrors.levelVariance, 1e-3);
      expectNear(logLikelihood(loadModel(JSON.stringify(result.model)), data), result.logLikelihood, 1e-12);
    }
  });

  it("finds a rate, a far mean, a regression and a loading, whatever their units", () => {
    const source = `
      parameter rate in (0, inf)
      parameter mu
      parameter beta
      parameter loading
      parameter sd in (0, inf)
      parameter r[i in 1..2] in (0, inf)
      input u
      let keep = exp(-rate * dt)
      initial x ~ normal(0, sd)
      state x ~ normal(keep * prev(x), sd * sqrt(1 - keep^2))
      observe y ~ normal(mu + beta * u + x, r[1])
      observe z ~ normal(loading * x, r[2])`;
    const parameters = { rate: 0.3, mu: 5000, beta: 40, loading: -2, sd: 1, "r[1]": 0.5, "r[2]": 0.8 };
    const [time, inputs] = [unevenTimes(300), normals(300, 3)];
    const { values } = simulate(defineModel(source, { parameters }), { time, inputs });
    const fitIn = (y: number, z: number, clock: number, u: number): number[] => {
      const result = fit(defineModel(source), {
        values: values.map((value, at) => value * (at % 2 ? z : y)),
        time: time.map((value) => value * clock),
        inputs: inputs.map((value) => value * u),
      });
      expect(result.converged).toBe(true);
      const units = [1 / clock, y, y / u, z / y, y, y, z];
      return Object.entries(result.parameters).map(([name, value], i) => {
        expect(Math.abs(value - parameters[name] * units[i])).toBeLessThan(4 * result.standardErrors[name]);
        return value / units[i];
      });
    };
    const plain = fitIn(1, 1, 1, 1);
    expectAllNear(fitIn(1e-6, 1e6, 8.64e7, 1e3), plain, 1e-6);
    expectAllNear(fitIn(1e6, 1, 1e-6, 1e-6), plain, 1e-6);
  });

  it("finds a time constant and a mass, which divide", () => {
    const source = `
      parameter tau in (0, inf)
      parameter mass in (0, inf)
      parameter s in (0, inf)
      input force
      substeps 8
      initial v = 0
      state v ~ normal(prev(v) + dt * (force / mass - prev(v) / tau), s * sqrt(dt))
      observe y ~ normal(v, 0.2)`;
    const [time, inputs] = [unevenTimes(200), normals(200, 3)];
    const truth = defineModel(source, { parameters: { tau: 3, mass: 0.5, s: 0.4 } });
    const { values } = simulate(truth, { time, inputs });
    const wanted = Object.values(fit(truth, { values, time, inputs }).parameters);
    for (const clock of [1e-6, 1e8]) {
      const data = { values, time: time.map((value) => value * clock), inputs };
      const { tau, mass, s } = fit(defineModel(source), data).parameters;
      expectAllNear([tau / clock, mass / clock, s * Math.sqrt(clock)], wanted, 1e-6);
    }
  });

  it("holds fixed parameters, and survives a constant series", () => {
    const model = defineModel(`
      parameter q = 30 in (0, inf)
      parameter r in (0, inf)
      initial level ~ normal(0, 1e8)
      state level ~ normal(prev(level), q)
      observe flow ~ normal(level, r)`);
    const plain = structural({ trend: "level", parameters: { levelVariance: 900 } });
    const { q, r } = fit(model, nile, { fixed: ["q"] }).parameters;
    expect(q).toBe(30);
    expectNear(r ** 2, fit(plain, nile, { fixed: ["levelVariance"] }).parameters.observationVariance, 1e-5);
    const sevens = Array(100).fill(7);
    expectAllNear(forecast(fit(model, sevens).model, sevens, { horizon: 2 }).upper, [7, 7], 1e-9);
    expect(() => fit(model, [null, null, 1])).toThrow(codeOf("TOO_FEW_POINTS"));
  });
});

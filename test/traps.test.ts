/** Faults that libraries of this kind are known for, and the promises that every method keeps. */
import { afterEach, describe, expect, it, vi } from "vitest";
import {
  arima,
  filter,
  fit,
  forecast,
  impute,
  LatentiaError,
  linearGaussian,
  logLikelihood,
  simulate,
  smooth,
  structural,
} from "../src/index.js";
import { jointGaussian } from "./oracles/joint-gaussian.js";
import { range, scaled } from "./oracles/matrices.js";
import { describeEachBackend } from "./support/backends.js";
import { expectAllNear, expectLaws, expectNear } from "./support/compare.js";
import { exampleColumn } from "./support/example-data.js";
import { createRandom, type Recipe, randomProblem, varyingParts } from "./support/random-models.js";

const nile = exampleColumn("nile", "volume");
const money = exampleColumn("us_macro", "m1").map((value) => 100 * Math.log(value));
const times = (values, factor) => values.map((value) => value * factor);

const walk = {
  transition: [[1]],
  observation: [[1]],
  transitionCov: [[1]],
  observationCov: [[1]],
  initialMean: [0],
  initialCov: [[1]],
};
const velocity = {
  transition: [
    [1, 1],
    [0, 1],
  ],
  observation: [[1, 0]],
  observationCov: [[1]],
  initialMean: [0, 1],
};
const nileLevel = (unit = 1) =>
  structural({
    trend: "level",
    parameters: { observationVariance: 15099 * unit ** 2, levelVariance: 1469.1 * unit ** 2 },
  });

function errorOf(run) {
  try {
    run();
  } catch (error) {
    expect(error).toBeInstanceOf(LatentiaError);
    return error;
  }
  expect.fail("expected an error");
}

/** Of a result with two states. */
function expectValidCovariances({ covariance, variance, length }) {
  for (let t = 0; t < length; t++) {
    const [a, b, c, d] = [
      covariance[4 * t],
      covariance[4 * t + 1],
      covariance[4 * t + 2],
      covariance[4 * t + 3],
    ];
    const valid = b === c && a >= 0 && d >= 0 && b * c <= a * d * (1 + 1e-9);
    if (!valid || variance[2 * t] !== a || variance[2 * t + 1] !== d) {
      expect.fail(`row ${t} has the covariance ${[a, b, c, d]}`);
    }
  }
}

describeEachBackend("rounding", () => {
  it("keeps the variance left by a precise observation of a vague state", () => {
    const model = linearGaussian({ ...walk, initialCov: [[1e8]], observationCov: [[1e-9]] });
    for (const verb of [filter, smooth]) expectNear(verb(model, [1]).variance[0] / 1e-9, 1, 1e-9, verb.name);
  });

  it.each([
    [
      "a vague start and precise observations",
      1e5,
      {
        initialCov: [
          [1e8, 0],
          [0, 1e8],
        ],
        transitionCov: [
          [1 / 3, 0.5],
          [0.5, 1],
        ],
        observationCov: [[1e-9]],
      },
    ],
    [
      "singular state noise and none in the observations",
      1e5,
      {
        transitionCov: [
          [0.25, 0.5],
          [0.5, 1],
        ],
        observationCov: [[0]],
      },
    ],
    [
      "no state noise",
      1e6,
      {
        transitionCov: [
          [0, 0],
          [0, 0],
        ],
      },
    ],
  ])("leaves covariances symmetric and non-negative with %s, for %d steps", (_, length, settings) => {
    const model = linearGaussian({
      ...velocity,
      initialCov: [
        [1, 0],
        [0, 1],
      ],
      ...settings,
    });
    const values = new Float64Array(length).map((_, t) => (t % 9973 === 9972 ? NaN : t + Math.sin(t)));
    for (const verb of [filter, smooth]) {
      const result = verb(model, values, { covariance: true });
      expect(Number.isFinite(result.logLikelihood)).toBe(true);
      expectValidCovariances(result);
    }
  });

  it("does not freeze a variance that is still shrinking slowly", () => {
    const { variance } = filter(linearGaussian({ ...walk, transitionCov: [[0]] }), new Float64Array(1e6));
    expectNear(variance.at(-1) * (1e6 + 1), 1, 1e-9);
  });
});

describeEachBackend("singular models", () => {
  it("smooth and draw paths with a slope that is known exactly", () => {
    const model = linearGaussian({
      ...velocity,
      transitionCov: [
        [1, 0],
        [0, 0],
      ],
      initialCov: [
        [1, 0],
        [0, 0],
      ],
    });
    const values = [0.3, 1.1, 1.7, 3.4, 3.9];
    const slopes = (array) => [...array].filter((_, i) => i % 2 === 1);
    const { mean, variance } = smooth(model, values);
    const { states } = simulate(model, { given: values, draws: 20, seed: 1 });
    expect([...mean, ...variance, ...states].every(Number.isFinite)).toBe(true);
    expect(slopes(variance)).toEqual([0, 0, 0, 0, 0]);
    expectAllNear([...slopes(mean), ...slopes(states)], Array(105).fill(1), 1e-14);
  });

  it.each([1e-6, 1, 1e6])(
    "skip a certain value that agrees, and name one that does not, in units of %d",
    (unit) => {
      const model = linearGaussian({
        ...walk,
        transitionCov: [[0]],
        observationCov: [[0]],
        initialCov: [[unit ** 2]],
      });
      expectNear(
        logLikelihood(model, times([0.3, 0.1 + 0.2, 0.3], unit)),
        logLikelihood(model, [0.3 * unit]),
        1e-14,
      );
      expect(filter(model, times([0.3, 0.3, 0.3001], unit))).toMatchObject({
        logLikelihood: -Infinity,
        failedAt: 2,
      });
    },
  );
});

describeEachBackend("gaps", () => {
  it("mask the offset and the noise of a missing entry, and keep the rest of the row", () => {
    const model = linearGaussian({
      ...walk,
      observation: [[1], [1]],
      observationOffset: [0, 7],
      observationCov: [
        [1, 0.5],
        [0.5, 1],
      ],
    });
    for (const verb of [filter, smooth]) {
      const result = verb(model, [[1, null]]);
      expectAllNear([result.mean[0], result.variance[0]], [0.5, 0.5], 1e-14);
      expect(result.logLikelihood).toBeCloseTo(-1.51551, 5);
    }
  });

  it.each([[null], [undefined], [NaN]])("written as %s only predict", (gap) => {
    const result = filter(linearGaussian(walk), [5, gap, 5]);
    expectAllNear([result.mean[1], result.variance[1]], [2.5, 1.5], 1e-14);
    expectNear(
      result.logLikelihood,
      logLikelihood(linearGaussian({ ...walk, transitionCov: [[2]] }), [5, 5]),
      1e-14,
    );
  });

  it("alone give the prior, and cannot be fitted", () => {
    const result = smooth(linearGaussian(walk), [null, null, null]);
    expectAllNear([...result.mean, ...result.variance, result.logLikelihood], [0, 0, 0, 1, 2, 3, 0], 1e-14);
    expect(errorOf(() => fit(structural({ trend: "level" }), Array(20).fill(null))).code).toBe(
      "TOO_FEW_POINTS",
    );
  });

  it("are smoothed with the time-varying transition of the right step", () => {
    const model = linearGaussian({ ...walk, transition: [[[99]], [[2]], [[0.5]]] });
    expectAllNear(smooth(model, [null, null, 1]).mean, [4 / 13, 10 / 13, 9 / 13], 1e-14);
  });
});

describeEachBackend("a diffuse start", () => {
  it("is exact however large the data", () => {
    expect(smooth(nileLevel(1000), times(nile, 1000)).mean[0] / 1000).toBeCloseTo(1111.67, 2);
    expect(logLikelihood(nileLevel(), nile)).toBeCloseTo(-633.4646, 4);
  });

  it("is kept out of the residuals and the diagnostics", () => {
    const { residuals } = filter(nileLevel(), nile, { residuals: true });
    expect(range(100).filter((t) => Number.isNaN(residuals[t]))).toEqual([0]);
    // The figures in Durbin and Koopman's analysis of this series.
    const { diagnostics } = fit(
      structural({ trend: "level" }),
      nile.map((value) => 1000 * value + 1e9),
    );
    expect(diagnostics.observations).toBe(99);
    expect(diagnostics.normality.statistic).toBeCloseTo(0.05, 2);
    expect(diagnostics.changingVariance.statistic).toBeCloseTo(0.61, 2);
  });
});

describeEachBackend("units", () => {
  it.each([1e-6, 1, 1e3, 1e6])("leave the fit of the Nile alone at %d", (unit) => {
    const { parameters, converged } = fit(structural({ trend: "level" }), times(nile, unit));
    expect(converged).toBe(true);
    expect(parameters.observationVariance / unit ** 2).toBeCloseTo(15098.5, 1);
    expect(parameters.levelVariance / unit ** 2).toBeCloseTo(1469.2, 1);
  });

  const withGaps = money.map((value, t) => (t % 40 === 30 ? NaN : value));
  const kinds = [
    {
      name: "a seasonal structural model",
      values: withGaps,
      diffuseSteps: 5,
      model: () => structural({ trend: "linear", seasonal: 4 }),
    },
    {
      name: "a cycle",
      values: exampleColumn("sunspots_yearly", "sunspots"),
      diffuseSteps: 1,
      model: () => structural({ trend: "level", cycle: true }),
    },
    {
      name: "an ARMA model with a mean",
      values: nile,
      diffuseSteps: 0,
      model: () => arima({ order: [1, 0, 1] }),
    },
    {
      name: "a seasonal ARIMA model",
      values: withGaps,
      diffuseSteps: 5,
      model: () => arima({ order: [1, 1, 0], seasonal: { order: [0, 1, 1], period: 4 } }),
    },
    {
      name: "a linear-Gaussian model",
      values: nile,
      diffuseSteps: 1,
      model: (unit) =>
        linearGaussian({
          ...walk,
          transitionCov: [[1e3 * unit ** 2]],
          observationCov: [[1e4 * unit ** 2]],
          initialCov: "diffuse",
        }),
    },
  ];
  for (const { name, values, diffuseSteps, model } of kinds) {
    it.each([1e-6, 1e6])(`scale the fit and forecast of ${name} by %d`, (unit) => {
      const run = (factor) => {
        const fitted = fit(model(factor), times(values, factor));
        const { mean, upper } = forecast(fitted.model, times(values, factor), { horizon: 6 });
        const halfWidths = upper.map((bound, t) => bound - mean[t]);
        return { ...fitted, forecast: times([...mean, ...halfWidths], 1 / factor) };
      };
      const [plain, rescaled] = [run(1), run(unit)];
      const counted = values.filter(Number.isFinite).length - diffuseSteps;
      expect([plain.converged, rescaled.converged]).toEqual([true, true]);
      expectNear(
        rescaled.logLikelihood + counted * Math.log(unit),
        plain.logLikelihood,
        1e-8,
        "logLikelihood",
      );
      expectAllNear(rescaled.forecast, plain.forecast, 1e-5, "forecast");
    });
  }

  it.each([1e-6, 1e6])("may differ by %d between the outputs of one model", (unit) => {
    const { system, values } = randomProblem({
      seed: 1,
      states: 4,
      outputs: 2,
      start: "diffuse",
      length: 12,
    });
    const secondScaled = ([first, second]) => [first, second * unit];
    const [top, bottom] = system.observationCov.map(secondScaled);
    const model = linearGaussian({
      ...system,
      observation: [system.observation[0], times(system.observation[1], unit)],
      observationCov: [top, times(bottom, unit)],
    });
    const result = smooth(model, values.map(secondScaled));
    const wanted = jointGaussian(system, values);
    expectLaws(result, wanted.smoothed, 1e-9, "smooth");
    expectNear(result.logLikelihood + 12 * Math.log(unit), wanted.logLikelihood, 1e-9, "logLikelihood");
  });

  it.each([1e-6, 1e6])("do not move the onset of the steady state at %d", (unit) => {
    const { system, values } = randomProblem({ seed: 2, states: 3, length: 500 });
    const squared = ["transitionCov", "observationCov", "initialCov"].map((name) => [
      name,
      scaled(system[name], unit ** 2),
    ]);
    const model = linearGaussian({
      ...system,
      ...Object.fromEntries(squared),
      initialMean: times(system.initialMean, unit),
    });
    const [plain, rescaled] = [smooth(linearGaussian(system), values), smooth(model, scaled(values, unit))];
    expectAllNear(times(rescaled.mean, 1 / unit), plain.mean, 1e-9, "mean");
    expectAllNear(times(rescaled.variance, unit ** -2), plain.variance, 1e-9, "variance");
  });
});

describeEachBackend("extreme points in a fit", () => {
  it.each([1e-300, 1e300])("do not end a run that starts at a variance of %d", (levelVariance) => {
    const fitted = fit(
      structural({ trend: "level", parameters: { observationVariance: 1, levelVariance } }),
      nile,
    );
    expect(Object.values(fitted.parameters).every(Number.isFinite)).toBe(true);
    if (fitted.converged) expect(fitted.logLikelihood).toBeCloseTo(-633.4646, 3);
    else expect(fitted.warnings).not.toEqual([]);
  });

  it("leave an autoregression stationary on explosive data", () => {
    const fitted = fit(
      arima({ order: [1, 0, 0] }),
      range(40).map((t) => 1.5 ** t + Math.sin(t)),
    );
    expect(Math.abs(fitted.parameters["ar[0]"])).toBeLessThan(1);
    expect(Number.isFinite(fitted.logLikelihood)).toBe(true);
  });

  it("are refused by name when the caller gives them", () => {
    const explosive = [
      () => arima({ order: [1, 0, 0], parameters: { ar: [1.5], mean: 0, variance: 1 } }),
      () => linearGaussian({ ...walk, transition: [[1.5]], initialCov: "stationary" }),
    ];
    for (const model of explosive)
      expect(errorOf(() => logLikelihood(model(), nile)).code).toBe("NOT_STATIONARY");
  });

  it("are reported when the run is cut short", () => {
    const fitted = fit(structural({ trend: "linear", seasonal: 4 }), money, { maxIterations: 1 });
    expect(fitted.converged).toBe(false);
    expect(fitted.warnings).not.toEqual([]);
  });
});

describeEachBackend("degenerate series", () => {
  const models = {
    "a level": () => structural({ trend: "level" }),
    "a trend and season": () => structural({ trend: "linear", seasonal: 12 }),
    "an ARMA model": () => arima({ order: [1, 0, 1] }),
    "an airline model": () => arima({ order: [0, 1, 1], seasonal: { order: [0, 1, 1], period: 12 } }),
  };
  for (const [name, model] of Object.entries(models)) {
    it.each([7, 0])(`that stay at %d are forecast to stay there by ${name}`, (constant) => {
      const values = Array(100).fill(constant);
      const { mean, lower, upper } = forecast(fit(model(), values).model, values, { horizon: 5 });
      expectAllNear(mean, Array(5).fill(constant), 1e-9, "mean");
      expectAllNear([...lower, ...upper], Array(10).fill(constant), 1e-3, "bounds");
    });

    it.each([0, 1, 3])(`of %d points are fitted by ${name}, or refused with the minimum`, (length) => {
      const run = () => fit(model(), nile.slice(0, length));
      if (name === "a level" && length === 3) {
        try {
          return expect(Number.isFinite(run().logLikelihood)).toBe(true);
        } catch (error) {
          if (!(error instanceof LatentiaError)) throw error;
        }
      }
      const { code, message } = errorOf(run);
      expect(code).toBe("TOO_FEW_POINTS");
      expect(message).toMatch(/at least \d+/);
    });
  }
});

describe("forecast times", () => {
  afterEach(() => vi.unstubAllEnvs());
  const timesAfter = (time, horizon) => [
    ...forecast(nileLevel(), { time, values: nile.slice(0, time.length) }, { horizon }).time,
  ];

  it("skip weekends when the data do", () => {
    const weekdays = [6, 7, 8, 9, 10, 13, 14, 15, 16, 17, 20].map((day) => new Date(Date.UTC(2020, 0, day)));
    expect(timesAfter(weekdays, 5)).toEqual([21, 22, 23, 24, 27].map((day) => Date.UTC(2020, 0, day)));
  });

  it("stay on month ends", () => {
    const monthEnds = range(8).map((k) => new Date(Date.UTC(2019, 6 + k, 0)));
    expect(timesAfter(monthEnds, 2)).toEqual([Date.UTC(2020, 1, 29), Date.UTC(2020, 2, 31)]);
  });

  it.each([
    ["in the data", 25],
    ["in the horizon", 18],
  ])("stay on local midnights with a clock change %s", (_, firstDay) => {
    vi.stubEnv("TZ", "Europe/Berlin");
    const midnights = range(16).map((k) => new Date(2020, 2, firstDay + k));
    expect(midnights[0].getTimezoneOffset()).not.toBe(midnights[15].getTimezoneOffset());
    expect(timesAfter(midnights.slice(0, 10), 6)).toEqual(midnights.slice(10).map(Number));
  });

  it("follow a shift of 1e12", () => {
    expect(
      timesAfter(
        range(10).map((t) => 1e12 + t / 2),
        2,
      ),
    ).toEqual([1e12 + 5, 1e12 + 5.5]);
  });
});

describeEachBackend("the caller's arrays", () => {
  it("are never changed, and results are not overwritten by later calls", () => {
    const random = createRandom(1);
    const series = (entry) => Float64Array.from(range(60), entry);
    const data = {
      values: series((t) => (t === 9 ? NaN : nile[t])),
      time: series((t) => t),
      inputs: series(random.normal),
    };
    const future = Float64Array.of(1, 2);
    const before = structuredClone({ data, future });
    for (const unfitted of [
      structural({ trend: "level", regressors: ["x"] }),
      arima({ order: [0, 1, 1], regressors: ["x"] }),
    ]) {
      const unfittedText = JSON.stringify(unfitted);
      const { model } = fit(unfitted, data);
      const first = smooth(model, data);
      const firstMean = first.mean.slice();
      filter(model, data).mean.fill(0);
      impute(model, data).mean.fill(0);
      forecast(model, data, { horizon: 2, inputs: future });
      simulate(model, { given: data, draws: 2 }).values.fill(0);
      expect(first.mean).toEqual(firstMean);
      first.time.fill(0);
      expect({ data, future }).toEqual(before);
      expect(JSON.stringify(unfitted)).toBe(unfittedText);
    }
  });

  it("are copied into a model", () => {
    const transition = { rows: 1, cols: 1, data: Float64Array.of(1) };
    const settings = { ...structuredClone(walk), transition };
    const model = linearGaussian(settings);
    transition.data[0] = settings.initialMean[0] = settings.observationCov[0][0] = 5;
    expect(logLikelihood(model, [1, 2])).toBe(logLikelihood(linearGaussian(walk), [1, 2]));
  });
});

describeEachBackend("simulated paths", () => {
  const draws = 4000;

  /** Five standard errors: a right sampler misses one of these thousand moments less than once in 1000 seeds. */
  function expectDrawnFrom(paths, { mean, covariance }) {
    const size = mean.length;
    expect(paths.length).toBe(draws * size);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let sum = 0;
        let products = 0;
        for (let k = 0; k < paths.length; k += size) {
          sum += paths[k + i];
          products += (paths[k + i] - mean[i]) * (paths[k + j] - mean[j]);
        }
        const spread = Math.sqrt((covariance[i][i] * covariance[j][j] + covariance[i][j] ** 2) / draws);
        expectNear(products / draws, covariance[i][j], 5, `covariance ${i}, ${j}`, spread + 1e-10);
        if (i === j)
          expectNear(sum / draws, mean[i], 5, `mean ${i}`, Math.sqrt(covariance[i][i] / draws) + 1e-10);
      }
    }
  }

  const recipes: Record<string, Partial<Recipe>> = {
    "gaps and a known start": { gaps: "partial" },
    "a diffuse start": { start: "diffuse", gaps: "leading" },
    "singular noise": { transitionNoise: "singular", observationNoise: "singular", start: "singular" },
    "inputs and time-varying parts": { inputs: 1, offsets: true, varying: varyingParts, gaps: "whole" },
  };
  it.each(Object.entries(recipes))("have the joint posterior's moments with %s", (_, recipe) => {
    const { system, values, inputs } = randomProblem({
      seed: 1,
      states: 3,
      outputs: 2,
      length: 6,
      horizon: 0,
      ...recipe,
    });
    const { states } = simulate(linearGaussian(system), { given: { values, inputs }, draws, seed: 1 });
    expectDrawnFrom(states, jointGaussian(system, values, inputs).path());
  });

  it("are fixed by the seed", () => {
    const draw = (seed) => simulate(nileLevel(), { given: nile, draws: 2, seed }).states;
    expect(draw(1)).toEqual(draw(1));
    expect(draw(1)).not.toEqual(draw(2));
    expect(draw(undefined)).toEqual(draw(0));
  });
});

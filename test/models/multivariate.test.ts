import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import { KalmanLikelihood } from "../../src/gaussian/kalman-likelihood.js";
import {
  dynamicFactor,
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  loadTracker,
  logLikelihood,
  simulate,
  track,
  vectorAutoregression,
} from "../../src/index.js";
import { columnsOf } from "../../src/models/linear.js";
import { SearchSpace } from "../../src/numerics/transforms.js";
import { latentia, write } from "../cli/shell.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectRefusal } from "../support/dense.js";
import { exampleColumn } from "../support/example-data.js";

// Written by test/fixtures/freeze_multivariate.py.
const { cases } = JSON.parse(readFileSync(new URL("../fixtures/multivariate.json", import.meta.url), "utf8"));
const constructors = { dynamicFactor, vectorAutoregression };
const names = ["realgdp", "realcons", "realinv", "realdpi", "cpi", "m1"];
const levels = names.map((name) => exampleColumn("us_macro", name));
const rate = exampleColumn("us_macro", "tbilrate").slice(1, 101);

function growth(outputs: number, gaps = false): number[][] {
  const isGap = (t, i) => (i === 1 && t < 12) || (i === 0 && t >= 97) || t === 40 || (i === 2 && t % 9 === 5);
  return rate.map((_, t) =>
    levels
      .slice(0, outputs)
      .map((level, i) => (gaps && isGap(t, i) ? NaN : 100 * Math.log(level[t + 1] / level[t]))),
  );
}

describe.each(cases)("$kind $options, gaps: $gaps", ({ kind, options, gaps, parameters, ...theirs }) => {
  const data = { values: growth(options.outputs, gaps), inputs: options.regressors && rate };
  const model = constructors[kind]({ ...options, parameters });
  const diffuse = options.initialCov === "diffuse" ? options.outputs * options.order : 0;
  const wanted = theirs.logLikelihood - (diffuse * Math.log(2 * Math.PI)) / 2;

  it("has statsmodels' likelihood and forecast", () => {
    expectNear(logLikelihood(model, data), wanted, 1e-9);
    const { mean } = forecast(model, data, { horizon: 2, inputs: data.inputs?.slice(0, 2) });
    expectAllNear(mean, theirs.forecast, 1e-7);
  });

  it("fits at least as well, and saves what it found", () => {
    const found = fit(constructors[kind](options), data);
    expect(found.converged).toBe(true);
    expect(found.diagnostics.serialCorrelation.lags).toBe(10);
    expect(found.logLikelihood).toBeGreaterThan(wanted - 1e-8);
    expectNear(logLikelihood(loadModel(JSON.stringify(found.model)), data), found.logLikelihood, 1e-12);
    for (const [i, error] of (theirs.interceptErrors ?? []).entries())
      expectNear(found.standardErrors[`intercept[${i}]`], error, 1e-4);
  });

  it("has the gradient that differences give, in the search's coordinates", () => {
    const { family, values } = BoundModel.open<never>(model);
    const series = readSeries(data, family);
    const { candidates, scales, joint } = family.starts(columnsOf(series));
    const free = Array.from(values, (_, i) => i);
    const likelihood = new KalmanLikelihood(family, series, free);
    const space = new SearchSpace(family.layout, candidates[0], free, scales, joint);
    expectAllNear(space.decode(space.start), candidates[0], 1e-8);
    const z = space.start.map((entry, i) => entry + 0.03 * Math.sin(i));
    const [inValues, slopes] = [new Float64Array(z.length), new Float64Array(z.length)];
    likelihood.evaluate(space.decode(z), inValues);
    space.pullBack(z, inValues, slopes);
    const at = (i, step) => likelihood.evaluate(space.decode(z.with(i, z[i] + step))).logLikelihood;
    expectAllNear(
      slopes,
      z.map((_, i) => (at(i, 1e-5) - at(i, -1e-5)) / 2e-5),
      1e-5,
    );
  });

  it("tracks as it filters, across a save", () => {
    let tracker = track(model);
    const updates = data.values.map((row, t) => {
      if (t === 50) tracker = loadTracker(JSON.stringify(tracker));
      return tracker.update(row, data.inputs && { inputs: [rate[t]] });
    });
    const last = updates[updates.length - 1];
    expectNear(last.logLikelihood, wanted, 1e-9);
    expectAllNear(last.mean, filter(model, data).mean.slice(-last.mean.length), 1e-7);
  });
});

describe.each(Object.entries(constructors))("%s on awkward tables", (_, construct) => {
  const model = construct({ outputs: ["a", "b", "c", "d"] });
  const withLast = (value) => growth(3).map((row, t) => [...row, value(row, t)]);

  it("does not mind the columns' units", () => {
    const [plain, units] = [growth(4, true), [1e-6, 1e6, 1, 1e9]];
    const scaled = plain.map((row) => row.map((value, i) => value * units[i]));
    const [one, other] = [fit(model, plain), fit(model, scaled)];
    const shift = plain
      .flat()
      .reduce((sum, value, at) => sum + (Number.isNaN(value) ? 0 : Math.log(units[at % 4])), 0);
    expectNear(other.logLikelihood + shift, one.logLikelihood, 1e-9);
    const filled = impute(other.model, scaled).mean.map((value, at) => value / units[at % 4]);
    expectAllNear(filled, impute(one.model, plain).mean, 1e-4);
  });

  it("names constant, empty and identical columns", () => {
    expectRefusal(
      () =>
        fit(
          model,
          withLast(() => 0.1),
        ),
      "INVALID_DATA",
      /d is constant/,
    );
    expectRefusal(
      () =>
        fit(
          model,
          withLast(() => NaN),
        ),
      "INVALID_DATA",
      /d has no values/,
    );
    expectRefusal(
      () =>
        fit(
          model,
          withLast((row) => 5 - 1e6 * row[1]),
        ),
      "INVALID_DATA",
      /b and d are identical/,
    );
    expectRefusal(
      () =>
        fit(
          model,
          withLast((_, t) => (t < 2 ? t : NaN)),
        ),
      "TOO_FEW_POINTS",
      /"d"/,
    );
  });

  it("fits several sequences", () => {
    const one = fit(model, growth(4, true));
    const two = fit(model, { sequences: [growth(4, true), growth(4, true)] });
    expectNear(two.logLikelihood, 2 * one.logLikelihood, 1e-8);
  });
});

it("an autoregression names sums, clocks, late starts and too many series", () => {
  const model = vectorAutoregression({ outputs: ["a", "b", "c", "d"] });
  const withLast = (value) => growth(3).map((row, t) => [...row, value(row, t)]);
  expectRefusal(
    () =>
      fit(
        model,
        withLast((row) => row[0] - row[2]),
      ),
    "INVALID_DATA",
    /"a", "c" and "d": one is/,
  );
  expectRefusal(
    () =>
      fit(
        model,
        withLast((_, t) => t),
      ),
    "INVALID_DATA",
    /"d": the past/,
  );
  expectRefusal(() => fit(model, growth(4).slice(0, 3)), "TOO_FEW_POINTS", /"a", "b", "c" and "d"/);
  const diffuse = vectorAutoregression({ outputs: 3, initialCov: "diffuse" });
  expectRefusal(() => fit(diffuse, growth(3, true)), "INVALID_DATA", /"y\[1\]": a diffuse start/);
});

it("a factor model finds its factor in more series than rows", () => {
  const loadings = Array.from({ length: 30 }, (_, i) => [1 + Math.sin(i) / 2]);
  const parameters = { loadings, factorAr: [[[0.6]]], errorVariance: loadings.map(() => 0.3) };
  const form = { outputs: 30, constant: false };
  const { values, states } = simulate(dynamicFactor({ ...form, parameters }), { length: 20, seed: 1 });
  const found = fit(dynamicFactor(form), values);
  const { mean } = filter(found.model, values);
  const inner = (a, b) => a.reduce((sum, value, t) => sum + value * b[t], 0);
  expect(found.converged).toBe(true);
  expect(inner(mean, states) / Math.sqrt(inner(mean, mean) * inner(states, states))).toBeGreaterThan(0.98);
});

it("rotates factors to a triangle, unless a loading is fixed", () => {
  const free = fit(dynamicFactor({ outputs: 6, factors: 2 }), growth(6));
  expect([free.parameters["loadings[0][1]"], free.standardErrors["loadings[0][1]"]]).toEqual([0, null]);
  expect(Math.min(free.parameters["loadings[0][0]"], free.parameters["loadings[1][1]"])).toBeGreaterThan(0);
  const model = dynamicFactor({ outputs: 6, factors: 2, parameters: { "loadings[0][1]": 0.2 } });
  const held = fit(model, growth(6), { fixed: ["loadings[0][1]"] });
  expect(held.parameters["loadings[0][1]"]).toBe(0.2);
  expectNear(held.logLikelihood, free.logLikelihood, 1e-8);
});

it("refuses bad options", () => {
  expectRefusal(() => dynamicFactor({ outputs: 2, factors: 2 }), "INVALID_ARGUMENT", /fewer than the 2/);
  expectRefusal(() => vectorAutoregression({ outputs: 500 }), "LIMIT_EXCEEDED", /coefficients/);
  const given = (parameters) => () => vectorAutoregression({ outputs: 2, parameters });
  expectRefusal(given({ ar: [[[1, 2, 3], [4]]] }), "SHAPE_MISMATCH", /2 rows of 2/);
  expectRefusal(given({ covariance: [1, 2, 1] }), "NOT_POSITIVE_DEFINITE", /covariance/);
});

it.each([
  ["var(2)", vectorAutoregression({ outputs: 4, order: 2 })],
  ["factors(1,2)", dynamicFactor({ outputs: 4, factorOrder: 2 })],
])("the shell's %s forecasts every column", (name, model) => {
  const values = growth(4, true);
  const lines = values.map((row, t) => [1900 + t, ...row].join(",").replaceAll("NaN", ""));
  const file = write("growth.csv", ["year,a,b,c,d", ...lines].join("\n"));
  const { rows } = latentia(["forecast", file, "--model", name, "--horizon", "1"]);
  expect(rows.map(([series]) => series)).toEqual(["a", "b", "c", "d"]);
  expectAllNear(
    rows.map((row) => Number(row[2])),
    forecast(fit(model, values).model, values, { horizon: 1 }).mean,
    1e-5,
  );
});

import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import * as gp from "../../src/gp/index.js";
import {
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  predict,
  simulate,
  smooth,
  structural,
} from "../../src/index.js";
import { latentia, write } from "../cli/shell.js";
import { regression } from "../oracles/gaussian-process.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { sample } from "./against-oracle.js";

const kernel = gp.matern32({ variance: 1.2, lengthscale: 1.5 });
const model = gp.gaussianProcess({ kernel, noiseVariance: 0.1 });
const data = sample(40);

describe("the verbs on a Gaussian process", () => {
  const exact = regression(kernel, data.time, data.values, 0.1);

  test("smooth and impute keep the caller's order, and leave the data alone", () => {
    const time = Float64Array.from(data.time);
    const wanted = exact.predict(data.time);
    const smoothed = smooth(model, { ...data, time });
    expectAllNear(smoothed.mean, wanted.mean, 1e-9);
    expect([...smoothed.time]).toEqual(data.time);
    expect([...time]).toEqual(data.time);
    const filled = impute(model, data);
    expectAllNear(
      filled.mean,
      data.values.map((value, i) => value ?? wanted.mean[i]),
      1e-9,
    );
    expectAllNear(
      filled.variance,
      data.values.map((value, i) => (value === null ? wanted.variance[i] + 0.1 : 0)),
      1e-9,
    );
  });

  test("a forecast adds the noise, at given times or by steps", () => {
    const ahead = forecast(model, data, { at: [12, 11] });
    expectAllNear(
      ahead.variance,
      exact.predict([12, 11]).variance.map((variance) => variance + 0.1),
      1e-9,
    );
    const plain = [1, 2, null, 1.5];
    const wanted = regression(kernel, [0, 1, 2, 3], plain, 0.1).predict([4, 5]).mean;
    expectAllNear(forecast(model, plain, { horizon: 2 }).mean, wanted, 1e-9);
    expectAllNear(forecast(model, { values: plain, time: [7, 8, 9, 10] }, { horizon: 2 }).mean, wanted, 1e-9);
  });

  test("the mean, its slope and regressors shift the function", () => {
    const shifted = gp.gaussianProcess({
      kernel,
      noiseVariance: 0.1,
      mean: 3,
      slope: 0.5,
      origin: 2,
      regressors: ["u"],
      coefficients: [2],
    });
    const inputs = { u: data.time.map(Math.cos) };
    const values = data.values.map(
      (value, i) => value && value + 3 + 0.5 * (data.time[i] - 2) + 2 * inputs.u[i],
    );
    const table = { time: data.time, values, inputs };
    expectNear(logLikelihood(shifted, table), exact.logLikelihood, 1e-9);
    const options = { at: [4], inputs: { u: [1] } };
    expectNear(predict(shifted, table, options).mean[0], exact.predict([4]).mean[0] + 6, 1e-9);
    expectNear(
      predict(shifted, table, { ...options, derivative: true }).mean[0],
      exact.predict([4], kernel, 1e-5).mean[0] + 0.5,
      1e-7,
    );
    const { components, mean } = smooth(shifted, table, { components: true });
    expectAllNear(
      components.mean.mean.map((part, i) => part + components.kernel.mean[i]),
      mean,
      1e-9,
    );
  });

  test("the public gradient is by path", () => {
    const { logLikelihood: value, gradient } = gp.likelihoodGradient(model, data);
    const [up, down] = [1e-6, -1e-6].map(
      (step) => regression({ ...kernel, lengthscale: 1.5 + step }, data.time, data.values, 0.1).logLikelihood,
    );
    expectAllNear([value, gradient["kernel.lengthscale"]], [exact.logLikelihood, (up - down) / 2e-6], 1e-6);
  });

  test("Schur with gaps equals the Kalman solver", () => {
    const even = sample(200, { even: true });
    expectNear(
      logLikelihood(model, even, { algorithm: "schur" }),
      logLikelihood(model, even, { method: "kalman" }),
      1e-9,
    );
  });

  test("no data give the prior", () => {
    for (const values of [[], [null, null]]) {
      expect(logLikelihood(model, values)).toBe(0);
      expectAllNear(predict(model, values, { at: [3] }).variance, [1.2], 1e-12);
    }
    expect(predict(model, data, { at: [] }).length).toBe(0);
    expect(() => fit(model, [1, 2])).toThrow(/at least 3 observed values/);
  });

  test("independent outputs equal separate models", () => {
    const pair = gp.gaussianProcess({ kernel, outputs: 2, noiseVariance: 0.1 });
    const other = data.values.toReversed();
    const both = { time: data.time, values: data.values.map((value, i) => [value, other[i]]) };
    expectNear(
      logLikelihood(pair, both),
      exact.logLikelihood + logLikelihood(model, { time: data.time, values: other }),
      1e-9,
    );
  });

  test("a fit does not depend on the units or on the origin of time", () => {
    const open = gp.gaussianProcess({ kernel: gp.matern32(), trend: "linear" });
    const time = data.time.map((t) => Math.round(t * 1e6));
    const base = fit(open, { time, values: data.values });
    expect(base.converged).toBe(true);
    for (const scale of [1e-6, 1e6]) {
      const moved = fit(open, {
        time: time.map((t) => t + 1e12),
        values: data.values.map((value) => value && value * scale),
      });
      expectNear(
        moved.logLikelihood,
        base.logLikelihood - base.diagnostics.observations * Math.log(scale),
        1e-7,
      );
      expectNear(moved.parameters["kernel.lengthscale"], base.parameters["kernel.lengthscale"], 1e-4);
      expectNear(moved.parameters.noiseVariance / scale ** 2, base.parameters.noiseVariance, 1e-5);
    }
  });

  test.each([1e-300, 1e300])("a fit goes on from a length scale of %d", (lengthscale) => {
    const [wild, tame] = [lengthscale, 1].map((start) =>
      fit(gp.gaussianProcess({ kernel: gp.squaredExponential({ lengthscale: start }) }), data, {
        method: "dense",
      }),
    );
    expectNear(wild.logLikelihood, tame.logLikelihood, 1e-7);
  });

  test("the dense solver takes close times, and gives no negative variance", () => {
    const close = { time: [0, 1e-4, 1, 1e6], values: [1, 1.1, 0, 2] };
    const smoothKernel = gp.matern52({ variance: 1, lengthscale: 1 });
    const wanted = regression(smoothKernel, close.time, close.values, 0.1).logLikelihood;
    expectNear(
      logLikelihood(gp.gaussianProcess({ kernel: smoothKernel, noiseVariance: 0.1 }), close, {
        method: "dense",
      }),
      wanted,
      1e-10,
    );
    const time = Array.from({ length: 50 }, (_, i) => i / 500);
    const sharp = gp.gaussianProcess({
      kernel: gp.squaredExponential({ variance: 1, lengthscale: 1 }),
      noiseVariance: 1e-12,
    });
    const { variance } = predict(sharp, { time, values: time }, { at: time, method: "dense" });
    expect(variance.every((value) => value >= 0 && value < 1e-11)).toBe(true);
  });
});

describe("parameters and saving", () => {
  const nested = gp.gaussianProcess({
    kernel: gp.sum(kernel, gp.product(gp.matern12(), gp.periodic({ period: 3 }))),
    mean: 1,
  });

  test("paths name the terms, and a later factor has no variance to fit", () => {
    expect(nested.parameters).toEqual({
      "kernel[0].variance": 1.2,
      "kernel[0].lengthscale": 1.5,
      "kernel[1][1].period": 3,
      mean: 1,
    });
    const { standardErrors } = fit(nested, data, {
      fixed: ["kernel[0]", "kernel[1][1].period"],
      maxIterations: 1,
    });
    expect(Object.keys(standardErrors)).toEqual([
      "kernel[1][0].variance",
      "kernel[1][0].lengthscale",
      "kernel[1][1].lengthscale",
      "noiseVariance",
      "mean",
    ]);
    expect(() => logLikelihood(nested, data)).toThrow(/no value for kernel\[1\]\[0\].variance/);
  });

  test("a model comes back from JSON, once its entry point is imported", () => {
    const custom = gp.gaussianProcess({
      kernel: gp.customKernel("exp(-lag / a)", { a: 2 }),
      noiseVariance: 1,
      slope: 1,
      mean: 0,
      origin: 5,
    });
    for (const each of [model, nested, custom])
      expect(loadModel(JSON.stringify(each)).toJSON()).toEqual(each.toJSON());
    expect(logLikelihood(loadModel(JSON.stringify(custom)), data)).toBe(logLikelihood(custom, data));
    const script = `import { loadModel } from "latentia"; try { loadModel(process.argv[1]); } catch (error) { console.log(error.message); }`;
    expect(
      execFileSync(process.execPath, ["--input-type=module", "-e", script, JSON.stringify(model)], {
        encoding: "utf8",
      }),
    ).toMatch('import "latentia/gp"');
    expect(() => JSON.stringify(gp.gaussianProcess({ kernel: gp.customKernel(Math.cos) }))).toThrow(
      /give customKernel\(\) a formula/,
    );
  });
});

test.each([
  [() => gp.matern32({ lengthScale: 1 }), /did you mean "lengthscale"/],
  [() => gp.matern32({ lengthscale: -1 }), /lengthscale: expected a number in \(0/],
  [() => gp.sum(), /at least one kernel/],
  [() => gp.sum(gp.matern32), /expected a kernel/],
  [() => gp.customKernel("exp(-lag / b)", { a: 1 }), /unknown name "b"/],
  [() => gp.gaussianProcess({ kernel, trend: "none", mean: 2 }), /mean: expected nothing/],
  [() => predict(model, data, { at: [1], term: 1 }), /term: expected an index below 1/],
  [() => predict(model, data, { at: [NaN] }), /expected a finite number/],
  [() => predict(structural(), [1], { at: [1] }), /this structural model has no function to read/],
  [
    () =>
      predict(
        gp.gaussianProcess({ kernel: gp.matern12({ variance: 1, lengthscale: 1 }), noiseVariance: 1 }),
        data,
        { at: [1], derivative: true },
      ),
    /has none/,
  ],
  [() => logLikelihood(model, { values: [1], noiseVariance: [-1] }), /noiseVariance, row 0/],
  [() => logLikelihood(model, new Float64Array(1e6), { method: "dense" }), /at most 12000 observations/],
  [() => simulate(model, { length: 1e6, method: "dense" }), /at most 12000/],
])("bad input %# is refused with its cause", (call, message) => {
  expect(call).toThrow(message);
});

test("the shell fits a kernel to uneven dates, in days, and forecasts with the saved model", () => {
  const days = Array.from({ length: 90 }, (_, i) => 10 * i + ((i * i) % 7));
  const wave = (day) => 20 + 3 * Math.sin((2 * Math.PI * day) / 365.25);
  const dateOf = (day) => new Date(Date.UTC(2020, 0, 1 + day)).toISOString().slice(0, 10);
  const file = write(
    "waves.csv",
    `date,level\n${days.map((day) => `${dateOf(day)},${wave(day) + 0.05 * Math.sin(day * day)}`).join("\n")}`,
  );
  const first = latentia([
    "forecast",
    file,
    "--model",
    "gp(matern32 + periodic(365.25))",
    "--save",
    "waves.json",
    "--horizon",
    "9",
  ]);
  expect([first.status, first.header]).toEqual([0, "time,mean,lower,upper"]);
  const [date, mean] = first.rows.at(-1);
  expectNear(Number(mean), wave((Date.parse(date) - Date.UTC(2020, 0, 1)) / 864e5), 0.01);
  expect(
    latentia(["forecast", file, "--model", "waves.json", "--horizon", "9", "--threads", "1"]).stdout,
  ).toBe(first.stdout);
  expect(latentia(["fit", file, "--model", "gp(matern)"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('unknown kernel "matern"'),
  });
});

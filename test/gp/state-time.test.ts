import { expect, test } from "vitest";
import { BoundModel } from "../../src/core/model.js";
import { readSeries } from "../../src/core/series.js";
import * as gp from "../../src/gp/index.js";
import { Posterior } from "../../src/gp/state-time/posterior.js";
import { fit, forecast, impute, loadModel, logLikelihood, predict, smooth } from "../../src/index.js";
import { range } from "../../src/numerics/dense.js";
import { Random } from "../../src/numerics/random.js";
import { covarianceOf } from "../oracles/gaussian-process.js";
import { apply, build, dot, invert } from "../oracles/matrices.js";
import { expectAllNear, expectNear } from "../support/compare.js";

function record(length, step, unit = 1) {
  const random = new Random(3);
  const time = range(0, length).map((i) => i * step);
  const inputs = time.map((t) => [1.5 * Math.sin(2.1 * t + 1), 2 * Math.sin(3.3 * t)]);
  const truth = inputs.map(([a, b]) => unit * Math.tanh(a) * Math.cos(0.8 * b));
  return { truth, data: { time, inputs, values: truth.map((y) => y + 0.1 * unit * random.normal()) } };
}

const { data } = record(20, 0.1);
const stateKernel = gp.squaredExponential({ variance: 0.8, lengthscale: [1, 1.5] });
const timeKernel = gp.matern52({ variance: 0.5, lengthscale: 0.4 });
const settings = { stateKernel, timeKernel, noiseVariance: 0.05, thinning: 3, inputNoiseVariance: 0.02 };
const model = gp.stateTimeProcess(settings);

test("it is the regression under the product of the two priors", () => {
  const kept = range(0, 7).map((i) => 3 * i);
  const inverseOf = (kernel, points, ridge = 0) =>
    invert(
      build(
        points.length,
        points.length,
        (i, j) => covarianceOf(kernel, points[i], points[j]) + (i === j ? ridge : 0),
      ),
    ).inverse;
  const inTime = inverseOf(timeKernel, data.time);
  const inState = inverseOf(
    stateKernel,
    kept.map((row) => data.inputs[row]),
    0.02 + 0.05e-6,
  );
  const K = invert(
    build(20, 20, (i, j) => inTime[i][j] + (i % 3 || j % 3 ? 0 : inState[i / 3][j / 3])),
  ).inverse;
  const { inverse, logDeterminant } = invert(build(20, 20, (i, j) => K[i][j] + (i === j ? 0.05 : 0)));
  const alpha = apply(inverse, data.values);
  const ours = smooth(model, data);
  expectNear(
    ours.logLikelihood,
    -(logDeterminant + dot(alpha, data.values) + 20 * Math.log(2 * Math.PI)) / 2,
    1e-9,
  );
  expectAllNear(ours.mean, apply(K, alpha), 1e-9);
  expectAllNear(
    ours.variance,
    K.map((row, i) => row[i] - dot(row, apply(inverse, row))),
    1e-9,
  );
});

test("unthinned, with both kernels 2K, it is the plain process in both domains, derivatives included", () => {
  const kernel = (variance) => gp.matern32({ variance, lengthscale: 0.5 });
  const both = gp.stateTimeProcess({
    stateKernel: kernel(2),
    timeKernel: kernel(2),
    noiseVariance: 0.05,
    thinning: 1,
  });
  const plain = gp.gaussianProcess({ kernel: kernel(1), noiseVariance: 0.05 });
  const { time, values } = data;
  const same = { time, values, inputs: time };
  // The jitter is a millionth of the noise.
  expectNear(logLikelihood(both, same), logLikelihood(plain, { time, values }), 1e-5);
  for (const derivative of [false, true]) {
    const wanted = predict(plain, { time, values }, { at: time, derivative });
    const [inTime, inState] = [time, time.map((t) => [t])].map((at) =>
      predict(both, same, { at, derivative }),
    );
    for (const ours of [inTime, inState]) expectAllNear(ours.mean, wanted.mean, 1e-5);
    expectAllNear(inState.variance, inTime.variance, 1e-5);
    if (!derivative) expectAllNear(inTime.variance, wanted.variance, 1e-6);
  }
});

const gappy = { ...data, values: data.values.with(3, null), inputs: data.inputs.with(7, [null, 1]) };

test("the likelihood's slopes equal central differences, with gaps", () => {
  const { family, values } = BoundModel.open(model);
  const series = readSeries(gappy, family);
  const at = (own) => new Posterior({ family, values: own, series, options: {}, warnings: [] });
  const slopes = new Float64Array(4);
  at(values).logLikelihood(slopes);
  const paths = ["stateKernel.variance", "timeKernel.variance", "noiseVariance", "inputNoiseVariance"];
  for (const [i, index] of family.layout.select("paths", paths).entries()) {
    const [up, down] = [1e-5, -1e-5].map((step) =>
      at(values.with(index, values[index] * Math.exp(step))).logLikelihood(),
    );
    expectNear(slopes[i], (up - down) / 2e-5, 1e-6, paths[i]);
  }
});

test("it saves, imputes, forecasts, and takes no data", () => {
  expect(logLikelihood(loadModel(JSON.stringify(model)), gappy)).toBe(logLikelihood(model, gappy));
  expect(impute(model, gappy).mean[3]).toBe(smooth(model, gappy).mean[3]);
  const ahead = forecast(model, gappy, { horizon: 1, inputs: [[0.2, 0.3]] });
  expectNear(ahead.variance[0], predict(model, gappy, { at: [[0.2, 0.3]] }).variance[0] + 0.05, 1e-12);
  const empty = { time: [0], values: [null], inputs: [[0, 0]] };
  expect(logLikelihood(model, empty)).toBeCloseTo(0, 15);
  expect(predict(model, empty, { at: [[1, 1]] }).variance[0]).toBe(0.8);
  expect(() => predict(model, data, { at: [[1]] })).toThrow(/2 coordinates/);
  expect(() => logLikelihood(model, data.values)).toThrow(/inputs/);
});

const open = {
  stateKernel: gp.squaredExponential({ lengthscale: [null, null] }),
  timeKernel: gp.squaredExponential(),
  thinning: 4,
};

test("the three-step fit halves the noise's error, in any units", () => {
  const [fitted, scaled] = [1, 1e6].map((unit) =>
    fit(gp.stateTimeProcess(open), record(160, 0.04, unit).data),
  );
  expect(fitted.converged).toBe(true);
  expectNear(
    scaled.parameters["timeKernel.variance"] / fitted.parameters["timeKernel.variance"] / 1e12,
    1,
    1e-3,
  );
  const { truth, data: long } = record(160, 0.04);
  const { mean } = predict(fitted.model, long, { at: long.inputs });
  expect(Math.hypot(...mean.map((own, i) => own - truth[i])) / Math.sqrt(160)).toBeLessThan(0.05);
});

test("the other training keeps the state kernel, and shortens the time scale", () => {
  const long = record(120, 0.04).data;
  const start = gp.stateTimeProcess({ ...open, thinning: 6, inputNoiseVariance: null });
  const [dynamic, plain] = [true, false].map(
    (dynamicLengthscale) => fit(start, long, { procedure: "timeAmplitude", dynamicLengthscale }).parameters,
  );
  expect(dynamic["timeKernel.lengthscale"]).toBeLessThan(plain["timeKernel.lengthscale"]);
  expect(dynamic["stateKernel.variance"]).toBe(plain["stateKernel.variance"]);
  expect(plain.inputNoiseVariance).toBeLessThan(plain.noiseVariance);
});

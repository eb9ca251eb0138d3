// The thesis's simulated examples.
import { atMost, between, near, reported } from "../lines.mjs";
import {
  draws,
  gp,
  mean,
  meanSquaredError,
  median,
  precisionOf,
  repeat,
  thesisKernel,
  withNoise,
} from "./setup.mjs";

const unset = gp.gaussianProcess({ kernel: gp.squaredExponential() });

export function twoScales({ latentia }) {
  const time = repeat(800, (i) => i / 80);
  const truth = time.map((t) => Math.sin(1.5 * t) + 0.35 * Math.cos(10 * t));
  const fits = (cutoff) =>
    repeat(20, (seed) =>
      precisionOf(latentia.fit(unset, { time, values: withNoise(latentia, truth, 0.2, seed) }, { cutoff })),
    );
  const [low, high] = [fits(0.8), fits(3)];
  return [
    between("median d from a cut-off of 0.8 Hz", median(low), 0.4, 1, 0.552),
    between("median d from a cut-off of 3 Hz", median(high), 13, 25, 20.39),
    reported("runs from 0.8 Hz that slid to the short scale", low.filter((d) => d > 5).length),
  ];
}

export function bands({ latentia }) {
  const time = repeat(800, (i) => i / 100);
  const model = gp.gaussianProcess({
    kernel: gp.sum(thesisKernel(1.8, 2.5), thesisKernel(0.95, 120)),
    noiseVariance: 0.04,
  });
  return [
    ["total", {}, 0.0703],
    ["plain, long scale", { term: 0 }, 0.4859],
    ["plain, short scale", { term: 1 }, 0.4901],
    ["ordered, long scale", { term: 0, split: "ordered" }, 0.0302],
    ["ordered, short scale", { term: 1, split: "ordered" }, 0.0634],
  ].map(([name, options, wanted]) => {
    const { variance } = latentia.predict(
      model,
      { time, values: time.map(() => 0) },
      { at: time, ...options },
    );
    return near(
      `mean deviation: ${name}`,
      mean(variance.map(Math.sqrt)),
      wanted,
      Number((wanted / 100).toPrecision(4)),
    );
  });
}

export function stateTime({ latentia }) {
  const time = repeat(800, (i) => i / 100);
  const stateKernel = gp.squaredExponential({ lengthscale: [null, null] });
  const inState = gp.gaussianProcess({ kernel: stateKernel });
  const both = gp.stateTimeProcess({ stateKernel, timeKernel: gp.squaredExponential() });
  const runs = repeat(10, (seed) => {
    const [first, second] = draws(latentia, `uniform(0, ${2 * Math.PI})`, 2, 100 + seed);
    const inputs = time.map((t) => [1.5 * Math.sin(2.1 * t + first), 2 * Math.sin(3.3 * t + second)]);
    const truth = inputs.map(([a, b]) => Math.tanh(a) * Math.cos(0.8 * b));
    const values = withNoise(latentia, truth, 0.1, seed);
    const thin = (rows) => rows.filter((_, i) => i % 10 === 0);
    const errorOf = (model, data, at, options) =>
      Math.sqrt(
        meanSquaredError(
          latentia.predict(latentia.fit(model, data, options).model, data, { at }).mean,
          truth,
        ),
      );
    return [
      errorOf(unset, { time, values }, time),
      errorOf(inState, { inputs: thin(inputs), values: thin(values) }, inputs),
      errorOf(inState, { inputs, values }, inputs),
      errorOf(both, { time, inputs, values }, inputs),
      errorOf(both, { time, inputs, values }, inputs, { procedure: "timeAmplitude" }),
    ];
  });
  const [timeOnly, thinned, full, ours, modified] = repeat(5, (k) => mean(runs.map((run) => run[k])));
  return [
    reported("RMSE: time only", timeOnly),
    reported("RMSE: state, one row in ten", thinned),
    reported("RMSE: state, all rows", full),
    reported("RMSE: state and time", ours),
    reported("RMSE: state and time, Algorithms 6.1 and 6.2", modified),
    atMost("over the thinned fit's", ours / thinned, 0.5),
    atMost("over the full fit's", ours / full, 1.15),
  ];
}

export function iterations({ latentia }) {
  const time = repeat(200, (i) => i / 20);
  const start = gp.gaussianProcess({ kernel: thesisKernel(1, 1), noiseVariance: 1 });
  const counts = (optimiser, own) =>
    repeat(10, (seed) => {
      const data = { time, values: withNoise(latentia, time.map(Math.sin), 0.1 ** 0.5, seed), ...own };
      const { converged, diagnostics } = latentia.fit(start, data, { start: "given", optimiser });
      return converged ? diagnostics.iterations : Infinity;
    });
  return [
    atMost("most iterations, amplitude profiled out", Math.max(...counts("newton")), 15, "7 to 10"),
    // Noise of the data's own leaves no common amplitude.
    reported(
      "most iterations, all three parameters",
      Math.max(...counts("newton", { noiseVariance: time.map(() => 0) })),
      "83 to 200",
    ),
    reported("most iterations, quasi-Newton", Math.max(...counts("quasiNewton"))),
  ];
}

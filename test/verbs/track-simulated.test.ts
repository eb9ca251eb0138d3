import { describe, expect, test } from "vitest";
import {
  customModel,
  defineModel,
  filter,
  forecast,
  linearGaussian,
  loadTracker,
  simulate,
  smooth,
  stochasticVolatility,
  type Tracker,
  type TrackOptions,
  track,
} from "../../src/index.js";
import { expectAllNear, expectNear } from "../support/compare.js";

const pendulum = defineModel(`
  input push
  initial speed ~ normal(0, 0.2)
  initial swing ~ normal(3, 0.2)
  state speed ~ normal(0.9 * prev(speed) + 0.1 * dt * (push - sin(prev(swing))), 0.1 * sqrt(dt))
  state swing ~ normal(prev(swing) + 0.2 * dt * speed, 0.1)
  observe angle bearing ~ normal(swing, 0.3)
  observe pace ~ normal(speed, 0.2)
`);
const length = 12;
const time = Array.from({ length }, (_, t) => t + 0.4 * Math.sin(t * t));
const inputs = time.map(Math.cos);
const rows = time.map((at, t) => [
  t % 5 === 3 ? NaN : t % 2 === 0 ? 3.1 : -3.1,
  t % 5 >= 3 ? NaN : 0.2 * Math.sin(at),
]);
const data = { values: rows, time, inputs };
const feed = (tracker: Tracker, t: number, y = rows[t]) =>
  tracker.update(y, { time: time[t], inputs: inputs[t] });
const rowOf = (values: Float64Array | undefined, t: number) => values?.subarray(2 * t, 2 * t + 2) ?? [];

const particleMethods = ["bootstrap", "auxiliary", "guided", "nudged", "sos", "raoBlackwellised"];
const settings: TrackOptions[] = [
  { method: "extended" },
  { method: "extended", iterations: 3 },
  { method: "unscented" },
  { method: "ensemble", particles: 20, inflation: 1.1, seed: 3 },
  ...particleMethods.map((method) => ({ method, particles: 60, seed: 3 })),
];

describe.each(settings)("a tracker by $method", (options) => {
  const hasParticles = particleMethods.includes(options.method as string);
  const lag = options.method === "raoBlackwellised" ? 0 : 3;

  test("equals the batch verbs, though saved and loaded at every step", () => {
    const batch = filter(pendulum, data, { ...options, residuals: true });
    let tracker = track(pendulum, { ...options, lag });
    for (let t = 0; t < length; t++) {
      tracker = loadTracker(JSON.stringify(tracker));
      const update = feed(tracker, t);
      expectAllNear(update.mean, rowOf(batch.mean, t), 1e-10);
      expectAllNear(update.variance, rowOf(batch.variance, t), 1e-10);
      expectAllNear(update.predicted, rowOf(batch.predicted, t), 1e-10);
      expectAllNear(update.predictedVariance, rowOf(batch.predictedVariance, t), 1e-10);
    }
    tracker = loadTracker(JSON.stringify(tracker));
    expectNear(tracker.logLikelihood, batch.logLikelihood, 1e-10);
    const ahead = { at: [12.5, 14], inputs: [1, 0] };
    const [own, wanted] = [tracker.forecast(ahead), forecast(pendulum, data, { ...options, ...ahead })];
    for (const part of ["mean", "variance", "lower", "upper"] as const)
      expectAllNear(own[part], wanted[part], 1e-10);
    if (lag === 0) return;
    const smoothed = smooth(pendulum, data, {
      ...options,
      ...(hasParticles && { smoother: "fixedLag", lag }),
    });
    for (const part of ["mean", "variance"] as const)
      expectAllNear(tracker.smooth()[part], smoothed[part].subarray(-2 * (lag + 1)), 1e-10);
  });

  test("a gated row is a gap, and a forecast changes nothing", () => {
    const [gating, plain] = [track(pendulum, { ...options, gate: 1e-12 }), track(pendulum, options)];
    for (let t = 0; t < 9; t++) {
      const update = feed(gating, t, t === 5 ? [3, 40] : rows[t]);
      expect(update.gated).toBe(t === 5);
      expect(update.mean).toEqual(feed(plain, t, t === 5 ? [NaN, NaN] : rows[t]).mean);
      if (t === 6) gating.forecast({ at: [20], inputs: [0] });
    }
    expect(gating.logLikelihood).toBe(plain.logLikelihood);
  });

  test("a row that fails inside the filter leaves it as it was", () => {
    const model = defineModel(`
      input size
      initial x ~ normal(0, 1)
      state x ~ normal(0.5 * prev(x) + sqrt(size), 1)
      observe y ~ normal(x, 1)
    `);
    const [hurt, whole] = [0, 1].map(() => track(model, { ...options, lag }));
    for (const tracker of [hurt, whole]) tracker.update(1, { inputs: 1 });
    expect(() => hurt.update(1, { inputs: -1 })).toThrow(
      expect.objectContaining({ code: "NUMERICAL_FAILURE" }),
    );
    expect(hurt.smooth()).toEqual(whole.smooth());
    expect(hurt.update(2, { inputs: 1 })).toEqual(whole.update(2, { inputs: 1 }));
    expect(hurt.toJSON()).toEqual(whole.toJSON());
  });
});

const walk = defineModel(`
  initial x ~ normal(0, 1)
  state x ~ normal(prev(x), 0.5)
  observe y ~ normal(x, 1)
`);

test("the score is the standardised error, and its tail is the normal's", () => {
  const update = track(walk, { method: "unscented" }).update(-1.959963984540054 * Math.SQRT2);
  expectNear(update.score, -1.959963984540054, 1e-12);
  expectNear(update.pValue, 0.05, 1e-12);
});

test("particles find the Mahalanobis distance of correlated outputs", () => {
  const model = defineModel(`
    initial x ~ normal(0, 1)
    state x ~ normal(prev(x), 1)
    observe a ~ normal(x, 1)
    observe b ~ normal(x, 1)
  `);
  const update = track(model, { method: "bootstrap", particles: 20_000 }).update([1, -1]);
  // Four standard errors of a spread, and of a share, from 20,000 draws.
  expectNear(update.score, Math.SQRT2, 4 / Math.sqrt(40_000));
  expectNear(update.pValue, Math.exp(-1), 0.02);
});

test("particles give the tail of a count by its own law", () => {
  const model = defineModel(`
    initial x ~ normal(0, 1e-9)
    state x = prev(x)
    observe n ~ poisson(exp(x))
  `);
  const { pValue } = track(model, { method: "bootstrap", particles: 50_000 }).update(4);
  // The normal's tail would be 0.0027.
  const exact = 1 - (1 + 1 + 1 / 2 + 1 / 6) / Math.E;
  expectNear(pValue, exact, 4 * Math.sqrt(exact / 50_000));
});

test("an impossible row has no chance, and can be gated", () => {
  const model = defineModel(`
    initial x ~ normal(0, 1)
    state x ~ normal(prev(x), 0.1)
    observe n ~ poisson(exp(x))
  `);
  expect(track(model).update(-1)).toMatchObject({ pValue: 0, logLikelihood: -Infinity });
  expect(track(model, { gate: 1e-9 }).update(-1)).toMatchObject({ gated: true, logLikelihood: 0 });
});

test("the default method and its results are the batch filter's, with feedback and skipped steps", () => {
  const volatility = stochasticVolatility({
    assets: 1,
    parameters: { persistence: 0.9, returnScale: 1, volatilityScale: 0.3, leverage: -0.5 },
  });
  const bent = defineModel(`
    initial x ~ normal(0, 1)
    state x ~ normal(sin(prev(x)), 0.5)
    observe y ~ normal(x, 1)
  `);
  for (const model of [bent, volatility]) {
    const { values } = simulate(model, { length: 8 });
    const time = [0, 2, 4, 10, 12, 14, 18, 20];
    const [tracker, batch] = [track(model), filter(model, { values, time })];
    for (const [t, y] of values.entries()) tracker.update(y, { time: time[t] });
    expect(tracker.method).toBe(batch.method);
    expectNear(tracker.logLikelihood, batch.logLikelihood, 1e-10);
    const wanted = forecast(model, { values, time }, { horizon: 2 });
    expectAllNear(tracker.forecast({ horizon: 2 }).upper, wanted.upper, 1e-10);
  }
});

test("a new tracker forecasts from the first law, and has nothing to smooth", () => {
  const model = linearGaussian({
    transition: 0.5,
    observation: 1,
    transitionCov: 1,
    observationCov: 1,
    initialMean: [2],
    initialCov: 1,
  });
  for (const method of ["unscented", "ensemble", "guided"]) {
    const tracker = track(model, { method, lag: 2 });
    const wanted = forecast(model, [], { method, horizon: 2 });
    expectAllNear(tracker.forecast({ horizon: 2 }).mean, wanted.mean, 1e-10);
    expect(tracker.smooth().length).toBe(0);
  }
});

test("what cannot be tracked is refused with the reason", () => {
  expect(() => track(walk, { method: "islands" })).toThrow(/filters within a filter/);
  expect(() => track(walk, { method: "raoBlackwellised", lag: 1 })).toThrow(/hold laws/);
  expect(() => track(walk, { method: "sos", kernel: () => 1, bandwidth: 1 })).toThrow(/plain JSON/);
});

test.each(["unscented", "ensemble", "bootstrap"])("a damaged state of %s is refused", (method) => {
  const tracker = track(walk, { method });
  tracker.update(1);
  for (const damage of [(all: number[]) => all.slice(1), (all: number[]) => all.with(0, "NaN" as never)]) {
    const saved = JSON.parse(JSON.stringify(tracker));
    saved.state.filter = damage(saved.state.filter);
    expect(() => loadTracker(saved)).toThrow(expect.objectContaining({ code: "INVALID_MODEL_FILE" }));
  }
});

test("an ensemble that draws its observations keeps its stream across gaps", () => {
  const model = customModel({
    states: 1,
    initial: ([x], { random, count }) => x.set(random.normal(count)),
    transition: ([last], [x], { random, count }) => x.set(random.normal(count).map((z, i) => last[i] + z)),
    observe: ([x], [y], { random, count }) => y.set(random.normal(count).map((z, i) => x[i] + z)),
  });
  const [values, options] = [[1, null, 2, 3], { method: "ensemble", particles: 30 }];
  const tracker = track(model, options);
  const means = values.map((y) => tracker.update(y).mean[0]);
  expectAllNear(means, filter(model, values, options).mean, 1e-10);
});

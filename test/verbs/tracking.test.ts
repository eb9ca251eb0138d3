import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { gaussianProcess, linear, matern32, matern52, periodic, sum } from "../../src/gp/index.js";
import {
  arima,
  auto,
  defineModel,
  filter,
  fit,
  forecast,
  linearGaussian,
  loadTracker,
  logLikelihood,
  type Model,
  smooth,
  structural,
  type Tracker,
  type TrackOptions,
  track,
} from "../../src/index.js";
import { describeEachBackend } from "../support/backends.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { createRandom, type Recipe, randomProblem, varyingParts } from "../support/random-models.js";

interface Case {
  model: Model;
  values: number[][];
  time?: number[];
  /** With rows for the forecast too. */
  inputs?: number[][];
  options?: TrackOptions;
}

const tolerance = 1e-10;
const [lag, horizon] = [4, 3];
const coded = (code: string) => expect.objectContaining({ name: "LatentiaError", code });
const variances = { observationVariance: 1, levelVariance: 0.1, slopeVariance: 0.01 };
const trend = structural({ trend: "linear", parameters: variances });

function walk(length: number, gaps: number[] = [], outputs = 1): number[][] {
  const { normal } = createRandom(length);
  let level = 0;
  return Array.from({ length }, (_, t) => {
    level += normal();
    return Array.from({ length: outputs }, (_, k) => (gaps.includes(t + k) ? NaN : level + normal()));
  });
}

/** Holds a tracker against the batch verbs at every row, beside a twin that is saved and loaded at every row. */
function expectBatch({ model, values, time, inputs, options }: Case): void {
  const upTo = (end: number) => ({
    values: values.slice(0, end),
    time: time?.slice(0, end),
    inputs: inputs?.slice(0, end),
  });
  const method = model.kind === "gaussianProcess" ? { method: "kalman" } : {};
  const batch = filter(model, upTo(values.length), { ...method, residuals: true });
  const [n, p] = [batch.width, model.outputs];
  const tracker = track(model, { lag, ...options });
  let twin = track(model, { lag, ...options });
  for (const [t, y] of values.entries()) {
    const given = { time: time?.[t], inputs: inputs?.[t] };
    const step = tracker.update(y, given);
    twin = loadTracker(JSON.stringify(twin));
    expect(twin.update(y, given)).toEqual(step);
    for (const [part, width] of [
      ["mean", n],
      ["variance", n],
      ["predicted", p],
      ["predictedVariance", p],
    ] as const)
      expectAllNear(
        step[part],
        batch[part].subarray(t * width, (t + 1) * width),
        tolerance,
        `${part} at ${t}`,
      );
    if (p === 1) expectNear(step.score, batch.residuals[t] || 0, tolerance, `score at ${t}`);
    if (t === 0 && time) continue;
    expectNear(
      step.logLikelihood,
      logLikelihood(model, upTo(t + 1), method),
      tolerance,
      `likelihood at ${t}`,
    );
    if (t % 3 > 0) continue;
    const [recent, whole] = [twin.smooth(), smooth(model, upTo(t + 1), method)];
    const first = Math.max(0, t - lag) * n;
    expectAllNear(
      recent.variance,
      whole.variance.subarray(first),
      100 * tolerance,
      `smoothed variance at ${t}`,
    );
    const known = (mean: Float64Array) => mean.filter((_, i) => recent.variance[i] < Infinity);
    expectAllNear(
      known(recent.mean),
      known(whole.mean.subarray(first)),
      100 * tolerance,
      `smoothed mean at ${t}`,
    );
  }
  const at = time && [2, 0.5, 7].map((ahead) => time[time.length - 1] + ahead);
  const request = { ...(at ? { at } : { horizon }), inputs: inputs?.slice(values.length), level: 0.8 };
  const wanted = forecast(model, upTo(values.length), { ...method, ...request });
  const ahead = twin.forecast(request);
  if (model.kind === "auto") return;
  for (const part of ["mean", "variance", "lower", "upper"] as const)
    expectAllNear(ahead[part], wanted[part], tolerance, `forecast ${part}`);
  expect(ahead.time).toEqual(wanted.time);
}

function matrixCase(recipe: Recipe): Case {
  const { system, values, inputs } = randomProblem(recipe);
  return { model: linearGaussian(system), values, inputs };
}

const unevenTimes = (length: number) =>
  Array.from({ length }, (_, t) => t + 0.25 * (t % 3) - (t === 7 ? 1.25 : 0));
const regressors = (length: number) => walk(length + horizon);

const cases: Record<string, () => Case> = {
  "a trend": () => ({ model: trend, values: walk(15, [0, 2, 9]) }),
  "a season, a cycle and a regressor": () => ({
    model: structural({
      trend: "linear",
      seasonal: 7,
      cycle: true,
      regressors: ["price"],
      parameters: {
        ...variances,
        seasonalVariance: 0.1,
        cyclePeriod: 9,
        cycleDamping: 0.8,
        cycleVariance: 0.3,
        coefficients: [2],
      },
    }),
    values: walk(25, [3, 10]),
    inputs: regressors(25),
  }),
  "a seasonal ARIMA": () => ({
    model: arima({
      order: [1, 1, 1],
      seasonal: { order: [0, 1, 0], period: 4 },
      parameters: { ar: [0.5], ma: [0.3], variance: 2 },
    }),
    values: walk(20, [2, 12]),
  }),
  "an ARIMA with drift": () => ({
    model: arima({ order: [0, 1, 1], constant: true, parameters: { ma: [0.3], mean: 0.2, variance: 2 } }),
    values: walk(12),
  }),
  "a formula with dt, t and an input": () => ({
    model: defineModel(`
      input u
      initial x ~ normal(u, 2)
      state x ~ normal(exp(-dt) * prev(x) + dt * u, sqrt(dt))
      observe y ~ normal(x + 0.1 * t, 0.5)`),
    values: walk(12, [4]),
    time: unevenTimes(12),
    inputs: regressors(12),
  }),
  "a formula with dt alone": () => ({
    model: defineModel(`
      initial x ~ normal(0, 1000)
      state x ~ normal(prev(x), sqrt(dt))
      observe y ~ normal(x, 0.5)`),
    values: walk(12, [0]),
    time: unevenTimes(12),
  }),
  "a process with a trend": () => ({
    model: gaussianProcess({
      kernel: sum(
        matern52({ variance: 2, lengthscale: 3 }),
        periodic({ variance: 1, lengthscale: 2, period: 5 }),
        linear({ variance: 0.1, centre: 2 }),
      ),
      noiseVariance: 0.3,
      mean: 1,
      slope: 0.2,
    }),
    values: walk(12, [5]),
    time: unevenTimes(12),
  }),
  "a process with two outputs and no times": () => ({
    model: gaussianProcess({
      kernel: matern32({ variance: 2, lengthscale: 3 }),
      outputs: 2,
      noiseVariance: [0.3, 1],
    }),
    values: walk(12, [5], 2),
  }),
  "matrices that all vary": () =>
    matrixCase({
      seed: 1,
      states: 3,
      outputs: 2,
      inputs: 2,
      offsets: true,
      varying: varyingParts,
      gaps: "partial",
      start: "partlyDiffuse",
    }),
};

describe("a tracker equals the batch verbs, also when saved at every row", () => {
  for (const [name, make] of Object.entries(cases)) test(name, () => expectBatch(make()));

  const starts = ["known", "exact", "wide", "stationary", "diffuse", "diffuseAndStationary"] as const;
  test.each(starts)("matrices with a start that is %s", (start) => {
    for (const [seed, observationNoise] of (["full", "diagonal", "someZero"] as const).entries())
      expectBatch(matrixCase({ seed, states: 3, outputs: 2, start, observationNoise, gaps: "partial" }));
  });

  test("a fitted automatic model, under a transform", () => {
    const values = walk(40).map(([value], t) => [Math.exp(0.1 * t + 0.05 * value)]);
    const { model } = fit(auto({ period: 1 }), values);
    expect(JSON.stringify(model)).toMatch(/"power":0/);
    expectBatch({ model, values: values.slice(0, 10) });
  });
});

describeEachBackend("a tracker's own step and the kernel's", () => {
  test.each([2, 9])("agree with the batch filter at %i states", (states) => {
    expectBatch(matrixCase({ seed: 2, states, length: 7, gaps: "whole", offsets: true }));
  });

  test("agree where the noise is tiny", () => {
    const model = structural({ trend: "linear", parameters: { ...variances, observationVariance: 1e-14 } });
    const values = walk(10);
    const tracker = track(model);
    const last = values.map((y) => tracker.update(y))[9];
    expectNear(last.variance[0] / filter(model, values).variance[18], 1, tolerance);
  });
});

/** Loads each tracker in a new process on WebAssembly, feeds it its values, and forecasts. */
function goOnElsewhere(jobs: { saved: Tracker | object; values: unknown[] }[]) {
  const script = `
    import { readFileSync } from "node:fs";
    import { loadTracker } from "latentia";
    console.log(JSON.stringify(JSON.parse(readFileSync(0, "utf8")).map(({ saved, values }) => {
      const tracker = loadTracker(saved);
      return { ...values.map((y) => tracker.update(y)).at(-1), ahead: tracker.forecast({ horizon: 3 }) };
    })));`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], {
    cwd: new URL("../..", import.meta.url),
    env: { ...process.env, LATENTIA_BACKEND: "wasm", LATENTIA_SIMD: undefined },
    input: JSON.stringify(jobs),
  });
  return JSON.parse(String(output));
}

describe("a saved tracker, in a new process", () => {
  const seasonal = (period: number) =>
    structural({ trend: "linear", seasonal: period, parameters: { ...variances, seasonalVariance: 0.1 } });

  test("goes on from any row, the diffuse ones included", () => {
    const [model, values] = [seasonal(12), walk(30, [4, 20])];
    const tracker = track(model);
    const jobs = values.map((y, t) => {
      const saved = tracker.toJSON();
      tracker.update(y);
      return { saved, values: values.slice(t) };
    });
    const batch = filter(model, values);
    for (const last of goOnElsewhere(jobs)) {
      expectAllNear(last.mean, batch.mean.subarray(29 * 13), tolerance);
      expectAllNear(last.variance, batch.variance.subarray(29 * 13), tolerance);
      expectNear(last.logLikelihood, batch.logLikelihood, tolerance);
    }
  });

  // A test of size, which takes the sanitizers a minute.
  if (process.env.LATENTIA_SANITIZED_ADDON) return;
  test("of 190 states and 11,664 steps is no larger than after 400, and forecasts as one run does", () => {
    const [model, values] = [seasonal(189), walk(11_665)];
    const tracker = track(model);
    let early = 0;
    for (const y of values.slice(0, -1)) {
      tracker.update(y);
      if (tracker.length === 400) early = JSON.stringify(tracker).length;
    }
    expect(JSON.stringify(tracker).length).toBeLessThan(1.1 * early);
    const [{ ahead }] = goOnElsewhere([{ saved: tracker, values: values.slice(-1) }]);
    const wanted = forecast(model, values, { horizon: 3 });
    expectAllNear(ahead.mean, wanted.mean, tolerance);
    expectAllNear(ahead.variance, wanted.variance, tolerance);
  }, 60_000);
});

describe("times", () => {
  test.each([
    ["numbers", (step: number) => 1e12 + 0.5 * step],
    ["first days of months", (step: number) => new Date(Date.UTC(2020, step, 1))],
    ["ends of quarters", (step: number) => new Date(Date.UTC(2020, 3 * step + 3, 0))],
  ])("a skipped step is a gap, with %s", (_, timeOf) => {
    const steps = [0, 1, 2, 3, 6, 7, 8, 10];
    const [values, time] = [walk(steps.length), steps.map<number | Date>(timeOf) as number[]];
    const tracker = track(trend, { lag: 2 });
    for (const [t, y] of values.entries()) tracker.update(y, { time: time[t] });
    const [ahead, wanted] = [tracker.forecast({ horizon }), forecast(trend, { values, time }, { horizon })];
    expect(tracker.length).toBe(11);
    expect(ahead.time).toEqual(wanted.time);
    expectAllNear(ahead.variance, wanted.variance, tolerance);
    expectAllNear(tracker.smooth().mean, smooth(trend, { values, time }).mean.subarray(16), tolerance);
  });

  test("a weekend is no gap between weekdays", () => {
    const tracker = track(trend, { interval: "weekday" });
    for (const date of [3, 6, 7, 10]) tracker.update(date, { time: Date.UTC(2020, 0, date) });
    expect(tracker.length).toBe(6);
    expect(tracker.forecast({ horizon: 1 }).time[0]).toBe(Date.UTC(2020, 0, 13));
  });
});

describe("scores", () => {
  test("of two outputs are the Mahalanobis distance, with a chi-square tail", () => {
    const model = linearGaussian({
      transition: [[1]],
      observation: [[1], [1]],
      transitionCov: [[1]],
      observationCov: [
        [1, 0],
        [0, 1],
      ],
      initialCov: [[1]],
    });
    const { score, pValue } = track(model).update([1, -2]);
    expectNear(score ** 2, 14 / 3, 1e-14);
    expectNear(pValue, Math.exp(-7 / 3), 1e-14);
  });

  test("a gated row is reported, and then counts as a gap", () => {
    const [gating, plain] = [track(trend, { gate: 1e-6, lag: 1 }), track(trend, { lag: 1 })];
    for (const y of [1, 2, 3, 4]) expect(gating.update(y)).toEqual(plain.update(y));
    const [gated, gap] = [gating.update(-50), plain.update(null)];
    expect(gated).toEqual({ ...gap, gated: true, score: gated.score, pValue: gated.pValue });
    expectNear(gated.score, (-50 - gap.predicted[0]) / Math.sqrt(gap.predictedVariance[0]), 1e-14);
    expect(gating.toJSON().state).toEqual(plain.toJSON().state);
  });

  test("an impossible value has likelihood zero, which survives saving", () => {
    const one = [[1]];
    const tracker = track(
      linearGaussian({
        transition: one,
        observation: one,
        transitionCov: [[0]],
        observationCov: [[0]],
        initialCov: one,
      }),
    );
    tracker.update(1);
    expect(tracker.update(2)).toMatchObject({ score: Infinity, pValue: 0, logLikelihood: -Infinity });
    expect(loadTracker(JSON.stringify(tracker)).update(1).logLikelihood).toBe(-Infinity);
  });
});

describe("refusals", () => {
  test.each([
    ["INVALID_DATA", Infinity, { time: 4 }],
    ["INVALID_DATA", "1", { time: 4 }],
    ["INVALID_DATA", 1, undefined],
    ["INVALID_DATA", 1, { time: new Date(NaN) }],
    ["SHAPE_MISMATCH", [1, 2], { time: 4 }],
    ["SHAPE_MISMATCH", 1, { time: 4, inputs: [1] }],
    ["UNKNOWN_OPTION", 1, { tiem: 4 }],
    ["IRREGULAR_TIME", 1, { time: 3 }],
    ["IRREGULAR_TIME", 1, { time: 4.5 }],
    ["LIMIT_EXCEEDED", 1, { time: 1e12 }],
    ["NUMERICAL_FAILURE", 1e300, { time: 4 }],
    ["NUMERICAL_FAILURE", 1e300, { time: 9 }],
  ])("%s, for %j with %j, leaves the tracker as it was", (code, y, options) => {
    const tracker = track(trend, { lag: 2 });
    for (const time of [0, 1, 2, 3]) tracker.update(time, { time });
    const before = JSON.stringify(tracker);
    expect(() => tracker.update(y as number, options as object)).toThrow(coded(code));
    expect(JSON.stringify(tracker)).toBe(before);
    expect(tracker.update(5, { time: 5 })).toEqual(loadTracker(before).update(5, { time: 5 }));
  });

  test("what cannot be tracked, forecast or smoothed", () => {
    expect(() => track(structural({ trend: "level" }))).toThrow(coded("UNSET_PARAMETER"));
    expect(() => track(auto())).toThrow(coded("UNSET_PARAMETER"));
    expect(() => track(trend, { method: "dense" })).toThrow(coded("UNSUITABLE_METHOD"));
    expect(() => track(trend, { gate: 3 })).toThrow(coded("INVALID_ARGUMENT"));
    expect(() => track(trend).forecast({ horizon })).toThrow(coded("TOO_FEW_POINTS"));
    expect(() => track(trend).smooth()).toThrow(coded("UNSUITABLE_METHOD"));
  });

  test("a skipped step whose inputs would move the state", () => {
    const tracker = track(matrixCase({ seed: 1, states: 2, inputs: 1 }).model, { interval: 1 });
    tracker.update(1, { time: 0, inputs: 1 });
    expect(() => tracker.update(1, { time: 2, inputs: 1 })).toThrow(/step 1 was skipped/);
  });

  test("a damaged file", () => {
    const tracker = track(trend, { lag: 1 });
    for (const y of [1, 2, 3]) tracker.update(y);
    const saved = tracker.toJSON();
    const states = [{ belief: { tableau: [1] } }, { recent: [] }, { trailing: undefined }];
    const changes = [
      { format: 2 },
      { kind: "structural" },
      { length: -1 },
      { model: null },
      ...states.map((change) => ({ state: { ...(saved.state as object), ...change } })),
    ];
    for (const change of changes)
      expect(() => loadTracker({ ...saved, ...change })).toThrow(coded("INVALID_MODEL_FILE"));
    expect(() => loadTracker("{")).toThrow(coded("INVALID_MODEL_FILE"));
  });
});

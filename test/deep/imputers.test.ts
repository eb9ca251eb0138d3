import { beforeAll, describe, expect, test } from "vitest";
import { errorsAtGaps, interpolate, maskMaker } from "../../bench/papers/002-missing-mechanisms/masks.mjs";
import { Autoencoder, divergence } from "../../src/deep/imputers/autoencoder.js";
import { Batch } from "../../src/deep/imputers/batch.js";
import { Calibration, interpolationProfile, varianceAt } from "../../src/deep/imputers/error-profile.js";
import { readLoss, readOutline, settle } from "../../src/deep/imputers/form.js";
import { Lessons } from "../../src/deep/imputers/lessons.js";
import { Panel, reachOf } from "../../src/deep/imputers/panel.js";
import { missingMechanismModel } from "../../src/deep/index.js";
import {
  backtest,
  type FitResult,
  filter,
  fit,
  forecast,
  impute,
  loadModel,
  logLikelihood,
  smooth,
} from "../../src/index.js";
import { filled, normalLogDensity, pick, Scope, sum, Tape } from "../../src/numerics/autodiff/index.js";
import { randomStream } from "../../src/numerics/index.js";
import { Random } from "../../src/numerics/random.js";
import { expectAllNear, expectNear } from "../support/compare.js";
import { expectWeightGradients } from "../support/gradient-check.js";

/** Two noisy readings of one white signal: each tells of the other's gaps, and straight lines tell nothing. */
function twins(length: number, seed: number) {
  const random = new Random(seed);
  const complete = Array.from({ length }, () => {
    const signal = random.normal();
    return [signal + 0.1 * random.normal(), 50 + 10 * signal + random.normal()];
  });
  return {
    complete,
    masked: complete.map((row) => row.map((value) => (random.uniform() < 0.15 ? NaN : value))),
  };
}

const panelOf = (rows: number[][]) => new Panel(Float64Array.from(rows.flat()), rows[0].length);
const tiny = { outputs: 2, window: 6, hidden: { encoder: [3], decoder: [3], prior: [3] } };
const plan = { batchSize: 2, validation: 0.1, hiddenShare: 0.2, hiddenRuns: true, scoreObserved: false };
const codeOf = (work: () => unknown) => {
  try {
    work();
  } catch (error) {
    return `${error.code} ${error.message}`;
  }
};

function setUp(mechanism: "mar" | "mnar", encoder = "sliding", lessons = plan) {
  const form = settle(readOutline({ ...tiny, encoder, states: 2, causes: 2, segments: 3 }), mechanism);
  const autoencoder = new Autoencoder(form);
  const random = new Random(3);
  const values = autoencoder.weights.initial(random).map((weight) => weight + 0.2 * random.normal());
  const batch = new Lessons(panelOf(twins(40, 1).masked), null, form, lessons, random).draw(random);
  return { autoencoder, values, batch };
}

describe("the objective", () => {
  const cases = ["mar", "mnar"].flatMap((mechanism) =>
    ["sliding", "timeMap", "perStep"].map((e) => [mechanism, e]),
  );
  test.each(cases)("has the slopes of central differences: %s, %s", (mechanism: "mar", encoder) => {
    const { autoencoder, values, batch } = setUp(mechanism, encoder);
    const loss = readLoss({ lossWeights: { states: 0.3, causes: 0.2 } });
    const objective = (scope: Scope) => autoencoder.loss(scope, batch, new Random(5), loss);
    expectWeightGradients(autoencoder.weights, values, objective, {
      tolerance: 1e-5,
      step: 1e-6,
      entries: 2,
    });
  });

  test("the causes help with hidden entries, and never with those that the encoder saw", () => {
    const loss = readLoss({ scoreObserved: true, lossWeights: { causes: 0 } });
    const reachesCauses = (hiddenShare: number) => {
      const { autoencoder, values, batch } = setUp("mar", "perStep", {
        ...plan,
        scoreObserved: true,
        hiddenShare,
      });
      const objective = (scope: Scope) => autoencoder.loss(scope, batch, new Random(5), loss);
      expectWeightGradients(autoencoder.weights, values, objective, {
        tolerance: 1e-5,
        step: 1e-6,
        entries: 2,
      });
      const scope = new Scope(new Tape(), values, new Float64Array(values.length));
      scope.tape.backward(objective(scope));
      const own = autoencoder.weights.weights.filter(({ name }) => name.startsWith("causes"));
      return own.some(({ start, end }) => scope.gradient.subarray(start, end).some(Boolean));
    };
    expect([0, 0.2].map(reachesCauses)).toEqual([false, true]);
  });

  test("each prior can be switched off alone", () => {
    const { autoencoder, values, batch } = setUp("mnar");
    const trained = (lossWeights: object) => {
      const scope = new Scope(new Tape(), values, new Float64Array(values.length));
      scope.tape.backward(autoencoder.loss(scope, batch, new Random(5), readLoss({ lossWeights })));
      const moved = autoencoder.weights.weights.filter(({ start, end }) =>
        scope.gradient.subarray(start, end).some(Boolean),
      );
      return ["statePrior", "causePrior"].filter((prior) => moved.some(({ name }) => name.startsWith(prior)));
    };
    expect([{}, { states: 0 }, { causes: 0 }].map(trained)).toEqual([
      ["statePrior", "causePrior"],
      ["causePrior"],
      ["statePrior"],
    ]);
  });

  test.each(["mar", "mnar"] as const)("the priors read the right step: %s", (mechanism) => {
    const { autoencoder, values } = setUp(mechanism);
    const stepsRead = (of: "state" | "cause") => {
      const scope = new Scope(new Tape(), values);
      const [latent, x] = [1, 2].map((seed) =>
        scope.tape.variable(
          [1, 6, 2],
          new Random(seed).fillNormal(new Float64Array(12)),
          new Float64Array(12),
        ),
      );
      const all =
        of === "state"
          ? autoencoder.stateLogPrior(scope, latent)
          : autoencoder.causeLogPrior(scope, latent, x);
      scope.tape.backward(pick(all, 1, 3));
      return [latent, x].map(({ gradient }) =>
        [0, 1, 2, 3, 4, 5].filter((t) => gradient[2 * t] || gradient[2 * t + 1]),
      );
    };
    expect(stepsRead("state")).toEqual([[2, 3], []]);
    expect(stepsRead("cause")).toEqual([[3], [mechanism === "mar" ? 3 : 2]]);
  });

  test("under MNAR, the causes and their prior read the model's own imputations; under MAR, zeros", () => {
    const [mar, mnar] = (["mar", "mnar"] as const).map((mechanism) => {
      const { autoencoder, values, batch } = setUp(mechanism);
      const scope = new Scope(new Tape(), values, new Float64Array(values.length));
      const { x, c, decoded } = autoencoder.run(scope, batch, null);
      const atGaps = (at: number) => (mechanism === "mar" ? 0 : decoded.value[at]);
      expect(x.value).toEqual(batch.guess.map((value, at) => (batch.seen[at] ? value : atGaps(at))));
      scope.tape.backward(c.value);
      const { start, end } = autoencoder.weights.weights.find(({ name }) => name === "decoder.1.weights");
      return scope.gradient.subarray(start, end).some(Boolean);
    });
    expect({ mar, mnar }).toEqual({ mar: false, mnar: true });
  });

  test("the divergence is log q - log p at the draw", () => {
    const { autoencoder, values, batch } = setUp("mar");
    const scope = new Scope(new Tape(), values);
    const [{ z }, means] = [new Random(5), null].map((random) => autoencoder.run(scope, batch, random));
    const deviation = scope.tape.constant(
      z.value.shape,
      z.logVariance.value.map((v) => Math.exp(v / 2)),
    );
    const logPosterior = sum(normalLogDensity(z.value, means.z.value, deviation)).value[0];
    expectNear(divergence(z, filled(scope.tape, [2, 6], -1)).value[0], logPosterior / 12 + 1, 1e-12);
  });
});

describe("windows", () => {
  test("start from the straight lines of the whole series, less what is hidden", () => {
    const rows = twins(30, 2).masked.map((row, t) => (t > 6 && t < 22 ? [NaN, row[1]] : row));
    const batch = new Batch({ window: 6, outputs: 2, interpolates: true, standardiseWindows: true }, 1);
    const hidden = Uint8Array.from([1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0]);
    for (let first = 0; first <= 24; first++) {
      batch.load(0, panelOf(rows), { first, begin: 0, end: 30 }, hidden);
      const lines = interpolate(
        rows.map((row, t) => row.map((v, k) => (hidden[(t - first) * 2 + k] ? NaN : v))),
      );
      const restored = batch.guess.map((_, at) => batch.restored(batch.guess, 0, at));
      expectAllNear(restored, lines.subarray(2 * first, 2 * first + 12), 1e-12);
    }
  });

  test("never show or score what is held out, nor show what is scored, with or without the truth", () => {
    const { masked, complete } = twins(60, 3);
    const form = settle(readOutline(tiny), "mar");
    const lessonsOf = (rows: number[][], truth: number[][] | null) =>
      new Lessons(panelOf(rows), truth && Float64Array.from(truth.flat()), form, plan, new Random(1));
    const held = new Set(lessonsOf(masked, null).heldEntries);
    expect(held.size).toBeGreaterThan(9);
    const spoilt = (rows: number[][]) =>
      rows.map((row, t) => row.map((v, k) => (held.has(2 * t + k) ? 1e9 : v)));
    for (const truth of [null, complete]) {
      const pair = [lessonsOf(masked, truth), lessonsOf(spoilt(masked), truth && spoilt(truth))];
      for (let seed = 0; seed < 20; seed++) {
        const [one, other] = pair.map((lessons) => lessons.draw(new Random(seed)));
        expect([other.guess, other.target]).toEqual([one.guess, one.target]);
        expect(one.seen.some((seen, at) => seen && one.target[at])).toBe(false);
      }
    }
  });
});

describe("variances", () => {
  const walk = new Random(4).fillNormal(new Float64Array(3000));
  for (let t = 1; t < walk.length; t++) walk[t] += walk[t - 1];
  const profile = interpolationProfile(new Panel(walk, 1));

  test("of straight lines on a random walk are those of the Brownian bridge", () => {
    for (const [t, a, b, exact] of [
      [1, 0, 2, 0.5],
      [2, 0, 12, 5 / 3],
      [5, 0, -1, 5],
      [0, -1, 9, 9],
    ])
      expectNear(varianceAt(profile, 0, reachOf(t, a, b)) / exact, 1, 0.2);
  });

  test("follow the model's errors where there are many, and stay where there are none", () => {
    const calibration = new Calibration(profile);
    for (let i = 0; i < 2000; i++) calibration.add(0, 1, 3);
    expectNear(varianceAt(calibration.result(), 0, 1), 9, 1e-3);
    expect(varianceAt(calibration.result(), 0, 16)).toBe(varianceAt(profile, 0, 16));
  });
});

describe("a fitted model", () => {
  const { complete, masked } = twins(400, 5);
  const small = { outputs: 2, window: 24, hidden: { encoder: [6], decoder: [], prior: [2] } };
  const brief = { iterations: 4, batchSize: 2 };
  const short = masked.slice(0, 50);
  let fitted: FitResult;
  beforeAll(() => {
    fitted = fit(missingMechanismModel(small), masked, { iterations: 150, batchSize: 4, learningRate: 0.03 });
  });

  test("keeps the better mechanism, beats straight lines on new data, and knows its errors", () => {
    const { mar, mnar } = fitted.heldOutErrors;
    expect(fitted.mechanism).toBe(mar <= mnar ? "mar" : "mnar");
    const fresh = twins(1500, 6);
    const { mean, variance } = impute(fitted.model, fresh.masked);
    const mse = (values: Float64Array) => errorsAtGaps(values, fresh.masked, fresh.complete).mse;
    expect(mse(mean)).toBeLessThan(0.5 * mse(interpolate(fresh.masked)));
    const squares = fresh.complete
      .flat()
      .flatMap((v, at) => (variance[at] > 0 ? [(mean[at] - v) ** 2 / variance[at]] : []));
    expectNear(Math.log(squares.reduce((a, b) => a + b) / squares.length), 0, Math.log(2));
  });

  test("gives observed entries back, and fills a gap of any length, an empty column and one row", () => {
    const long = masked.map((row, t) => (t < 30 || (t > 100 && t < 300) ? [NaN, NaN] : row));
    const empty = short.map(([, value]) => [NaN, value]);
    for (const rows of [long, empty, [[NaN, 3]], [[NaN, NaN]]]) {
      const { mean, variance } = impute(fitted.model, rows);
      const isRight = (value: number, at: number) =>
        Number.isNaN(value)
          ? Number.isFinite(mean[at]) && variance[at] > 0
          : mean[at] === value && variance[at] === 0;
      expect(rows.flat().every(isRight)).toBe(true);
    }
    expect(impute(fitted.model, empty).warnings).toEqual([expect.stringContaining("y[0] has no values")]);
  });

  test.each(["sliding", "timeMap"] as const)("follows a column's scale and shift: %s", (encoder) => {
    const { model } =
      encoder === "sliding" ? fitted : fit(missingMechanismModel({ ...tiny, encoder }), short, brief);
    const moved = impute(
      model,
      short.map(([a, b]) => [3 * a - 7, b]),
    ).mean;
    expectAllNear(
      moved,
      impute(model, short).mean.map((v, at) => (at % 2 ? v : 3 * v - 7)),
      1e-9,
    );
  });

  test("does not depend on the units, or on how a gap is written", () => {
    const run = (rows: number[][]) => impute(fit(missingMechanismModel(tiny), rows, brief).model, rows);
    const plain = run(short);
    for (const unit of [1e-6, 1e6]) {
      const scaled = run(short.map((row) => row.map((value) => (Number.isNaN(value) ? null : value * unit))));
      expectAllNear(
        scaled.mean.map((v) => v / unit),
        plain.mean,
        1e-6,
      );
      expectAllNear(
        scaled.variance.map((v) => v / unit ** 2),
        plain.variance,
        1e-6,
      );
    }
  });

  test("forecasts as it fills a gap at the end", () => {
    const { mean, variance, upper } = forecast(fitted.model, short, { horizon: 40 });
    const gap = impute(fitted.model, [...short, ...Array(40).fill([NaN, NaN])]);
    expect([mean, variance]).toEqual([gap.mean.slice(100), gap.variance.slice(100)]);
    expectNear(upper[0], mean[0] + 1.959964 * Math.sqrt(variance[0]), 1e-6);
    const sevens = Array(30).fill(7);
    const { model } = fit(missingMechanismModel({ ...tiny, outputs: 1 }), sevens, brief);
    expect([...forecast(model, sevens, { horizon: 2 }).mean]).toEqual([7, 7]);
  });

  test("smooths to the encoder's moments, which overlapping windows share if each step is read alone", () => {
    const form = { ...tiny, mechanism: "mar", encoder: "perStep", states: 2 } as const;
    const { model } = fit(missingMechanismModel(form), { sequences: [short, [], short.slice(0, 3)] }, brief);
    const [all, part] = [short, short.slice(20, 24)].map((rows) => smooth(model, rows));
    expect(all.stateNames).toEqual(["z[0]", "z[1]", "c[0]"]);
    expectAllNear(all.mean.slice(60, 72), part.mean, 1e-12);
    expectAllNear(all.variance.slice(60, 72).map(Math.log), part.variance.map(Math.log), 1e-9);
  });

  test("learns from the truth at the gaps, and from nothing else in it", () => {
    const saved = (truth: number[][]) =>
      fit(missingMechanismModel(tiny), short, { ...brief, truth }).training.loss;
    const truth = complete.slice(0, 50);
    const changed = (atGaps: boolean) =>
      truth.map((row, t) => row.map((value, k) => (Number.isNaN(short[t][k]) === atGaps ? 1e9 : value)));
    expect(saved(changed(false))).toEqual(saved(truth));
    expect(saved(changed(true))).not.toEqual(saved(truth));
  });

  test("saves, loads, goes on training, and starts afresh in a backtest", () => {
    const loaded = loadModel(JSON.stringify(fitted.model));
    expect(impute(loaded, short)).toEqual(impute(fitted.model, short));
    expect(fit(loaded, masked, brief).training.validationLoss[0]).toBeCloseTo(
      fitted.heldOutErrors[fitted.mechanism],
      12,
    );
    const open = missingMechanismModel(tiny);
    expect(loadModel(JSON.stringify(open)).toJSON()).toEqual(open.toJSON());
    expect(() => backtest(loaded, short, { horizon: 1, origins: 1, fit: brief })).not.toThrow();
  });

  test("refuses with the reason", () => {
    const saved = fitted.model.toJSON();
    const open = missingMechanismModel(tiny);
    const cases: [() => unknown, RegExp][] = [
      [() => impute(open, short), /^UNSET_PARAMETER/],
      [() => filter(fitted.model, short), /^UNSUITABLE_METHOD .*use smooth/],
      [() => logLikelihood(fitted.model, short), /^UNSUITABLE_METHOD .*no density/],
      [() => fit(open, short.slice(0, 3)), /^TOO_FEW_POINTS .*at least 10/],
      [() => fit(open, short, { validation: 0 }), /choose the mechanism/],
      [() => fit(open, short, { hiddenShare: 0 }), /nothing else would be scored/],
      [() => fit(open, short, { truth: complete }), /^SHAPE_MISMATCH truth/],
      [() => fit(open, short, { truth: short }), /^INVALID_DATA truth/],
      [() => fit(open, short, { batchSize: 1e9 }), /^LIMIT_EXCEEDED/],
      [
        () => fit(missingMechanismModel({ outputs: 2, hidden: { encoder: [1e9] } }), short),
        /^LIMIT_EXCEEDED/,
      ],
      [() => missingMechanismModel({ window: 10 }), /multiple of `segments`/],
      [() => loadModel({ ...saved, states: 5 }), /shape/],
      [() => loadModel({ ...saved, mechanism: "auto" }), /mechanism/],
      [() => loadModel({ ...saved, errorProfile: undefined }), /errorProfile/],
    ];
    for (const [work, message] of cases) expect(codeOf(work)).toMatch(message);
  });
});

describe("the experiments' masks", () => {
  const rows = twins(203, 7).complete.map(([a, b]) => [a, (b - 50) / 10]);
  const gapsOf = (data: number[][], mechanism: unknown): boolean[] =>
    maskMaker(2, randomStream({ seed: 1 }))(data, mechanism, 0.4)
      .flat()
      .map(Number.isNaN);

  test.each(["mcar", "mar", "mnar", { mcar: 2, mar: 1, mnar: 1 }])(
    "hit the rate in each column: %j",
    (mechanism) => {
      const gaps = gapsOf(rows, mechanism);
      expect([0, 1].map((k) => gaps.filter((isGap, at) => isGap && at % 2 === k).length)).toEqual([81, 81]);
    },
  );

  test.each([
    ["mar", false],
    ["mnar", true],
  ])("%s follows the values at its gaps: %s", (mechanism, follows) => {
    const gaps = gapsOf(rows, mechanism);
    const changed = rows.map((row, t) => row.map((value, k) => (gaps[2 * t + k] ? -5 * value : value)));
    expect(String(gapsOf(changed, mechanism)) !== String(gaps)).toBe(follows);
  });
});

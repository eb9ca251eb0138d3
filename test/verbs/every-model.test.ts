// Every verb on every kind of model. A cell works, or is listed here and is refused with a reason and a way out.
import { readFileSync } from "node:fs";
import { afterAll, describe, expect, test } from "vitest";
import { backend, chooseBackend } from "../../src/backend/choose.js";
import { loaders } from "../../src/backend/loaders.js";
import { entryPoints } from "../../src/core/kinds.js";
import { gaussianProcess, matern32 } from "../../src/gp/index.js";
import { loadModel, loadTracker, type Model, simulate, smooth, track } from "../../src/index.js";
import { latentia as shell, write } from "../cli/shell.js";
import { latentia as built, createPool } from "../parallel/support.js";
import { catalogue, type Entry, fitted, type Sample } from "../support/catalogue.js";
import { expectNear, expectRelativelyNear } from "../support/compare.js";
import {
  type Call,
  callAll,
  calls,
  draws,
  fitAndCall,
  head,
  horizon,
  isRefusal,
  numbersIn,
  plainResults,
  rows,
  withGaps,
} from "../support/every-verb.js";
import { modelTable, modelTablePath } from "../support/model-table.js";

const noFilter: Call[] = ["filter", "track", "anomalies"];
const noPaths: Call[] = ["simulate", "simulateGiven"];

/** Besides these, `predict` needs a function to read (the entry's `at`), and `trackMany` a model in `banked`. */
const refused: Record<string, Call[]> = {
  "gp-coordinates": ["track"],
  "gp-changes": noFilter,
  "state-time": [...noFilter, ...noPaths],
  "sparse-spectrum": ["simulateGiven"],
  "reduced-rank": ["track"],
  "lookup-table": ["track"],
  "spatio-temporal": [...noFilter, "logLikelihood"],
  "neural-state-space": ["track"],
  switching: ["track"],
  "laplace-gp": noFilter,
  nonparametric: ["logLikelihood", "track"],
  "missing-mechanism": [...noFilter, ...noPaths, "logLikelihood"],
};

const banked = [
  "linear-gaussian",
  "structural",
  "arima",
  "dynamic-factor",
  "vector-autoregression",
  "formula-linear",
  "delayed-factors",
  "sparse-graph",
];

/** Their results say NaN, with a warning. */
const withoutLikelihood = ["nonparametric", "missing-mechanism"];

/** The steps that the log-likelihood does not count in the data's unit. */
const diffuseSteps: Record<string, number> = { structural: 3 };

/**
 * On even times these covariances have equal entries, so rounding picks the pivots of their factors: the same law, but
 * other draws. Those of the solver "kalman", which needs no pivots, are compared on their own.
 */
const hasOwnDraws = ({ name }: Entry, call: string): boolean =>
  /^(gp|delayed-factors)/.test(name) && call.startsWith("simulate");

const isRefused = ({ name, at }: Entry, call: Call): boolean =>
  (call === "predict" && !at) ||
  (call === "trackMany" && !banked.includes(name)) ||
  !!refused[name]?.includes(call);

type Results = ReturnType<typeof fitAndCall>;

function expectTable(result, length: number, width: number, fields: string[]) {
  expect(result).toMatchObject({ length, width, method: expect.any(String), warnings: expect.any(Array) });
  for (const field of fields) {
    expect(result[field], field).toBeInstanceOf(Float64Array);
    expect(result[field], field).toHaveLength(length * width);
  }
  expect(result.variance.every((variance) => variance >= 0)).toBe(true);
}

function expectForecast(result, { outputs }: Model) {
  expectTable(result, horizon, outputs, ["mean", "variance", "lower", "upper"]);
  expect(result.lower.every((lower, at) => lower < result.upper[at])).toBe(true);
}

function expectStates(result, { stateNames }: Model) {
  expectTable(result, rows, stateNames.length, ["mean", "variance"]);
  expect(result).toMatchObject({ stateNames, logLikelihood: expect.any(Number) });
}

function expectPaths({ states, values }, { stateNames, outputs }: Model) {
  expect([states.length, values.length]).toEqual([stateNames.length, outputs].map((n) => draws * rows * n));
}

function expectKept(values: Float64Array, data: Sample, otherwise = (y: number) => y) {
  const given = data.values.flat();
  expect(Array.from(values)).toEqual(
    Array.from(values, (value, at) =>
      Number.isNaN(given[at % given.length]) ? value : otherwise(given[at % given.length]),
    ),
  );
}

const shapes: Record<Call, (result, model: Model, data: Sample, entry: Entry) => void> = {
  filter: expectStates,
  smooth: expectStates,
  logLikelihood: (result) => expect(Number.isFinite(result)).toBe(true),
  forecast: expectForecast,
  impute(result, { outputs }, data) {
    expectTable(result, rows, outputs, ["mean", "variance"]);
    expectKept(result.mean, data);
    expect(Array.from(result.variance, (variance) => variance !== 0)).toEqual(
      data.values.flat().map(Number.isNaN),
    );
  },
  predict(result, { kind }, _, { at }) {
    const isField = kind === "spatioTemporalModel";
    expectTable(result, isField ? rows : at.length, isField ? at.length : result.width, ["mean", "variance"]);
  },
  simulate: expectPaths,
  simulateGiven(result, model, data) {
    expectPaths(result, model);
    expectKept(result.values, data);
  },
  track({ mean, pValue, forecast }, model) {
    expect(mean).toHaveLength(rows * model.stateNames.length);
    expect(pValue.every((chance) => chance >= 0 && chance <= 1)).toBe(true);
    expectForecast(forecast, model);
  },
  trackMany: ({ mean }, { stateNames }) => expect(mean).toHaveLength(stateNames.length),
  anomalies: (result) =>
    expect(result).toMatchObject({ anomalies: expect.any(Array), threshold: expect.any(Number) }),
  backtest: (result) => expect(result).toMatchObject({ origins: [expect.anything()], failures: [] }),
};

function expectNoNaN(entry: Entry, name: string, result) {
  const paths = [...numbersIn(result)]
    .filter(([, numbers]) => numbers.some(Number.isNaN))
    .map(([path]) => path);
  // A backtest repeats the data, gaps too.
  const unexpected = paths.filter((path) => path !== ".origins.actual");
  if (!withoutLikelihood.includes(entry.name) || unexpected.length === 0)
    return expect(unexpected, name).toEqual([]);
  expect(unexpected, name).toEqual(name === "fit" ? [".logLikelihood", ".aic", ".bic"] : [".logLikelihood"]);
  expect(result.warnings.join()).toMatch(/no likelihood/);
}

function expectCells(entry: Entry, model: Model, data: Sample, results: Record<Call, unknown>) {
  for (const call of Object.keys(calls) as Call[]) {
    const result = results[call];
    expect(isRefusal(result), `${call} is refused (${(result as Error).message})`).toBe(
      isRefused(entry, call),
    );
    if (isRefusal(result)) expect(result.message).toMatch(/; (use|track) |, and use /);
    else {
      shapes[call](result, model, head(data, rows), entry);
      expectNoNaN(entry, call, result);
    }
  }
}

function expectTrackersToFilter({ filter, track, trackMany }, { stateNames }: Model) {
  if (!isRefusal(trackMany))
    for (const field of ["mean", "variance"])
      expectRelativelyNear(
        trackMany[field],
        filter[field].slice(-stateNames.length),
        1e-9,
        `a bank's ${field}`,
      );
  // Under a link the default filter looks ahead, so no tracker can be that. "dense" is exact, as "kalman" is.
  if (isRefusal(track) || (track.method !== filter.method && filter.method !== "dense")) return;
  for (const field of ["mean", "variance"])
    expectRelativelyNear(track[field], filter[field], 1e-9, `a tracker's ${field}`);
  expectNear(track.logLikelihood, filter.logLikelihood, 1e-9, "a tracker's log-likelihood");
}

/** The fields that are in the data's unit, by its power. */
const powers: [Call, string, number][] = [
  ["forecast", "mean", 1],
  ["forecast", "variance", 2],
  ["forecast", "lower", 1],
  ["impute", "mean", 1],
  ["impute", "variance", 2],
  ["simulate", "values", 1],
  ["simulateGiven", "values", 1],
  ["track", "score", 0],
];

function on<T>(name: string, work: () => T): T {
  try {
    chooseBackend(name, process.env.LATENTIA_SIMD);
    return work();
  } finally {
    chooseBackend(process.env.LATENTIA_BACKEND, process.env.LATENTIA_SIMD);
  }
}

/** The kernels' own tests run each native code path, and report a back end that is not built. */
const otherBackends = Object.keys(loaders).filter((name) => {
  try {
    return name !== backend().name && on(name, () => true);
  } catch {
    return false;
  }
});

const pool = createPool({ threads: 1 });
afterAll(() => pool.close());
for (const entry of new Set(entryPoints.values())) await import(entry);

test("the catalogue has every kind of model, and the table names only its entries", () => {
  const kinds = new Set(catalogue.map((entry) => entry.blank().kind));
  const listing = () => loadModel({ format: 1, kind: "none" });
  expect(listing).toThrow(/one of/);
  try {
    listing();
  } catch ({ message }) {
    expect([...kinds].sort()).toEqual([.../one of (.*), got/.exec(message)[1].split(", "), "custom"].sort());
  }
  const named = [...Object.keys(refused), ...banked, ...withoutLikelihood];
  expect(catalogue.map(({ name }) => name)).toEqual(expect.arrayContaining(named));
});

describe.each(catalogue.map((entry) => [entry.name, entry] as const))("%s", (_, entry) => {
  const gappy = withGaps(entry.data);
  let cached: Results;
  const usual = (): Results => (cached ??= fitAndCall(entry, gappy));

  test("takes each verb, or says why not", () => {
    expectCells(entry, fitted(entry), entry.data, plainResults(entry));
  });

  test("does so with gaps, and its trackers are its filter", () => {
    const { fit } = usual();
    expect(fit).toMatchObject({
      parameters: expect.any(Object),
      standardErrors: expect.any(Object),
      aic: expect.any(Number),
      bic: expect.any(Number),
      converged: expect.any(Boolean),
      diagnostics: expect.any(Object),
    });
    expect(fit.converged || fit.warnings.length > 0, "an unfinished fit warns").toBe(true);
    expectNoNaN(entry, "fit", fit);
    expectCells(entry, fit.model, gappy, usual());
    expectTrackersToFilter(usual(), fit.model);
  });

  for (const unit of entry.hasUnit ? [] : [1e-6, 1e6]) {
    test(`is the same in units of ${unit}`, () => {
      const values = gappy.values.map((row) => row.map((y) => y * unit));
      const scaled = fitAndCall(entry, { ...gappy, values });
      for (const [call, field, power] of powers) {
        if (isRefused(entry, call) || hasOwnDraws(entry, call)) continue;
        const back = scaled[call][field].map((value) => value / unit ** power);
        expectRelativelyNear(back, usual()[call][field], 1e-6, `${call}'s ${field}`);
      }
      if (isRefused(entry, "logLikelihood")) return;
      const observed = values.slice(0, rows).flat().filter(Number.isFinite).length;
      const shift = (observed - (diffuseSteps[entry.name] ?? 0)) * Math.log(unit);
      expectNear((scaled.logLikelihood as number) + shift, usual().logLikelihood as number, 1e-6);
    });
  }

  test.each(otherBackends)("agrees on the back end %s", (name) => {
    const there = on(name, () => fitAndCall(entry, gappy));
    expectNear(there.fit.logLikelihood, usual().fit.logLikelihood, 1e-6, "the fit's log-likelihood");
    for (const call of Object.keys(calls).filter((own) => !hasOwnDraws(entry, own))) {
      const [got, wanted] = [there, usual()].map((results) => numbersIn(results[call], call));
      expect([...got.keys()]).toEqual([...wanted.keys()]);
      for (const [path, numbers] of got) expectRelativelyNear(numbers, wanted.get(path), 1e-6, path);
    }
  });

  // Callbacks cannot be saved, and reach a pool as a module: see test/parallel/verbs.test.ts.
  if (entry.name === "custom") return;

  test("gives the same bits once saved and loaded", () => {
    const { fit, ...results } = usual();
    const loaded = loadModel(JSON.stringify(fit.model));
    expect(JSON.stringify(loaded)).toBe(JSON.stringify(fit.model));
    expect(callAll(entry, loaded, gappy)).toEqual(results);
  });

  test("gives the same bits on a pool", async () => {
    const run = (verb: string, model: Model, ...rest: unknown[]) =>
      pool[verb](built.loadModel(JSON.stringify(model)), ...rest);
    const { fit, ...results } = usual();
    expect(JSON.stringify(await run("fit", entry.blank(), gappy, entry.fit))).toBe(JSON.stringify(fit));
    for (const [name, call] of Object.entries(calls)) {
      if (name.startsWith("track")) continue;
      const [there, wanted] = [
        call({ entry, model: fit.model, data: head(gappy, rows), run }),
        results[name],
      ];
      if (isRefusal(wanted))
        await expect(there).rejects.toMatchObject({ code: wanted.code, message: wanted.message });
      else expect(await there, name).toEqual(wanted);
    }
  });
});

const entryNamed = (name: string): Entry => catalogue.find((entry) => entry.name === name);

test.each([
  ["arima", "robust", /observation noise.*use structural/],
  ["auto", "robust", /observation noise.*use structural/],
  ["custom", "laplaceEp", /callbacks.*defineModel.*those that do: .*bootstrap/],
  ["custom", "unscentedEp", /callbacks.*defineModel/],
])("%s says why the method %s does not suit it", (name, method, reason) => {
  const entry = entryNamed(name);
  expect(() => smooth(fitted(entry), entry.data, { method })).toThrow(reason);
});

test("a custom model's tracker loads only beside that same model", () => {
  const entry = entryNamed("custom");
  const saved = JSON.stringify(track(fitted(entry), { particles: 4 }));
  expect(() => loadTracker(saved)).toThrow(/loadTracker\(saved, \{ model \}\)/);
  expect(() => loadTracker(saved, { model: entry.blank() })).toThrow(/the same parameters/);
});

test("a tracker with a lag smooths the delayed factors, and not their past", () => {
  const entry = entryNamed("delayed-factors");
  const tracker = track(fitted(entry), { lag: 2 });
  for (const row of entry.data.values) tracker.update(row);
  const { mean, width } = smooth(fitted(entry), entry.data);
  expectRelativelyNear(tracker.smooth().mean, mean.slice(-3 * width), 1e-9, "the last factors");
});

test("the shell gives a saved model of several outputs all the columns", () => {
  const entry = entryNamed("nonparametric");
  const file = write("pairs.csv", `t,a,b\n${entry.data.values.map((row, t) => [t, ...row]).join("\n")}\n`);
  const { status, rows: lines } = shell(["impute", file, "--model", write("pairs.json", fitted(entry))]);
  expect([status, lines.map((line) => line.slice(1).map(Number))]).toEqual([0, entry.data.values]);
});

test("the manual's table of models is current; `npm run docs` writes it", () => {
  expect(readFileSync(new URL(`../../${modelTablePath}`, import.meta.url), "utf8")).toBe(modelTable());
});

test.each([1e-6, 1e6])("a Gaussian process's draws by kalman are the same in units of %d", (unit) => {
  const time = Array.from({ length: rows }, (_, t) => t);
  const drawsIn = (scale: number, given: boolean) => {
    const kernel = matern32({ variance: 0.7 * scale ** 2, lengthscale: 2.3 });
    const model = gaussianProcess({ kernel, noiseVariance: 0.1 * scale ** 2 });
    const where = given ? { given: { time, values: time.map((t) => scale * Math.sin(t)) } } : { time };
    return simulate(model, { ...where, method: "kalman", seed: 1 }).states.map((value) => value / scale);
  };
  for (const given of [false, true])
    expectRelativelyNear(drawsIn(unit, given), drawsIn(1, given), 1e-9, "draws");
});

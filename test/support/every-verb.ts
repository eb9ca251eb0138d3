// One small call of each verb, which suits any entry of the catalogue.
import { chooseMethod, type Verb } from "../../src/core/method.js";
import { openModel } from "../../src/core/model.js";
import * as library from "../../src/index.js";
import { methodsFor } from "../../src/verbs/methods.js";
import { type Entry, fitted, type Sample } from "./catalogue.js";

export const rows = 12;
export const horizon = 3;
export const draws = 2;

const little = {
  particles: 16,
  islands: 2,
  iterations: 4,
  warmup: 0,
  chains: 1,
  keep: 3,
  sweeps: 3,
  draws: 4,
};

/** Those of the settings for little work that a method knows. Beside `smoother`, `sweeps` would choose one. */
export function sparing(known: readonly string[]): Partial<typeof little> {
  const isTaken = (name: string) =>
    known.includes(name) && !(name === "sweeps" && known.includes("smoother"));
  return Object.fromEntries(Object.entries(little).filter(([name]) => isTaken(name)));
}

function optionsFor(verb: Verb, model: library.Model): Partial<typeof little> {
  const { family } = openModel(model);
  const methods = methodsFor(family).filter((method) => method[verb] && method.suits(family, verb));
  return methods.length > 0 ? sparing(chooseMethod(methods, verb, family, {}).options(verb)) : {};
}

export function head({ values, time, inputs }: Sample, length: number): Sample {
  return { values: values.slice(0, length), time: time?.slice(0, length), inputs: inputs?.slice(0, length) };
}

/** Whole rows, the first and the last among them, and single entries; both in all the data and in their head. */
export function withGaps(data: Sample): Sample {
  const isGap = (t: number, k: number, width: number) =>
    [0, 5, rows - 1, data.values.length - 1].includes(t) ||
    (t === 4 && k === 0) ||
    (t === 8 && k === width - 1);
  return {
    ...data,
    values: data.values.map((row, t) => row.map((y, k) => (isGap(t, k, row.length) ? NaN : y))),
  };
}

export interface Setting {
  entry: Entry;
  model: library.Model;
  data: Sample;
  /** Runs a verb by its name; the default is the library's own. */
  run?(verb: string, model: library.Model, ...rest: unknown[]): unknown;
}

const here: Setting["run"] = (verb, ...given) => Reflect.get(library, verb)(...given);
const ahead = ({ inputs }: Sample) => ({ horizon, inputs: inputs?.slice(0, horizon) });

const onData =
  (verb: string, optionsOf: Verb, own: (setting: Setting) => object = () => ({})) =>
  (setting: Setting) => {
    const { model, data, run = here } = setting;
    return run(verb, model, data, { ...optionsFor(optionsOf, model), ...own(setting) });
  };

/** It is saved and loaded halfway. */
function track({ model, data }: Setting) {
  let tracker = library.track(model, { particles: optionsFor("filter", model).particles });
  const updates = data.values.map((row, t) => {
    if (t === rows / 2)
      tracker = library.loadTracker(JSON.stringify(tracker), model.kind === "custom" ? { model } : {});
    return tracker.update(row, { time: data.time?.[t], inputs: data.inputs?.[t] });
  });
  const all = (field: string) => Float64Array.from(updates.flatMap((update) => update[field]));
  return {
    ...Object.fromEntries(["mean", "variance", "score", "pValue"].map((field) => [field, all(field)])),
    method: tracker.method,
    logLikelihood: tracker.logLikelihood,
    forecast: tracker.forecast(ahead(data)),
  };
}

export const calls = {
  filter: onData("filter", "filter"),
  smooth: onData("smooth", "smooth"),
  logLikelihood: onData("logLikelihood", "logLikelihood"),
  forecast: onData("forecast", "forecast", ({ data }) => ahead(data)),
  impute: onData("impute", "impute"),
  predict: onData("predict", "predict", ({ entry }) => ({ at: entry.at ?? [1.5] })),
  simulate: ({ model, data: { values, time, inputs }, run = here }: Setting) =>
    run("simulate", model, { length: values.length, time, inputs, draws, seed: 1 }),
  simulateGiven: ({ model, data, run = here }: Setting) =>
    run("simulate", model, { ...optionsFor("simulate", model), given: data, draws, seed: 1 }),
  track,
  trackMany({ model, data }: Setting) {
    const bank = library.trackMany(model, { count: 1 });
    for (const row of data.values) bank.update([row]);
    return bank.states();
  },
  anomalies: onData("anomalies", "filter"),
  backtest: onData("backtest", "forecast", () => ({ horizon, origins: 1, fit: false })),
};

export type Call = keyof typeof calls;

export const isRefusal = (outcome: unknown): outcome is library.LatentiaError =>
  outcome instanceof library.LatentiaError && outcome.code === "UNSUITABLE_METHOD";

/** The result of `work`, or its refusal. Any other error is thrown. */
export function attempt(work: () => unknown): unknown {
  try {
    return work();
  } catch (error) {
    if (isRefusal(error)) return error;
    throw error;
  }
}

/** Every call's result or refusal, on the head of the data. */
export function callAll(entry: Entry, model: library.Model, data: Sample): Record<Call, unknown> {
  const setting = { entry, model, data: head(data, rows) };
  const outcomes = Object.entries(calls).map(([name, call]) => [name, attempt(() => call(setting))]);
  return Object.fromEntries(outcomes);
}

const plain = new Map<Entry, Record<Call, unknown>>();

/** On the entry's own data, worked out once. */
export function plainResults(entry: Entry): Record<Call, unknown> {
  if (!plain.has(entry)) plain.set(entry, callAll(entry, fitted(entry), entry.data));
  return plain.get(entry);
}

/** Fits the entry to the data, and makes every call with that model. */
export function fitAndCall(entry: Entry, data: Sample) {
  const fit = library.fit(entry.blank(), data, entry.fit);
  return { fit, ...callAll(entry, fit.model, data) };
}

/** All the numbers in a result or a saved model, by their path less the indices. */
export function numbersIn(
  value: unknown,
  path = "",
  found = new Map<string, number[]>(),
): Map<string, number[]> {
  if (typeof value === "number")
    found
      .set(path, found.get(path) ?? [])
      .get(path)
      .push(value);
  else if (typeof value === "object" && value !== null)
    for (const [key, part] of Object.entries(value))
      numbersIn(part, /^\d+$/.test(key) ? path : `${path}.${key}`, found);
  return found;
}

// One small call of each verb, which suits any entry of the catalogue.
import { chooseMethod, type Verb } from "../../src/core/method.js";
import * as source from "../../src/index.js";
import { methodsFor } from "../../src/verbs/methods.js";
import { openModel } from "../../src/verbs/record.js";
import { type Entry, fitted, type Sample } from "./catalogue.js";

export const horizon = 3;
export const draws = 2;

const little = { particles: 24, iterations: 4, warmup: 2, chains: 1, keep: 3, sweeps: 3, draws: 4 };

/** Those of the settings for little work that the verb's default method takes. */
function sparing(entry: Entry, verb: Verb): object {
  const { family } = openModel(fitted(entry));
  const methods = methodsFor(family).filter((method) => method[verb] && method.suits(family, verb));
  if (methods.length === 0) return {};
  const known = chooseMethod(methods, verb, family, {}).options(verb);
  // Beside `smoother`, `sweeps` would choose another smoother.
  const isTaken = (name: string) => known.includes(name) && !(name === "sweeps" && known.includes("smoother"));
  return Object.fromEntries(Object.entries(little).filter(([name]) => isTaken(name)));
}

export interface Setting {
  entry: Entry;
  model: source.Model;
  data: Sample;
  /** The library, or a pool. */
  verbs?: typeof source;
}

const ahead = ({ inputs }: Sample) => ({ horizon, inputs: inputs?.slice(0, horizon) });

function follow({ entry, model, data }: Setting) {
  const { particles } = sparing(entry, "filter") as typeof little;
  let tracker = source.track(model, { particles });
  const updates = data.values.map((row, t) => {
    if (t === data.values.length / 2)
      tracker = source.loadTracker(JSON.stringify(tracker), model.kind === "custom" ? { model } : undefined);
    return tracker.update(row, { time: data.time?.[t], inputs: data.inputs?.[t] });
  });
  return {
    method: tracker.method,
    mean: Float64Array.from(updates.flatMap(({ mean }) => mean)),
    variance: Float64Array.from(updates.flatMap(({ variance }) => variance)),
    score: Float64Array.from(updates, ({ score }) => score),
    pValue: Float64Array.from(updates, ({ pValue }) => pValue),
    logLikelihood: tracker.logLikelihood,
    forecast: tracker.forecast(ahead(data)),
  };
}

export const calls = {
  filter: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.filter(model, data, sparing(entry, "filter")),
  smooth: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.smooth(model, data, sparing(entry, "smooth")),
  logLikelihood: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.logLikelihood(model, data, sparing(entry, "logLikelihood")),
  forecast: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.forecast(model, data, { ...sparing(entry, "forecast"), ...ahead(data) }),
  impute: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.impute(model, data, sparing(entry, "impute")),
  predict: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.predict(model, data, { ...sparing(entry, "predict"), at: entry.at ?? [1.5] }),
  simulate: ({ model, data: { values, time, inputs }, verbs = source }: Setting) =>
    verbs.simulate(model, { length: values.length, time, inputs, draws, seed: 1 }),
  "simulate given data": ({ entry, model, data, verbs = source }: Setting) =>
    verbs.simulate(model, { ...sparing(entry, "simulate"), given: data, draws, seed: 1 }),
  track: follow,
  anomalies: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.anomalies(model, data, { ...sparing(entry, "filter"), threshold: 2 }),
  backtest: ({ entry, model, data, verbs = source }: Setting) =>
    verbs.backtest(model, data, { ...sparing(entry, "forecast"), horizon, origins: 1, fit: false }),
};

export type Call = keyof typeof calls;

// The saved models, trackers and banks that every later version must open, and the answers that each must give.
import { savedFormat } from "../../src/core/model.js";
import {
  forecast,
  impute,
  LatentiaError,
  loadBank,
  loadModel,
  loadTracker,
  logLikelihood,
  type Model,
  predict,
  smooth,
  type Tracker,
  track,
  trackMany,
} from "../../src/index.js";
import { catalogue, type Entry, type Sample } from "./catalogue.js";
import { methodSettings } from "./public-names.js";

export const savedFolder = `test/fixtures/saved/format-${savedFormat}`;

/** What a user keeps, and the data to use it on. */
interface Kept {
  saved: { format: number; kind: string; model?: { kind: string }; options?: object };
  data: Sample;
  at?: Entry["at"];
  /** For every verb. */
  settings?: object;
}

interface Reply {
  method?: string;
  numbers: number[];
}

export interface SavedFile extends Kept {
  /** By question. One that draws random numbers has its mean over some seeds, and the `deviations` among them. */
  answers: Record<string, Reply & { deviations?: number[] }>;
}

/** The method is named when a file is checked, since a later version may have another default. */
type Question = (kept: Kept, options: { method?: string; seed: number }) => Reply;

type Moments = { mean: ArrayLike<number>; variance: ArrayLike<number> };

const momentsOf = ({ mean, variance }: Moments, start = 0, end = mean.length): number[] =>
  [mean, variance].flatMap((part) => Array.from(part).slice(start, end));

const middleRow = (result: Moments & { method: string; width: number }): Reply => ({
  method: result.method,
  numbers: momentsOf(result, 10 * result.width, 11 * result.width),
});

const whole = (result: Moments & { method: string }): Reply => ({
  method: result.method,
  numbers: momentsOf(result),
});

const rowOptions = ({ time, inputs }: Sample, row: number) => ({ time: time?.[row], inputs: inputs?.[row] });

const rowsOf = (data: Sample, start: number, end: number): Sample =>
  Object.fromEntries(Object.entries(data).map(([name, rows]) => [name, rows.slice(start, end)])) as never;

const ofModels: Record<string, Question> = {
  parameters: ({ saved }) => ({ numbers: Object.values(loadModel(saved).parameters) }),
  logLikelihood: ({ saved, data }, options) => ({
    numbers: [logLikelihood(loadModel(saved), data, options)],
  }),
  smooth: ({ saved, data }, options) => middleRow(smooth(loadModel(saved), data, options)),
  forecast: ({ saved, data }, options) => whole(forecast(loadModel(saved), data, { ...options, horizon: 2 })),
  predict: ({ saved, data, at }, options) => whole(predict(loadModel(saved), data, { ...options, at })),
  impute({ saved, data }, options) {
    const values = data.values.with(10, data.values[10].with(0, NaN));
    return middleRow(impute(loadModel(saved), { ...data, values }, options));
  },
};

/** Callbacks are not saved, so the tracker of a custom model is given its model again. */
export function openTracker(saved: Kept["saved"]): Tracker {
  const custom = catalogue.find(({ name }) => name === "custom");
  return loadTracker(saved, saved.model.kind === "custom" ? { model: custom.blank() } : {});
}

function resumed({ saved, data }: Kept, seed: number) {
  const tracker = openTracker(seed === 0 ? saved : { ...saved, options: { ...saved.options, seed } });
  const updates = data.values.map((row, t) => tracker.update(row, rowOptions(data, t)));
  return { tracker, last: updates.at(-1) };
}

const ofTrackers: Record<string, Question> = {
  // It reads the saved cloud and draws nothing, so it holds a particle tracker to rounding.
  smoothAtOnce: ({ saved }) => ({ numbers: momentsOf(openTracker(saved).smooth()) }),
  update(kept, { seed }) {
    const { tracker, last } = resumed(kept, seed);
    return { numbers: [tracker.length, last.logLikelihood, last.score, ...momentsOf(last)] };
  },
  forecast: (kept, { seed }) => ({
    numbers: momentsOf(resumed(kept, seed).tracker.forecast({ horizon: 2 })),
  }),
  smooth: (kept, { seed }) => ({ numbers: momentsOf(resumed(kept, seed).tracker.smooth()) }),
};

const ofBanks: Record<string, Question> = {
  update({ saved, data }) {
    const bank = loadBank(saved);
    for (const row of data.values) bank.update(row);
    const states = bank.states();
    return {
      numbers: [...states.logLikelihood, ...momentsOf(states), ...momentsOf(bank.forecast({ horizon: 1 }))],
    };
  },
};

export function questionsFor({ saved }: Kept): Record<string, Question> {
  return { tracker: ofTrackers, bank: ofBanks }[saved.kind] ?? ofModels;
}

/** Undefined where the library refuses. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof LatentiaError) || error.code === "INVALID_MODEL_FILE") throw error;
  }
}

const seeds = 16;

function answerOf(question: Question, kept: Kept): SavedFile["answers"][string] | undefined {
  const first = attempt(() => question(kept, { ...kept.settings, seed: 0 }));
  if (!first?.numbers.length || !first.numbers.every(Number.isFinite)) return undefined;
  const withSeed = (seed: number) => question(kept, { ...kept.settings, seed }).numbers;
  const rounded = (digits: number) => (value: number) => Number(value.toPrecision(digits));
  if (String(withSeed(1)) === String(first.numbers))
    return { ...first, numbers: first.numbers.map(rounded(11)) };
  const runs = Array.from({ length: seeds }, (_, seed) => withSeed(seed));
  const total = (term: (run: number[]) => number) => runs.reduce((sum, run) => sum + term(run), 0);
  const means = first.numbers.map((_, i) => total((run) => run[i]) / seeds);
  const deviations = means.map((mean, i) => Math.sqrt(total((run) => (run[i] - mean) ** 2) / (seeds - 1)));
  return { ...first, numbers: means.map(rounded(11)), deviations: deviations.map(rounded(2)) };
}

/** Short chains, for the kinds whose verbs sample the states afresh. */
const settingsByKind = { lookupTableModel: { iterations: 8, warmup: 4 } };

function fileOf(thing: object, data: Sample, at?: Entry["at"]): SavedFile {
  const saved = JSON.parse(JSON.stringify(thing));
  const settings = settingsByKind[saved.kind];
  const kept = { saved, data, ...(at && { at }), ...(settings && { settings }) };
  const answers = Object.entries(questionsFor(kept)).map(([name, question]) => [
    name,
    answerOf(question, kept),
  ]);
  return { ...kept, answers: Object.fromEntries(answers.filter(([, answer]) => answer)) };
}

/** The method that tracks these data. Some refuse only when they meet a row. */
function methodOf(model: Model, data: Sample, method?: string): string {
  const tracker = track(model, { method });
  tracker.update(data.values[0], rowOptions(data, 0));
  return tracker.method;
}

/** It is saved after `rows` rows, with a small cloud and a `lag` if it takes them. */
function trackerFile(model: Model, data: Sample, method: string, rows: number): SavedFile {
  const tracker = [{ particles: 20, lag: 2 }, { particles: 20 }, { lag: 2 }, {}]
    .map((options) => attempt(() => track(model, { method, ...options })))
    .find(Boolean);
  for (let t = 0; t < rows; t++) tracker.update(data.values[t], rowOptions(data, t));
  return fileOf(tracker, rowsOf(data, rows, rows + 4));
}

/** Of its three series, one has settled its start, one has not, and one has no rows. */
function bankFile(model: Model, { values }: Sample): SavedFile {
  const rows = values.slice(0, 12).map(([value], t) => [value, values[t + 1][0], -value]);
  const bank = trackMany(model, { count: 3 });
  for (const row of rows.slice(0, 7)) bank.update(row);
  bank.reset(1);
  bank.update(rows[7]);
  bank.reset(2);
  return fileOf(bank, { values: rows.slice(8) });
}

/**
 * A file for each entry's model, default tracker and bank; for each other method of tracking, on a formula; and for a
 * tracker whose diffuse start is still open.
 */
export function wantedFiles(modelOf: (entry: Entry) => Model): { name: string; make(): SavedFile }[] {
  const methods = [...methodSettings().keys()];
  const tracked = new Set<string>();
  return catalogue.flatMap((entry) => {
    const { name, data, at } = entry;
    const isCustom = name === "custom";
    const model = isCustom ? entry.blank() : modelOf(entry);
    const files = isCustom ? [] : [{ name: `model-${name}.json`, make: () => fileOf(model, data, at) }];
    const usual = attempt(() => methodOf(model, data));
    const isNew = (method: string) => !tracked.has(method) && attempt(() => methodOf(model, data, method));
    const others = model.kind === "formula" ? methods.filter(isNew) : [];
    for (const method of new Set([usual, ...others].filter(Boolean))) {
      tracked.add(method);
      files.push({
        name: `tracker-${name}-${method}.json`,
        make: () => trackerFile(model, data, method, 12),
      });
    }
    if (name === "structural")
      files.push({
        name: "tracker-structural-starting.json",
        make: () => trackerFile(model, data, usual, 2),
      });
    if (model.outputs === 1 && attempt(() => trackMany(model, { count: 1 })))
      files.push({ name: `bank-${name}.json`, make: () => bankFile(model, data) });
    return files;
  });
}

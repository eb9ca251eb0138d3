// Damages saved models, trackers and banks, loads them, and uses those that load.
import { fromBase64, toBase64 } from "../../src/core/saved-array.js";
import * as latentia from "../../src/index.js";
import { catalogue, type Entry, fitted } from "../support/catalogue.js";
import type { Dice, Tally } from "./trial.js";

type Tree = Record<string, unknown>;

const { loadBank, loadModel, loadTracker, track, trackMany } = latentia;
const isTree = (value: unknown): value is Tree => typeof value === "object" && value !== null;
const numbers = [0, -1, 1, 2, 0.5, 1e7, 1e9, 2 ** 32, 2 ** 53 - 1, 1e160, 1e308, -1e308, 1e-170, 5e-324];
const strangers = [null, true, false, "", "1", "constructor", "__proto__", NaN, Infinity, -Infinity];

function nested(depth: number, wrap: (inner: unknown) => unknown, core: unknown): unknown {
  let value = core;
  for (let i = 0; i < depth; i++) value = wrap(value);
  return value;
}

/** The keys along a random walk down, so that a long array is no likelier than one size. */
function pathIn(tree: Tree, dice: Dice): string[] {
  const keys = Object.keys(tree).filter((key) => key !== "format");
  if (keys.length === 0) return [];
  const key = dice.pick(keys);
  const inner = tree[key];
  return isTree(inner) && dice.below(5) > 0 ? [key, ...pathIn(inner, dice)] : [key];
}

const valueAt = (tree: Tree, path: string[]): unknown => path.reduce((part, key) => part[key] as Tree, tree);

function changedText(text: string, dice: Dice): string {
  const doubles = text.length >= 12 ? fromBase64(text) : null;
  if (doubles && dice.below(3) > 0) {
    const value = dice.pick([...numbers, NaN]);
    if (dice.below(3) > 0) doubles[dice.below(doubles.length)] = value;
    else doubles.fill(value);
    return toBase64(dice.below(6) > 0 ? doubles : doubles.subarray(1));
  }
  const at = dice.below(text.length);
  return dice.pick([text.slice(0, at), `${text.slice(0, at)}!${text.slice(at + 1)}`, text + text]);
}

/** A value of the same type, which gets past the first checks. */
function changed(value: unknown, dice: Dice): unknown {
  if (typeof value === "number") return dice.pick([...numbers, value + 1, value - 1, -value, 2 * value]);
  if (typeof value === "string") return changedText(value, dice);
  if (Array.isArray(value))
    return dice.pick([[], value.slice(1), [...value, value[0]], value.toReversed(), [...value, ...value]]);
  return isTree(value) ? dice.pick([{}, { ...value, extra: 1 }]) : !value;
}

/** Changes one place, and says how. */
function mutate(tree: Tree, donor: Tree, dice: Dice): string {
  const path = pathIn(tree, dice);
  const [parent, key] = [valueAt(tree, path.slice(0, -1)) as Tree, path.at(-1)];
  const kind = dice.below(16);
  if (kind === 0) delete parent[key];
  else if (kind === 1) parent[key] = structuredClone(valueAt(donor, pathIn(donor, dice)));
  else if (kind < 4) parent[key] = dice.pick([...strangers, [], {}, [[]], [null], { toString: 1 }, 1e9]);
  else if (kind > 4) parent[key] = changed(parent[key], dice);
  else {
    const wrap = dice.pick([(inner) => [inner], (inner) => ({ ...parent, [key]: inner })]);
    parent[key] = nested(dice.pick([1, 1, 6000]), wrap, parent[key]);
    return `${path.join(".")} nested`;
  }
  const shown = typeof parent[key] === "number" ? String(parent[key]) : JSON.stringify(parent[key]);
  return `${path.join(".")} = ${shown?.slice(0, 60)}`;
}

type Use<T> = (loaded: T, entry: Entry) => unknown;

/** These verbs run a sampler for each row. */
const briefly = ({ kind }: latentia.Model) => (kind === "lookupTableModel" ? { iterations: 4 } : {});

const modelUses: Record<string, Use<latentia.Model>> = {
  logLikelihood: (model, { data }) => latentia.logLikelihood(model, data, briefly(model)),
  filter: (model, { data }) => latentia.filter(model, data, briefly(model)),
  smooth: (model, { data }) => latentia.smooth(model, data),
  forecast: (model, { data }) => latentia.forecast(model, data, { horizon: 2 }),
  impute: (model, { data }) =>
    latentia.impute(
      model,
      { ...data, values: data.values.map((row, t) => (t === 9 ? null : row)) },
      briefly(model),
    ),
  predict: (model, { data, at }) => latentia.predict(model, data, { at }),
  simulate: (model, { data: { time, inputs } }) => latentia.simulate(model, { length: 24, time, inputs }),
  track: (model, entry) => feed(track(model), entry, 0, 3),
};

function feed(tracker: latentia.Tracker, { data }: Entry, start: number, end: number): unknown {
  const update = (t: number) =>
    tracker.update(data.values[t], { time: data.time?.[t], inputs: data.inputs?.[t] });
  for (let t = start; t < end - 1; t++) update(t);
  return update(end - 1);
}

const trackerUses: Record<string, Use<latentia.Tracker>> = {
  update: (tracker, entry) => feed(tracker, entry, 12, 14),
  forecast: (tracker) => tracker.forecast({ horizon: 2 }),
};

const bankRow = ({ data }: Entry, t: number): number[] => [...data.values[t], ...data.values[t + 1]];
const bankUses: Record<string, Use<latentia.Bank>> = {
  update: (bank, entry) => bank.update(bankRow(entry, 12)),
  forecast: (bank) => bank.forecast({ horizon: 2 }),
};

interface Specimen {
  name: string;
  entry: Entry;
  text: string;
  load(saved: object): unknown;
  uses: Record<string, Use<never>>;
}

/** All that can be saved of an entry. A tracker is saved at its start, which may still be diffuse, and later. */
function specimensOf(entry: Entry): Specimen[] {
  const model = fitted(entry);
  const tracker = (rows: number, options?: latentia.TrackOptions) => () => {
    const made = track(model, options);
    feed(made, entry, 0, rows);
    return made;
  };
  const bank = () => {
    const made = trackMany(model, { count: 2 });
    for (let t = 0; t < 8; t++) made.update(bankRow(entry, t));
    return made;
  };
  const forms: [string, () => unknown, Specimen["load"], Specimen["uses"]][] = [
    ["model", () => model, loadModel, modelUses],
    ["blank model", entry.blank, loadModel, modelUses],
    ["new tracker", tracker(1), loadTracker, trackerUses],
    ["tracker", tracker(12), loadTracker, trackerUses],
    ["tracker with a lag", tracker(12, { lag: 2 }), loadTracker, trackerUses],
    ["particle tracker", tracker(12, { method: "bootstrap", particles: 8 }), loadTracker, trackerUses],
    ["ensemble tracker", tracker(12, { method: "ensemble", particles: 8 }), loadTracker, trackerUses],
    ["bank", bank, loadBank, bankUses],
  ];
  return forms.flatMap(([form, make, load, uses]) => {
    try {
      return { name: `${entry.name} ${form}`, entry, text: JSON.stringify(make()), load, uses };
    } catch (error) {
      if (error instanceof latentia.LatentiaError) return [];
      throw error;
    }
  });
}

export function fuzzSaved(count: number, dice: Dice, tally: Tally): void {
  const groups = catalogue.filter(({ name }) => name !== "custom").map(specimensOf);
  for (let i = 0; i < count; i++) {
    const group = groups[i % groups.length];
    const { name, entry, text, load, uses } = dice.below(2) > 0 ? group[0] : dice.pick(group);
    const [tree, donor] = [text, dice.pick(dice.pick(groups)).text].map((saved) => JSON.parse(saved));
    const edits = [mutate(tree, donor, dice)];
    if (!edits[0].endsWith("nested") && dice.below(4) === 0) edits.push(mutate(tree, donor, dice));
    const input = `${name}: ${edits.join("; ")}`;
    const [loaded] = tally.attempt(input, () => [load(tree)]) ?? [];
    tally.count(loaded !== undefined);
    if (loaded === undefined) continue;
    tally.attempt(`${input}; saved again`, () => JSON.stringify(loaded));
    const verb = dice.pick(Object.keys(uses));
    tally.attempt(`${input}; ${verb}`, () => uses[verb](loaded as never, entry));
  }
}

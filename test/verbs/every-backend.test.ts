// Every verb on every kind of model gives the same on each back end, to rounding.
import { expect, test } from "vitest";
import { backend } from "../../src/index.js";
import { describeEachBackend } from "../support/backends.js";
import { catalogue, type Entry } from "../support/catalogue.js";
import { expectRelativelyNear } from "../support/compare.js";
import { fitAndCall, numbersIn, withGaps } from "../support/every-verb.js";

/** The first back end to run an entry sets what the others must give. */
const first = new Map<Entry, Map<string, number[]>>();

describeEachBackend("every verb", ({ name }) => {
  test.each(catalogue.map((entry) => [entry.name, entry] as const))("on %s", (_, entry) => {
    expect(backend().name).toBe(name);
    const { fit, ...results } = fitAndCall(entry, withGaps(entry.data));
    const numbers = numbersIn({ ...results, fit: fit.logLikelihood });
    const wanted = first.get(entry) ?? first.set(entry, numbers).get(entry);
    expect([...numbers.keys()]).toEqual([...wanted.keys()]);
    for (const [path, values] of numbers) expectRelativelyNear(values, wanted.get(path), 1e-6, path);
  });
});

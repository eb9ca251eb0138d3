// Inputs on which the fuzzers once found a fault.
import { expect, test } from "vitest";
import { reducedRankModel } from "../../src/dynamics/index.js";
import { impute, loadBank, loadModel, smooth } from "../../src/index.js";
import { catalogue, fitted } from "../support/catalogue.js";

const coded = (code: string): unknown => expect.objectContaining({ code });

test.each([
  ["spatio-temporal", impute, { scale: 1e308 }],
  ["delayed-factors", smooth, { mean: [0, 0, 1e308] }],
])("overflow in a %s model is no silent NaN", (name, verb, change) => {
  const entry = catalogue.find((own) => own.name === name);
  const model = loadModel({ ...fitted(entry).toJSON(), ...change });
  expect(() => verb(model, entry.data.values.with(9, null))).toThrow(coded("NUMERICAL_FAILURE"));
});

test("an object that cannot be made a primitive is refused like any other", () => {
  const odd = { toString: 1 } as never;
  expect(() => reducedRankModel({ states: 1, kernel: { type: odd } })).toThrow(coded("INVALID_ARGUMENT"));
  expect(() => loadBank({ format: 1, kind: "bank", count: odd, state: [] })).toThrow(
    coded("INVALID_MODEL_FILE"),
  );
});

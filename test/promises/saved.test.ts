import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { savedFormat } from "../../src/core/model.js";
import { loadBank, loadModel, loadTracker } from "../../src/index.js";
import { savedKinds } from "../../src/verbs/load.js";
import { describeEachBackend } from "../support/backends.js";
import { fitted } from "../support/catalogue.js";
import { expectNear } from "../support/compare.js";
import {
  openTracker,
  questionsFor,
  type SavedFile,
  savedFolder,
  wantedFiles,
} from "../support/saved-files.js";

const read = (path: string): SavedFile => JSON.parse(readFileSync(path, "utf8"));
const files = readdirSync("test/fixtures/saved", { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".json"))
  .map((name) => ({ name, file: read(`test/fixtures/saved/${name}`) }));

/** Rounding, and the end of an inner search, differ among back ends and processors. */
const tolerance = 1e-6;
/** A later version may draw other random numbers. */
const mostDeviations = 8;

function expectAnswers({ file }: { file: SavedFile }): void {
  const answers = Object.entries(file.answers);
  expect(answers.length).toBeGreaterThan(0);
  for (const [question, { method, numbers, deviations }] of answers) {
    const actual = questionsFor(file)[question](file, { ...file.settings, method, seed: 0 }).numbers;
    expect(actual, question).toHaveLength(numbers.length);
    for (const [i, wanted] of numbers.entries()) {
      const allowed = tolerance * Math.max(1, Math.abs(wanted)) + mostDeviations * (deviations?.[i] ?? 0);
      expectNear(actual[i], wanted, allowed, `${question}[${i}]`, 1);
    }
  }
}

const models = files.filter(({ name }) => name.includes("model-"));
const filters = files.filter((one) => !models.includes(one));

test.each(models)("$name opens, and gives its answers", expectAnswers);

// These hold arrays that the kernels work on.
describeEachBackend("saved trackers and banks", () => {
  test.each(filters)("$name opens, and gives its answers", expectAnswers);
});

test("what is loaded from today's format is saved again whole", () => {
  for (const { name, file } of files.filter(({ file }) => file.saved.format === savedFormat)) {
    const load = { tracker: openTracker, bank: loadBank }[file.saved.kind] ?? loadModel;
    expect(JSON.parse(JSON.stringify(load(file.saved))), name).toMatchObject(file.saved);
  }
});

test("every kind of model and tracker has a file", () => {
  const advice = "Add the kind to test/support/catalogue.ts, and run `npm run promises`";
  const kinds = files.map(({ file }) => file.saved.kind);
  expect(
    savedKinds.filter((kind) => !kinds.includes(kind)),
    advice,
  ).toEqual([]);
  const wanted = wantedFiles((entry) => {
    const path = `${savedFolder}/model-${entry.name}.json`;
    return existsSync(path) ? loadModel(read(path).saved) : fitted(entry);
  });
  expect(
    wanted.map(({ name }) => name).filter((name) => !existsSync(`${savedFolder}/${name}`)),
    advice,
  ).toEqual([]);
});

test.each([
  ["model-arima", loadModel],
  ["tracker-arima-kalman", loadTracker],
  ["bank-arima", loadBank],
])("%s in a later format asks for a later version", (name, load) => {
  const later = { ...read(`${savedFolder}/${name}.json`).saved, format: savedFormat + 1 };
  expect(() => load(JSON.stringify(later))).toThrow(
    expect.objectContaining({
      code: "INVALID_MODEL_FILE",
      message: expect.stringContaining("a newer latentia"),
    }),
  );
});

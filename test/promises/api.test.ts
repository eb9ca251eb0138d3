import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { readDeclarations } from "../../scripts/api/declarations.mjs";
import { referencePages } from "../../scripts/api/reference.mjs";
import { changesIn, snapshotOf } from "../../scripts/api/snapshot.mjs";
import { methodSettings, untypedNames } from "../support/public-names.js";

let declarations: ReturnType<typeof readDeclarations>;
beforeAll(() => {
  declarations = readDeclarations();
});

test("the public API is the one in the snapshot", () => {
  const { added, removed } = changesIn(snapshotOf(declarations, untypedNames()));
  expect(
    removed,
    "Only additions are allowed: programs rely on these. See docs/reference/compatibility.md",
  ).toEqual([]);
  expect(added, "These are new, and will be promises for good. Record them with `npm run promises`").toEqual(
    [],
  );
});

test("the API reference is current", () => {
  const stale = referencePages(declarations).filter(([page, text]) => readFileSync(page, "utf8") !== text);
  expect(
    stale.map(([page]) => page),
    "Run `npm run docs`",
  ).toEqual([]);
});

test("every export and every option has a doc comment", () => {
  const bare = declarations
    .flatMap(({ items }) => items)
    .flatMap(({ name, comment, fields }) => {
      const isOption = ({ path }) => (name.endsWith("Options") ? /^\w+$/ : /^options\.\w+$/).test(path);
      const options = fields.filter((field) => isOption(field) && field.comments.length === 0);
      return [...(comment ? [] : [name]), ...options.map(({ path }) => `${name}: ${path}`)];
    });
  expect(bare).toEqual([]);
});

test("the types offer just the settings that the methods take", () => {
  const fieldsOf = (wanted: string): string[] =>
    declarations[0].items
      .find(({ name }) => name === wanted)
      .fields.map(({ path }) => path)
      .filter((path) => /^\w+$/.test(path));
  const taken = new Set([...methodSettings().values()].flatMap((settings) => [...settings]));
  const offered = ["CommonOptions", "FitOptions", "ForecastOptions"].flatMap(fieldsOf);
  expect([...taken].filter((setting) => !offered.includes(setting))).toEqual([]);
  expect(fieldsOf("CommonOptions").filter((setting) => !taken.has(setting))).toEqual(["method", "seed"]);
});

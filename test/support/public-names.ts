// The public names that no type spells out: methods with their settings, saved kinds, commands and flags.
import { commands } from "../../src/cli/command-table.js";
import { createOptions } from "../../src/cli/flags.js";
import { BoundModel } from "../../src/core/model.js";
import { savedKinds } from "../../src/verbs/load.js";
import { methodsFor } from "../../src/verbs/methods.js";
import { catalogue } from "./catalogue.js";

const verbs = [
  "filter",
  "smooth",
  "logLikelihood",
  "fit",
  "forecast",
  "impute",
  "predict",
  "simulate",
] as const;

/** By a method's name, the settings that it takes for any verb and model. */
export function methodSettings(): Map<string, Set<string>> {
  const settings = new Map<string, Set<string>>();
  for (const { blank } of catalogue)
    for (const method of methodsFor(BoundModel.open(blank() as BoundModel).family)) {
      const names = verbs.filter((verb) => method[verb]).flatMap((verb) => method.options(verb));
      settings.set(method.name, new Set([...(settings.get(method.name) ?? []), ...names]));
    }
  return settings;
}

export function untypedNames(): string[] {
  return [
    ...[...methodSettings()].flatMap(([method, settings]) => [
      `method ${method}`,
      ...[...settings].map((setting) => `method ${method} { ${setting} }`),
    ]),
    ...savedKinds.map((kind) => `saved kind ${kind}`),
    ...commands.flatMap(({ name, file, flags }) => [
      `command ${name} ${file ?? ""}`.trim(),
      ...createOptions(flags).map((option) => `command ${name} ${option.flags}`),
    ]),
  ];
}

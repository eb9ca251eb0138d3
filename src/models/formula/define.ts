import { readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { BoundModel, type Model } from "../../core/model.js";
import { readFormula } from "./checker.js";
import { FormulaFamily } from "./family.js";

/** The options of `defineModel`. */
export interface FormulaOptions {
  /** Values that take the place of those in the text. */
  parameters?: Readonly<Record<string, number | undefined>>;
}

/** A model written in the model language. The text is parsed, and never run as JavaScript. */
export function defineModel(source: string, options?: FormulaOptions): Model {
  if (typeof source !== "string") throw expected("defineModel", "the text of a model", source);
  const { parameters } = readOptions("options of defineModel", options, ["parameters"]);
  const { formula, values } = readFormula(source);
  const given = formula.layout.read(parameters);
  return new BoundModel(
    new FormulaFamily(formula, source),
    values.map((value, i) => (Number.isNaN(given[i]) ? value : given[i])),
  );
}

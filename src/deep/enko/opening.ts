// From a model and a verb's options to what runs it.
import { type Options, readSeed } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { BoundModel, type Family, openModel } from "../../core/model.js";
import { Random } from "../../numerics/random.js";
import type { NeuralFamily, Recipe } from "./network.js";
import { Runner } from "./runner.js";
import { readParticles } from "./settings.js";

export function isNeural(family: Family): family is NeuralFamily {
  return family.kind === "neuralStateSpace";
}

export function familyOf(model: unknown): NeuralFamily {
  const family = model instanceof BoundModel ? openModel(model).family : null;
  if (family && isNeural(family)) return family;
  throw expected("model", "a neuralStateSpace model", family?.kind ?? model);
}

/** It infers states as training did, but for the `changes`, and the options `particles` and `seed`. */
export function runnerOf(family: NeuralFamily, options: Options, changes: Partial<Recipe> = {}): Runner {
  const scope = family.scope();
  const recipe = { ...(family.network.recipe as Recipe), ...changes };
  recipe.particles = readParticles(options.particles, recipe.objective, recipe.particles);
  return new Runner(family.network, scope, recipe, new Random(readSeed(options.seed)));
}

import type { Method } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { Rows } from "../../core/rows.js";
import type { Recipe } from "../../particle/population.js";
import { settingNames } from "../../particle/settings.js";
import { learningOptionNames } from "../../sampling/learning.js";
import {
  averageForecast,
  averageGaps,
  averageLogLikelihood,
  averageStates,
  bootstrapRecipe,
  guidedRecipe,
  isLinearlyObserved,
  simulateDraws,
} from "./averaging.js";
import { ReducedRankFamily } from "./family.js";
import { fitReducedRank } from "./fit.js";
import { predictTransition } from "./predict.js";

const isReducedRank = (family: Family): family is ReducedRankFamily => family instanceof ReducedRankFamily;

function filterMethod(
  recipe: Recipe,
  suits: (family: ReducedRankFamily) => boolean,
): Method<ReducedRankFamily> {
  return {
    name: recipe.name,
    suits: (family): family is ReducedRankFamily => isReducedRank(family) && suits(family),
    options: () => settingNames,
    filter: (job, request) => averageStates(job, recipe, "filter", request),
    smooth: (job, request) => averageStates(job, recipe, "smooth", request),
    logLikelihood: (job) => averageLogLikelihood(job, recipe),
    impute: (job) => averageGaps(job, recipe),
    forecast: (job, request) => averageForecast(job, recipe, request),
    simulate: (job, request) => simulateDraws(job, recipe, request),
  };
}

const particleGibbs: Method<ReducedRankFamily> = {
  name: "particleGibbs",
  suits: isReducedRank,
  options: (verb) => (verb === "fit" ? [...learningOptionNames, "particles"] : []),
  lacks: {
    track:
      "runs a filter for each posterior draw, and has no tracker; use filter(), or track a sparseSpectrumModel",
  },
  fit: fitReducedRank,
  predict: (job, { at }) => predictTransition(job, at.inputs as Rows),
};

export const reducedRankMethods: readonly Method[] = [
  particleGibbs,
  filterMethod(guidedRecipe, isLinearlyObserved),
  filterMethod(bootstrapRecipe, () => true),
];

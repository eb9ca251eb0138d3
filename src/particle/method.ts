import type { Method } from "../core/method.js";
import type { SimulableFamily } from "../models/dynamics.js";
import { Timeline } from "../models/timeline.js";
import { filterParticles } from "./filtering.js";
import { forecastParticles, simulateForward } from "./forecasting.js";
import { ParticleRun, type Recipe } from "./run.js";
import { settingNames } from "./settings.js";

export interface ParticleMethod extends Method<SimulableFamily> {
  /** For methods that run this one inside them. */
  recipe: Recipe;
}

/** All the verbs of a particle method, from its way of moving particles. */
export function particleMethod(
  recipe: Recipe & Pick<Method<SimulableFamily>, "suits" | "isDefault">,
): ParticleMethod {
  const { name, suits, isDefault, options = [] } = recipe;
  return {
    name,
    suits,
    isDefault,
    recipe,
    options: (verb) => [
      ...settingNames,
      ...options,
      ...(verb === "filter" || verb === "smooth" ? ["quantiles"] : []),
    ],
    filter: (job, request) => filterParticles(new ParticleRun(job, recipe), request),
    logLikelihood: (job) => new ParticleRun(job, recipe).logLikelihood(),
    forecast: (job, request) =>
      forecastParticles(new ParticleRun(job, recipe, new Timeline(job.series, request.future)), request),
    simulate: (job, { draws, seed }) => simulateForward(job, draws, seed),
  };
}

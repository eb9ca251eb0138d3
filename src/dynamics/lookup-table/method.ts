import type { Method } from "../../core/method.js";
import type { Rows } from "../../core/rows.js";
import { learningOptionNames } from "../../sampling/learning.js";
import { LookupFamily } from "./family.js";
import { forecastPathsOf, imputeRows, predictFunctions, simulatePaths } from "./paths.js";
import { fitLookupTable } from "./posterior.js";
import { filterStates, smoothStates } from "./states.js";

/** Look-up-table models. */
export interface LookupOptions {
  /** Of a look-up-table model's `smooth`, `filter` and `predict`: adds highest-density intervals of this probability. */
  level?: number;
  /** Of its `predict`: how many times to apply the transition. */
  steps?: number;
  /** Of its `predict`: whether to apply the observation after those steps. */
  observe?: boolean;
}

export const lookupMethod: Method<LookupFamily> = {
  name: "mcmc",
  suits: (family): family is LookupFamily => family instanceof LookupFamily,
  options(verb) {
    if (verb === "logLikelihood") return ["iterations", "warmup"];
    if (verb === "filter") return ["iterations", "warmup", "level"];
    if (verb === "predict") return [...learningOptionNames, "level", "steps", "observe"];
    return verb === "smooth" ? [...learningOptionNames, "level"] : learningOptionNames;
  },
  lacks: { track: "samples the whole path again at each row, so its memory grows; use filter()" },
  fit: fitLookupTable,
  filter: filterStates,
  smooth: smoothStates,
  logLikelihood: (job) =>
    filterStates(job, { covariance: false, residuals: false, components: false }).logLikelihood,
  forecast: forecastPathsOf,
  impute: imputeRows,
  simulate: simulatePaths,
  predict: (job, { at }) => predictFunctions(job, at.inputs as Rows),
};

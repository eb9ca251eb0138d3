import type { Method } from "../../core/method.js";
import { fitNonparametric, fitOptionNames } from "./fit.js";
import type { NonparametricFamily } from "./network.js";
import { estimateFactors, forecastRows, imputeRows, simulatePaths } from "./verbs.js";

export const nonparametricMethods: readonly Method<NonparametricFamily>[] = [
  {
    name: "variational",
    suits: (family): family is NonparametricFamily => family.kind === "nonparametricModel",
    takesSequences: true,
    options: (verb) => (verb === "fit" ? fitOptionNames : ["particles"]),
    fit: fitNonparametric,
    filter: (job, request) => estimateFactors(job, request, "filtered"),
    smooth: (job, request) => estimateFactors(job, request, "smoothed"),
    impute: imputeRows,
    forecast: forecastRows,
    simulate: simulatePaths,
    lacks: {
      logLikelihood: "is trained on a weighted loss, and has no likelihood; use backtest() to compare models",
      track: "encodes each row from a window, and carries no state; use forecast() on the latest rows",
    },
  },
];

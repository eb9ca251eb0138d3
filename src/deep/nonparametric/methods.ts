import { LatentiaError } from "../../core/errors.js";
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
    logLikelihood(): never {
      throw new LatentiaError(
        "UNSUITABLE_METHOD",
        "logLikelihood: a non-parametric model is trained on a weighted loss, and has none; compare models by backtest()",
      );
    },
  },
];

import type { Method, Verb } from "../core/method.js";
import { type SolverOptions, solvers } from "./choose.js";
import type { EmOptions } from "./factors/fit.js";
import { GpFamily } from "./family.js";
import { fitOptionNames, type GpFitOptions, gpFit } from "./fit.js";
import type { LatentOptions } from "./latent/site-methods.js";
import { type PredictionOptions, predictAt, predictionOptionNames } from "./prediction.js";
import { gpForecast, gpImpute, gpLogLikelihood, gpSimulate, gpStates } from "./verbs.js";

export type GpOptions = SolverOptions & GpFitOptions & PredictionOptions & EmOptions & LatentOptions;

const verbOptions: Partial<Record<Verb, readonly string[]>> = {
  fit: fitOptionNames,
  predict: predictionOptionNames,
};

/** The solver is picked only once the data are known, by the option `method`. */
function methodOf(name: string, options: readonly string[]): Method<GpFamily> {
  return {
    name,
    takesSequences: true,
    suits: (family): family is GpFamily => family instanceof GpFamily,
    options: (verb) => [...options, ...(verbOptions[verb] ?? [])],
    logLikelihood: gpLogLikelihood,
    filter: (job, request) => gpStates(job, request, false),
    smooth: (job, request) => gpStates(job, request, true),
    impute: gpImpute,
    forecast: gpForecast,
    predict: (job, { at }) => predictAt(job, at, job.options),
    simulate: gpSimulate,
    fit: gpFit,
  };
}

export const gpMethods: readonly Method[] = [
  methodOf(
    "cheapest",
    solvers.flatMap(({ options }) => options),
  ),
  ...solvers.map(({ name, options }) => methodOf(name, options)),
];

import type { Method, Verb } from "../../core/method.js";
import type { Rows } from "../../core/rows.js";
import type { TrainedFamily } from "../training/family.js";
import { trainingOptionNames } from "../training/settings.js";
import { fitGp } from "./fit.js";
import type { GpNetwork } from "./network.js";
import { imputeGp, meanEvidence, smoothGp } from "./posterior.js";
import { predictGp } from "./predict.js";
import { forecastGp, simulateGp } from "./sampling.js";

/** Laplace GP models. */
export interface LaplaceGpSettings {
  /** Of a `laplaceGpModel`'s transition: 2 in each update of a fit, 100 in a forecast, and otherwise 32. */
  draws?: number;
  /** For its `forecast`: how many of the latest rows place the state. The default is 128. */
  history?: number;
}

const optionNames: Partial<Record<Verb, readonly string[]>> = {
  fit: [...trainingOptionNames, "draws"],
  forecast: ["draws", "history", "observed"],
  smooth: ["draws"],
  impute: ["draws"],
  logLikelihood: ["draws"],
};

export const laplaceGp: Method<TrainedFamily<GpNetwork>> = {
  name: "laplace",
  suits: (family): family is TrainedFamily<GpNetwork> => family.kind === "laplaceGpModel",
  takesSequences: true,
  options: (verb) => optionNames[verb] ?? [],
  fit: fitGp,
  logLikelihood: meanEvidence,
  smooth: smoothGp,
  impute: imputeGp,
  forecast: forecastGp,
  simulate: simulateGp,
  predict: (job, { at }) => predictGp(job, at.inputs as Rows),
  lacks: { filter: "finds the states of all rows together; use smooth()" },
};

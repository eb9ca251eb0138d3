// Switching linear-Gaussian systems, after Kurle, Rangapuram, de Bézenac, Günnemann and Gasthaus, "Deep
// Rao-Blackwellised particle filters for time series forecasting" (2020).
import { readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Method, Verb } from "../../core/method.js";
import type { Model } from "../../core/model.js";
import { settingNames } from "../../particle/settings.js";
import { learnedOptionNames, type TrainedFamily, trainedModel } from "../training/family.js";
import { trainingOptionNames } from "../training/settings.js";
import { fitSwitching } from "./fit.js";
import { forecastSwitching } from "./forecast.js";
import { formOptionNames, readForm, type SwitchingOptions } from "./form.js";
import { blankFrame, readFrame } from "./frame.js";
import { SwitchingNetwork, switchingKind } from "./network.js";
import { simulateSwitching } from "./simulate.js";
import { filterSwitching, imputeSwitching, smoothSwitching, switchingLogLikelihood } from "./states.js";

/** Switching models. */
export interface SwitchingSettings {
  /** For a switching model with an `embedding`: the data's place among the sequences of its fit. */
  series?: number;
  /** Adds the sample paths to a switching model's forecast. */
  paths?: boolean;
  /** The number of sample paths in its forecast; 1000 by default. */
  draws?: number;
}

function optionsOf(verb: Verb): readonly string[] {
  if (verb === "fit") return [...trainingOptionNames, ...settingNames];
  return [...settingNames, "series", ...(verb === "forecast" ? ["draws", "paths"] : [])];
}

const method: Method<TrainedFamily<SwitchingNetwork>> = {
  name: "raoBlackwellised",
  takesSequences: true,
  suits: (family): family is TrainedFamily<SwitchingNetwork> => family.kind === switchingKind,
  options: optionsOf,
  lacks: {
    track:
      "runs its networks on whole series, and has no tracker; use filter() or forecast() on the latest rows",
  },
  filter: filterSwitching,
  smooth: smoothSwitching,
  logLikelihood: switchingLogLikelihood,
  forecast: forecastSwitching,
  impute: imputeSwitching,
  simulate: simulateSwitching,
  fit: fitSwitching,
};

/** A linear-Gaussian model whose matrices are mixed by a hidden, continuous switch. `fit` trains it. */
export function switchingModel(options?: SwitchingOptions): Model {
  const given = readOptions(switchingKind, options, [...formOptionNames, "frame", ...learnedOptionNames]);
  const form = readForm(given);
  if (given.frame === undefined && given.weights !== undefined)
    throw expected("frame", "a value, since a fitted model has one", undefined);
  const frame =
    given.frame === undefined ? blankFrame : readFrame(given.frame, form.outputs, form.embedding > 0);
  return trainedModel(new SwitchingNetwork(form, frame, [method]), given);
}

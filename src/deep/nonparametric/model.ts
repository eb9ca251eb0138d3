// "Non-parametric state-space models: identifiability, estimation and forecasting": NPSSM, and with change factors N-NPSSM.

import { readChoice, readInteger, readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { Model } from "../../core/model.js";
import { readLabels } from "../../dynamics/options.js";
import { type LearnedOptions, learnedOptionNames, trainedModel } from "../training/family.js";
import { readWidths } from "../widths.js";
import { nonparametricMethods } from "./methods.js";
import { type Form, NonparametricNetwork, priors, type Widths } from "./network.js";

/** The settings of `nonparametricModel`. */
export interface NonparametricOptions extends LearnedOptions {
  /** The factors: their number or names. The default is one for each output, and at most 8. */
  states?: number | readonly string[];
  /** The columns of the data. The default is 1. */
  outputs?: number;
  /** Their number or names. Row t of the inputs acts on the step to row t. */
  inputs?: number | readonly string[];
  /** The earlier rows of factors on which a row depends. The default is 2. */
  lags?: number;
  /** Hidden causes of drift in the dynamics. The default is none. */
  changeFactors?: number;
  /** The transition prior: the paper's networks, ones that are always a density, or N(0, I) for an ablation. */
  prior?: Form["prior"];
  /** The hidden layers of each network, and the predictor's units. */
  hidden?: Partial<Widths>;
}

const paperWidths: Widths = {
  encoder: [128, 128, 128],
  decoder: [128, 128],
  prior: [64, 64, 64],
  change: [64, 64],
  predictor: 64,
};

function readHidden(value: unknown): Widths {
  const given = readOptions("hidden", value, Object.keys(paperWidths));
  const layers = (part: Exclude<keyof Widths, "predictor">): number[] =>
    readWidths(`hidden.${part}`, given[part], paperWidths[part]);
  return {
    encoder: layers("encoder"),
    decoder: layers("decoder"),
    prior: layers("prior"),
    change: layers("change"),
    predictor: readInteger("hidden.predictor", given.predictor, 1, paperWidths.predictor),
  };
}

/** Hidden factors with dynamics of no fixed form, in which the noise need not be additive. It must be fitted. */
export function nonparametricModel(options: NonparametricOptions = {}): Model {
  const given = readOptions("nonparametricModel", options, [
    ...["states", "outputs", "inputs", "lags", "changeFactors", "prior", "hidden"],
    ...learnedOptionNames,
  ]);
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  const lags = readInteger("lags", given.lags, 1, 2);
  const changeFactors = readInteger("changeFactors", given.changeFactors, 0, 0);
  checkLimit("outputs", outputs, "outputs");
  checkLimit("changeFactors", changeFactors, "states");
  const stateNames = readLabels("states", given.states ?? Math.min(outputs, 8), "z", 1);
  checkLimit("states x lags", stateNames.length * lags, "states");
  const prior = readChoice("prior", given.prior, priors, "free");
  if (prior === "standard" && changeFactors > 0)
    throw expected("changeFactors", 'none beside the prior "standard", which reads nothing', changeFactors);
  const inputNames = readLabels("inputs", given.inputs ?? 0, "u", 0);
  const form = {
    stateNames,
    inputNames,
    outputs,
    lags,
    changeFactors,
    prior,
    hidden: readHidden(given.hidden),
  };
  return trainedModel(new NonparametricNetwork(form, nonparametricMethods), given);
}

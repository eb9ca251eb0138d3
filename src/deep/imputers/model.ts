import { type Options, readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import type { Method } from "../../core/method.js";
import type { Family, Model } from "../../core/model.js";
import { readSavedArray, type SavedArray } from "../../core/saved-array.js";
import { type LearnedOptions, learnedOptionNames, trainedModel } from "../training/family.js";
import { Autoencoder } from "./autoencoder.js";
import { profileShape } from "./error-profile.js";
import { fitImputer, fitOptionNames } from "./fit.js";
import { type FormOptions, formOptionNames, type Outline, readOutline, settle } from "./form.js";
import { Imputer, type ImputerFamily, kind } from "./imputer.js";
import { forecastSeries, imputeSeries, smoothSeries } from "./verbs.js";

/** The settings of `missingMechanismModel`. */
export interface MissingMechanismOptions extends FormOptions, LearnedOptions {
  /** @internal From a fit: the variance of a filled value, by its column and its distance from the observed ones. */
  errorProfile?: SavedArray;
}

const methods: Method<ImputerFamily>[] = [
  {
    name: "dmm",
    suits: (family: Family): family is ImputerFamily => family.kind === kind,
    takesSequences: true,
    options: (verb) => (verb === "fit" ? fitOptionNames : []),
    fit: fitImputer,
    impute: imputeSeries,
    smooth: smoothSeries,
    forecast: forecastSeries,
    lacks: {
      filter: "reads whole windows, later rows too; use smooth()",
      logLikelihood: "has no density of the data; use its errors on held-out values to compare models",
      simulate: "is trained to fill gaps, and has no law of a whole series; use impute() or forecast()",
    },
  },
];

function readFitted(outline: Outline, given: Options): Imputer {
  const { mechanism, window, outputs } = outline;
  if (mechanism === "auto") throw expected("mechanism", "mar or mnar, in a fitted model", mechanism);
  if (window === undefined) throw expected("window", "a number, in a fitted model", window);
  if (given.weights === undefined) throw expected("weights", "a value, in a fitted model", undefined);
  const profile = readSavedArray("errorProfile", given.errorProfile, profileShape(outputs));
  if (profile.some((variance) => variance < 0))
    throw expected("errorProfile", "variances of at least 0", given.errorProfile);
  return Imputer.trained(methods, { autoencoder: new Autoencoder(settle(outline, mechanism)), profile });
}

/** A neural imputer with latent states, and latent causes of the gaps. It does not remove the bias of such gaps. */
export function missingMechanismModel(options?: MissingMechanismOptions): Model {
  const fittedNames = [...learnedOptionNames, "errorProfile"];
  const given = readOptions(kind, options, [...formOptionNames, ...fittedNames]);
  const outline = readOutline(given);
  const isFitted = fittedNames.some((name) => given[name] !== undefined);
  return trainedModel(isFitted ? readFitted(outline, given) : new Imputer(outline, methods, null), given);
}

import type { Method, Verb } from "../../core/method.js";
import type { Family } from "../../core/model.js";
import type { Rows } from "../../core/rows.js";
import { learningOptionNames } from "../../sampling/learning.js";
import { FieldFamily } from "./family.js";
import { fitField } from "./fit.js";
import { forecastField, imputeField, predictField, simulateField, smoothField } from "./verbs.js";

const suits = (family: Family): family is FieldFamily => family instanceof FieldFamily;

const options = (verb: Verb): readonly string[] =>
  verb === "fit" ? learningOptionNames : ["sweeps", ...(verb === "predict" ? ["of", "level"] : [])];

const own: Method<FieldFamily>[] = [
  {
    name: "lowRank",
    suits,
    options,
    fit: (job, free) => fitField(job, free, false),
    forecast: forecastField,
    predict: (job, { at }) => predictField(job, at.inputs as Rows),
    smooth: smoothField,
    impute: imputeField,
    simulate: simulateField,
    lacks: {
      filter: "is sampled over whole series, and has no filter; use smooth() or forecast()",
      logLikelihood:
        "is sampled over whole series, and has no filter; use its predictions of held-out sites or rows to compare models",
    },
  },
  { name: "tmcmc", suits, options, fit: (job, free) => fitField(job, free, true) },
];

export const fieldMethods: readonly Method[] = own;

import { AutoFamily } from "../auto/auto.js";
import { LatentiaError } from "../core/errors.js";
import { type Model, openModel } from "../core/model.js";
import { defineModel, loadModel } from "../index.js";
import type { DatasetOptions } from "../io/dataset.js";
import { decodeLines, joinText } from "../io/decode.js";
import { readBytes } from "../io/files.js";
import { FormulaFamily } from "../models/formula/family.js";
import { MultivariateFamily } from "../models/multivariate/family.js";
import { importKind } from "../parallel/tables.js";
import type { Candidate } from "./candidate.js";
import { note } from "./streams.js";

export async function readSavedModel(path: string): Promise<Candidate> {
  const bytes = await readBytes(path);
  try {
    const text = await joinText(decodeLines([bytes], undefined, note));
    const model = /\.model$/i.test(path) ? defineModel(text) : await loadAnyKind(text);
    return { model, title: `${model.kind} from ${path}`, period: shortestSeason(model) };
  } catch (error) {
    throw error instanceof LatentiaError ? new LatentiaError(error.code, `${path}: ${error.message}`) : error;
  }
}

async function loadAnyKind(text: string): Promise<Model> {
  for (const [, kind] of text.matchAll(/"kind"\s*:\s*"(\w+)"/g)) await importKind(kind);
  return loadModel(text);
}

export function shortestSeason(model: Model): number | undefined {
  type Season = number | { period: number };
  const saved = model.toJSON();
  const seasons = [(saved.periods ?? saved.seasonal ?? []) as Season | Season[]].flat();
  const periods = seasons.map((season) => (typeof season === "number" ? season : season.period));
  return periods.length > 0 ? Math.min(...periods) : undefined;
}

/** What a model says of the file that it is to read. */
export function columnsFor(model: Model): Pick<DatasetOptions, "regressors" | "likelyColumns" | "anyTimes"> {
  const { family } = openModel(model);
  return {
    // A model given by its matrices has no names for its inputs.
    regressors: model.kind === "linearGaussian" ? [] : [...family.inputNames],
    likelyColumns:
      family instanceof FormulaFamily
        ? family.formula.outputNames
        : family instanceof MultivariateFamily
          ? [...family.outputNames]
          : model.kind === "sparseGraph"
            ? family.stateNames
            : family.siteCoordinates
              ? (model.toJSON().names as string[])
              : undefined,
    anyTimes: family.anyTimes,
  };
}

export function isComplete(model: Model): boolean {
  const { family, values } = openModel(model);
  if (family.isTrained === false) return false;
  return !values.some(Number.isNaN) && !(family instanceof AutoFamily && !family.fitted);
}

import { LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import { loadModel } from "../index.js";
import { decodeText } from "../io/decode.js";
import { readBytes } from "../io/files.js";
import type { Candidate } from "./named-models.js";
import { note } from "./streams.js";

export async function readSavedModel(path: string): Promise<Candidate> {
  const bytes = await readBytes(path);
  try {
    const model = loadModel(decodeText(bytes, undefined, note));
    return { model, title: `${model.kind} from ${path}`, period: shortestSeason(model) };
  } catch (error) {
    throw error instanceof LatentiaError ? new LatentiaError(error.code, `${path}: ${error.message}`) : error;
  }
}

function shortestSeason(model: Model): number | undefined {
  type Season = number | { period: number };
  const seasons = [(model.toJSON().seasonal ?? []) as Season | Season[]].flat();
  const periods = seasons.map((season) => (typeof season === "number" ? season : season.period));
  return periods.length > 0 ? Math.min(...periods) : undefined;
}

export function regressorNames(model: Model): string[] {
  const { regressors } = model.toJSON();
  return Array.isArray(regressors) ? regressors.map(String) : [];
}

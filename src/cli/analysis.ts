import { type ErrorCode, LatentiaError } from "../core/errors.js";
import type { Model } from "../core/model.js";
import type { FitResult } from "../core/results.js";
import { fit, logLikelihood } from "../index.js";
import { type Dataset, readDataset, type Variable } from "../io/dataset.js";
import { readBytes } from "../io/files.js";
import type { Flags } from "./flags.js";
import { type Candidate, isModelFile, namedModels } from "./named-models.js";
import { checkTargets } from "./output.js";
import { readSavedModel, regressorNames } from "./saved-model.js";
import { note } from "./streams.js";

/** What the command line was given: a series, and maybe a saved model. */
export interface Inputs {
  dataset: Dataset;
  saved?: Candidate;
}

/** A model with all its parameters, and the fit that gave them, if there was one. */
export interface ReadyModel extends Candidate {
  fitted?: FitResult;
}

/** A series as the verbs take it. The dataset is on its grid already, so it needs no times. */
export interface Series {
  values: Float64Array | number[][];
  inputs?: Float64Array | number[][];
}

export function usageError(message: string): LatentiaError {
  return new LatentiaError("INVALID_ARGUMENT", message);
}

function hasCode(error: unknown, code: ErrorCode): boolean {
  return error instanceof LatentiaError && error.code === code;
}

export async function readInputs(flags: Flags): Promise<Inputs> {
  checkTargets(flags);
  const saved = flags.model && isModelFile(flags.model) ? await readSavedModel(flags.model) : undefined;
  if (flags.fixed && !saved)
    throw usageError("--fixed needs the values of a saved model; give --model FILE.json");
  const regressors = flags.regressors ?? (saved && regressorNames(saved.model));
  const dataset = await readDataset(await readBytes(flags.file ?? "-"), { ...flags, regressors }, note);
  return { dataset, saved };
}

/** The steps from `start` to before `end`: flat for one variable, else as rows. */
export function stepsOf(variables: Variable[], start: number, end: number): Float64Array | number[][] {
  if (variables.length === 1) return variables[0].values.subarray(start, end);
  return Array.from({ length: end - start }, (_, i) => variables.map(({ values }) => values[start + i]));
}

export function seriesOf({ outputs, regressors, grid }: Dataset, end: number = grid.length): Series {
  return {
    values: stepsOf(outputs, 0, end),
    inputs: regressors.length > 0 ? stepsOf(regressors, 0, end) : undefined,
  };
}

/** The options that every verb takes. */
export function verbOptions({ method, seed }: Flags): { method?: string; seed?: number } {
  return { method, seed };
}

/** A saved model that has all its parameters is used as it is; any other is fitted. */
export function readyModel(inputs: Inputs, series: Series, flags: Flags): ReadyModel {
  if (inputs.saved) {
    try {
      logLikelihood(inputs.saved.model, series);
      return inputs.saved;
    } catch (error) {
      if (!hasCode(error, "UNSET_PARAMETER")) throw error;
    }
  }
  // `--method` is meant for the command's own verb.
  return fittedModel(inputs, series, { ...flags, method: undefined });
}

export function fittedModel(
  { dataset, saved }: Inputs,
  series: Series,
  flags: Flags,
): ReadyModel & { fitted: FitResult } {
  const candidates = saved ? [saved] : candidatesFor(dataset, flags);
  for (let i = 0; ; i++) {
    try {
      const fitted: FitResult<Model> = fit(candidates[i].model, series, {
        ...verbOptions(flags),
        fixed: flags.fixed,
      });
      if (flags.period?.some((period) => period > 1) && candidates[i].period === undefined) {
        note("the model has no season, in spite of --period; auto needs two whole seasons of data for one");
      }
      return { ...candidates[i], model: fitted.model, fitted };
    } catch (error) {
      if (i === candidates.length - 1 || !hasCode(error, "TOO_FEW_POINTS")) throw error;
    }
  }
}

function candidatesFor({ outputs, regressors, grid }: Dataset, flags: Flags): Candidate[] {
  if (outputs.length > 1) {
    throw usageError(
      "--column: several columns need a saved model with as many outputs; give --model FILE.json",
    );
  }
  return namedModels(flags.model ?? "auto", {
    periods: [...new Set(flags.period ?? [grid.period])].filter((period) => period > 1).sort((a, b) => a - b),
    observed: outputs[0].values.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0),
    regressors: regressors.map(({ name }) => name),
  });
}

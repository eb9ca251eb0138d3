import { LatentiaError } from "../core/errors.js";
import { chooseMethod } from "../core/method.js";
import { type Model, openModel } from "../core/model.js";
import type { FitResult } from "../core/results.js";
import type { FitOptions } from "../index.js";
import { type Dataset, type DatasetOptions, readDataset, type Variable } from "../io/dataset.js";
import type { Notify } from "../io/text.js";
import { methodsFor } from "../verbs/methods.js";
import type { Candidate } from "./candidate.js";
import type { Flags } from "./flags.js";
import { checkSupport, lawOf, takesLabels, withImpliedModel } from "./gp-likelihood.js";
import { isGaussianProcess, isModelFile, namedModel, takesAllColumns } from "./named-models.js";
import { checkTargets } from "./output.js";
import { isRobust, robustCandidate } from "./robust-model.js";
import { runVerb } from "./run-verb.js";
import { columnsFor, isComplete, readSavedModel, shortestSeason } from "./saved-model.js";
import { note } from "./streams.js";

/** What the command line was given: a series, and maybe a saved model. */
export interface Inputs {
  dataset: Dataset;
  saved?: Candidate;
  /** Whether the model takes each row at its own time. */
  anyTimes: boolean;
  notify: Notify;
}

/** A model with all its parameters, and the fit that gave them, if there was one. */
export interface ReadyModel extends Candidate {
  fitted?: FitResult;
  /** The model as it was before that fit. */
  open?: Model;
}

/** A series as the verbs take it. The dataset is on its grid already, so only a model with `dt` needs times. */
export interface Series {
  time?: number[];
  values: Float64Array | number[][];
  inputs?: Float64Array | number[][];
}

export function usageError(message: string): LatentiaError {
  return new LatentiaError("INVALID_ARGUMENT", message);
}

/** All that comes before the data are read. */
export async function openSource(
  given: Flags,
): Promise<Pick<Inputs, "saved" | "anyTimes"> & { options: DatasetOptions }> {
  const flags = withImpliedModel(given);
  checkTargets(flags);
  const saved = flags.model && isModelFile(flags.model) ? await readSavedModel(flags.model) : undefined;
  if (flags.fixed && !saved)
    throw usageError("--fixed needs the values of a saved model; give --model FILE.json");
  if (flags.sites && !(saved ? saved.model.kind === "spatioTemporalModel" : /field/i.test(flags.model ?? "")))
    throw usageError("--sites needs --model field, linearfield or such a saved model");
  const wanted = saved && columnsFor(saved.model);
  const options = {
    anyTimes: !saved && isGaussianProcess(flags.model),
    allColumns: saved ? saved.model.outputs > 1 : takesAllColumns(flags.model),
    ...wanted,
    ...flags,
    regressors: flags.regressors ?? wanted?.regressors,
    labels: takesLabels(flags, saved?.model),
  };
  return { options, saved, anyTimes: options.anyTimes ?? false };
}

export async function readInputs(flags: Flags): Promise<Inputs> {
  const { options, saved, anyTimes } = await openSource(flags);
  const path = flags.file ?? "-";
  const dataset = await (flags.bin === undefined
    ? readDataset(path, options, note)
    : (await import("../io/events.js")).readEvents(path, flags.bin, options, note));
  if (anyTimes && dataset.dates)
    note(
      `the times are dates, so the model's dt and lengths of time are in milliseconds${saved ? "" : "; numbers in --model are days"}`,
    );
  return { dataset, saved, anyTimes, notify: note };
}

export function timesOf({ dataset, anyTimes }: Inputs, start: number, end: number): number[] | undefined {
  return anyTimes ? Array.from({ length: end - start }, (_, i) => dataset.grid.timeAt(start + i)) : undefined;
}

/** The steps from `start` to before `end`: flat for one variable, else as rows. */
export function stepsOf(variables: Variable[], start: number, end: number): Float64Array | number[][] {
  if (variables.length === 1) return variables[0].values.subarray(start, end);
  return Array.from({ length: end - start }, (_, i) => variables.map(({ values }) => values[start + i]));
}

export function seriesOf(inputs: Inputs, end: number = inputs.dataset.grid.length): Series {
  const { outputs, regressors } = inputs.dataset;
  return {
    time: timesOf(inputs, 0, end),
    values: stepsOf(outputs, 0, end),
    inputs: regressors.length > 0 ? stepsOf(regressors, 0, end) : undefined,
  };
}

/** The options that every verb takes, and the method's own. */
export function verbOptions({ method, robust, seed, particles, set }: Flags): {
  method?: string;
  seed?: number;
  particles?: number;
} {
  if (robust && method !== undefined && method !== "robust")
    throw usageError(`--robust is a method of its own; leave out --method ${method}`);
  return { method: robust ? "robust" : method, seed, particles, ...set };
}

/** A fit that runs on an inner filter passes `--particles` on to it. */
export function fitOptions({ model, fixed }: Candidate, flags: Flags): FitOptions {
  const { particles, ...options }: FitOptions = { ...verbOptions(flags), ...flags.train };
  const { family } = openModel(model);
  const known = chooseMethod(methodsFor(family), "fit", family, options).options("fit");
  const placed =
    particles !== undefined && known.includes("filter")
      ? { filter: { particles, ...options.filter } }
      : { particles };
  return { ...options, ...placed, fixed: flags.fixed ?? fixed };
}

/** A saved model that has all its parameters is used as it is; any other is fitted. */
export async function readyModel(inputs: Inputs, series: Series, flags: Flags): Promise<ReadyModel> {
  if (
    inputs.saved &&
    isComplete(inputs.saved.model) &&
    !(isRobust(flags) && inputs.saved.model.kind === "auto")
  ) {
    if (flags.checkpoint)
      throw usageError("--checkpoint does nothing here, since the saved model needs no fit");
    if (flags.train)
      throw usageError(
        "--train does nothing here, since the saved model needs no fit; latentia fit goes on from it",
      );
    checkSupport(inputs.saved.model, inputs.dataset);
    return inputs.saved;
  }
  // The method and its settings are meant for the command's own verb, but a robust verb needs a robust fit.
  return fittedModel(inputs, series, {
    ...flags,
    robust: isRobust(flags),
    method: undefined,
    particles: undefined,
    set: undefined,
  });
}

async function runFit(candidate: Candidate, series: Series, flags: Flags): Promise<FitResult> {
  const options = fitOptions(candidate, flags);
  const fit = (added: FitOptions): Promise<FitResult> =>
    runVerb(flags, "fit", candidate.model, series, { ...options, ...added });
  if (flags.checkpoint === undefined) return fit({});
  if (flags.queue !== undefined) throw usageError("--checkpoint does not go with --queue; use --threads");
  const { family } = openModel(candidate.model);
  const method = chooseMethod(methodsFor(family), "fit", family, options);
  if (!method.options("fit").includes("onCheckpoint"))
    throw usageError(
      `--checkpoint: a fit by "${method.name}" makes none; samplers and trained models do, as in latentia fit --method mcmc`,
    );
  return (await import("./checkpoint-file.js")).withCheckpointFile(flags.checkpoint, fit);
}

export async function fittedModel(
  { dataset, saved, notify }: Inputs,
  series: Series,
  flags: Flags,
): Promise<ReadyModel & { fitted: FitResult }> {
  const given = saved ?? (await candidateFor(dataset, withImpliedModel(flags)));
  const candidate = isRobust(flags) ? await robustCandidate(given, series, flags) : given;
  checkSupport(candidate.model, dataset);
  const fitted = await runFit(candidate, series, flags);
  // The library knows a column only by its place.
  const named = (place: string, k: string): string => dataset.outputs[Number(k)]?.name ?? place;
  fitted.warnings = fitted.warnings.map((text) =>
    text.startsWith("the column") ? text.replace(/\by\[(\d+)\]/g, named) : text,
  );
  const { model, summary } = fitted;
  const period = model.kind === "auto" ? shortestSeason(model) : candidate.period;
  if (flags.period?.some((given) => given > 1) && period === undefined)
    notify("the model has no season, in spite of --period; auto needs two whole seasons of data for one");
  return { ...candidate, model, open: candidate.model, title: summary ?? candidate.title, period, fitted };
}

function candidateFor({ outputs, regressors, grid, dates }: Dataset, flags: Flags): Promise<Candidate> {
  return namedModel(
    flags.model ?? "auto",
    {
      periods: [...new Set(flags.period ?? [grid.period])]
        .filter((period) => period > 1)
        .sort((a, b) => a - b),
      sites: flags.sites,
      arePeriodsGiven: flags.period !== undefined,
      grid,
      columns: outputs.length,
      columnNames: outputs.map(({ name }) => name),
      completeRows: outputs.reduce((least, { values }) => {
        const gap = values.findIndex(Number.isNaN);
        return gap < 0 ? least : Math.min(least, gap);
      }, grid.length),
      dates,
      step: grid.timeAt(grid.length) - grid.timeAt(grid.length - 1),
      regressors: regressors.map(({ name }) => name),
    },
    lawOf(flags),
  );
}

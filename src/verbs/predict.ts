import { isList } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Model } from "../core/model.js";
import type { PredictResult } from "../core/results.js";
import { hasGap, readRows } from "../core/rows.js";
import {
  type Data,
  gapsOf,
  type Inputs,
  inputsFor,
  readSeries,
  type Times,
  type Values,
  withTimes,
} from "../core/series.js";
import { type CommonOptions, prepare, tableOf } from "./prepare.js";

/** The options of `predict`. */
export interface PredictOptions extends CommonOptions {
  /** Times, in any order; or rows of coordinates, where the data have inputs; or of (state, inputs), for a learned transition. */
  at: Times | Values;
  /** A row for each of those times, where the data have both. */
  inputs?: Inputs;
  /** For a model with a likelihood: held-out observations at those points, whose `logDensity` is then returned. */
  observed?: Values;
}

/** The noise-free function at any points, given the data. */
export function predict(model: Model, data: Data, options: PredictOptions): PredictResult {
  const job = prepare("predict", model, options, ["at", "inputs"]);
  const { family } = job;
  const { at, inputs, observed } = job.options;
  const series = readSeries(data, family);
  if (!isList(at)) throw expected("at", "an array of times or of rows", at);
  checkLimit("at", at.length, "rows");
  if (family.siteCoordinates) {
    if (inputs !== undefined) throw expected("inputs", "nothing, since this model takes none", inputs);
    const readsFunction = job.options.of !== undefined;
    const points = readRows("at", at, readsFunction ? 1 : family.siteCoordinates);
    if (hasGap(points)) throw new LatentiaError("INVALID_DATA", "at: expected coordinates, got a gap");
    const rows = gapsOf(points.length, family, points);
    const predicted = job.method.predict({ ...job, series }, { at: rows });
    return tableOf(predicted, predicted.width ?? 1, job, readsFunction ? rows : series);
  }
  if (family.coordinates) {
    if (inputs !== undefined)
      throw expected("inputs", "nothing, since the rows of `at` end with them", inputs);
    const points = readRows("at", at, family.coordinates);
    if (hasGap(points)) throw new LatentiaError("INVALID_DATA", "at: expected states and inputs, got a gap");
    const rows = gapsOf(points.length, family, points);
    const learned = job.method.predict({ ...job, series }, { at: rows });
    return tableOf(learned, learned.width ?? family.stateNames.length, job, rows);
  }
  const width = family.anyInputs && (!series.time || isList(at[0])) ? series.inputs?.width : undefined;
  if (width && inputs !== undefined)
    throw expected("inputs", "nothing, since `at` holds the coordinates", inputs);
  const length = width && !Array.isArray(at) ? Math.floor(at.length / width) : at.length;
  const given = gapsOf(
    length,
    family,
    inputsFor(width ? "at" : "inputs", width ? at : inputs, family, length),
  );
  if (observed !== undefined) given.values = readRows("observed", observed, family.outputs);
  if (given.values.length !== length)
    throw expected("observed", `${length} rows, as \`at\` has`, given.values.length, "SHAPE_MISMATCH");
  const rows = width ? given : withTimes(given, at, true);
  const predicted = job.method.predict({ ...job, series }, { at: rows });
  return tableOf(predicted, predicted.width ?? family.outputs, job, rows);
}

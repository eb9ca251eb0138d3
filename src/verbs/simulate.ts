import { isList, type Options, readInteger, readSeed } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Family, Model } from "../core/model.js";
import type { SimulationResult } from "../core/results.js";

import {
  type Data,
  gapsOf,
  type Inputs,
  inputsFor,
  readSeries,
  type Series,
  type Times,
  withTimes,
} from "../core/series.js";
import { type CommonOptions, prepare, tableOf } from "./prepare.js";

/** The options of `simulate`. */
export interface SimulateOptions extends CommonOptions {
  /** The number of rows; it may be left out beside `time`. */
  length?: number;
  /** Of each row. */
  time?: Times;
  /** A row for each step, if the model has inputs. */
  inputs?: Inputs;
  /** Draws paths given these data, in place of `length`, `time` and `inputs`. */
  given?: Data;
  /** The number of paths; the default is 1. */
  draws?: number;
}

/** A series of gaps, with the rows that the options ask for. */
function emptySeries({ length: given, time, inputs }: Options, family: Family): Series {
  const length = readInteger(
    "length",
    given,
    0,
    isList(time) ? time.length : family.anyInputs && Array.isArray(inputs) ? inputs.length : undefined,
  );
  checkLimit("length", length, "rows");
  return withTimes(
    gapsOf(length, family, inputsFor("inputs", inputs, family, length)),
    time,
    family.anyTimes,
  );
}

/** Random paths of states and observations, from the model alone or given some data. */
export function simulate(model: Model, options: SimulateOptions): SimulationResult {
  const job = prepare("simulate", model, options, ["length", "time", "inputs", "given", "draws"]);
  const { family, options: checked } = job;
  const posterior = checked.given !== undefined;
  for (const name of posterior ? ["length", "time", "inputs"] : []) {
    if (checked[name] !== undefined)
      throw expected(name, "nothing, since it comes from `given`", checked[name]);
  }
  const draws = readInteger("draws", checked.draws, 1, 1);
  const series = posterior ? readSeries(checked.given, family) : emptySeries(checked, family);
  const paths = job.method.simulate({ ...job, series }, { draws, seed: readSeed(checked.seed), posterior });
  return tableOf({ ...paths, stateNames: [...family.stateNames], draws }, family.outputs, job, series, draws);
}

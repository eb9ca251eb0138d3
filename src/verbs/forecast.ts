import { readInteger, readNumber } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Model } from "../core/model.js";
import type { ForecastResult } from "../core/results.js";
import { type Data, type Inputs, readInputs, readSeries } from "../core/series.js";
import { type CommonOptions, prepare, timesOf, withJson } from "./prepare.js";

export interface ForecastOptions extends CommonOptions {
  /** The number of steps ahead. */
  horizon: number;
  /** The probability inside the interval; the default is 0.95. */
  level?: number;
  /** A row for each step ahead, if the model has inputs. */
  inputs?: Inputs;
}

/** The observations that follow the data, with intervals. */
export function forecast(model: Model, data: Data, options: ForecastOptions): ForecastResult {
  const job = prepare("forecast", model, options, ["horizon", "level", "inputs"]);
  const { family, method, warnings } = job;
  const horizon = readInteger("horizon", job.options.horizon, 1);
  checkLimit("horizon", horizon, "horizon");
  const level = readNumber("level", job.options.level, 0.95);
  if (!(level > 0 && level < 1))
    throw expected("level", "a probability between 0 and 1, such as 0.95", level);
  const inputs = readInputs("future inputs", job.options.inputs, family.inputNames, horizon);
  const gap = inputs?.read(0, horizon).findIndex(Number.isNaN) ?? -1;
  if (gap >= 0) {
    throw new LatentiaError(
      "INVALID_DATA",
      `future inputs, row ${Math.floor(gap / family.inputNames.length)}: expected a number, got a gap`,
    );
  }
  const series = readSeries(data, family);
  const bands = method.forecast({ ...job, series }, { horizon, level, inputs });
  const time = timesOf(series, horizon, (row) => series.length + row);
  return withJson({
    ...bands,
    level,
    length: horizon,
    width: family.outputs,
    ...time,
    method: method.name,
    warnings,
  });
}

import { isList, type Options, readInteger, readNumber } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import type { Family, Model } from "../core/model.js";
import type { ForecastResult } from "../core/results.js";
import {
  type Data,
  gapsOf,
  type Inputs,
  inputsFor,
  readSeries,
  type Series,
  type Times,
  type Values,
  withTimes,
} from "../core/series.js";
import { type CommonOptions, prepare, tableOf } from "./prepare.js";

/** The options of `forecast`. */
export interface ForecastOptions extends CommonOptions {
  /** The number of steps ahead. */
  horizon?: number;
  /** In place of `horizon`, for a model that takes any times: when to forecast, in any order. */
  at?: Times;
  /** The probability inside the interval; the default is 0.95. */
  level?: number;
  /** A row for each step ahead, if the model has inputs. */
  inputs?: Inputs;
  /** For a Laplace GP model: the values that came, whose `logDensity` is then returned. */
  observed?: Values;
  /** For `auto`, which may transform the data: true makes `mean` the mean, and not the median. */
  biasAdjust?: boolean;
}

export function futureRows(length: number, family: Family, given: unknown): Series {
  checkLimit("horizon", length, "horizon");
  const inputs = inputsFor("future inputs", given, family, length);
  const gap = inputs?.read(0, length).findIndex(Number.isNaN) ?? -1;
  if (gap < 0) return gapsOf(length, family, inputs);
  throw new LatentiaError(
    "INVALID_DATA",
    `future inputs, row ${Math.floor(gap / (inputs?.width ?? 1))}: expected a number, got a gap`,
  );
}

export function futureAt(
  { at, horizon, inputs }: Options,
  family: Family,
  series: Pick<Series, "time">,
): Series {
  if (!family.anyTimes)
    throw expected("at", "nothing, since this model takes one row a step; give `horizon`", at);
  if (horizon !== undefined) throw expected("horizon", "nothing beside `at`", horizon);
  if (!isList(at) || at.length === 0) throw expected("at", "an array of times", at);
  if (!series.time) throw expected("data", "a `time` for each row, to go with `at`", undefined);
  const future = withTimes(futureRows(at.length, family, inputs), at, true);
  const [earliest, last] = [future.time?.[0] as number, series.time.at(-1) ?? -Infinity];
  if (earliest < last) throw expected("at", `times from the data's last, ${last}, on`, earliest);
  return future;
}

function futureSteps({ horizon, inputs }: Options, family: Family, series: Series): Series {
  const future = futureRows(readInteger("horizon", horizon, 1), family, inputs);
  try {
    const grid = series.grid?.();
    return grid
      ? { ...future, time: new Float64Array(future.length).map((_, row) => grid.timeAt(grid.length + row)) }
      : future;
  } catch (cause) {
    if (!family.anyTimes) throw cause;
    throw new LatentiaError(
      "IRREGULAR_TIME",
      "horizon: the times are uneven, so they have no next step; give the times to forecast as `at`",
      { cause },
    );
  }
}

export function readLevel(given: unknown): number {
  const level = readNumber("level", given, 0.95);
  if (level > 0 && level < 1) return level;
  throw expected("level", "a probability between 0 and 1, such as 0.95", level);
}

/** The observations that follow the data, with intervals. */
export function forecast(model: Model, data: Data, options: ForecastOptions): ForecastResult {
  const job = prepare("forecast", model, options, ["horizon", "at", "level", "inputs"]);
  const { family } = job;
  const level = readLevel(job.options.level);
  const series = readSeries(data, family);
  const future = (job.options.at === undefined ? futureSteps : futureAt)(job.options, family, series);
  return tableOf(
    { ...job.method.forecast({ ...job, series }, { future, level }), level },
    family.outputs,
    job,
    future,
  );
}

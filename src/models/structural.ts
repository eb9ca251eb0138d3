import {
  isList,
  isRecord,
  type Options,
  readBoolean,
  readChoice,
  readInteger,
  readNames,
  readNumber,
  readOptions,
} from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { BoundModel, type Model } from "../core/model.js";
import {
  type Season,
  StructuralFamily,
  type StructuralForm,
  type Trend,
  trends,
} from "./structural-family.js";

type Value = number | null;

/** The settings of `structural`. */
export interface StructuralOptions {
  /** The default is "level". */
  trend?: Trend;
  /** A whole period in dummy form, or seasons made of the first `harmonics` sines and cosines. */
  seasonal?: number | Season | readonly (number | Season)[];
  /** Adds a damped cycle, whose period is a parameter. */
  cycle?: boolean;
  /** The order of an autoregressive part. */
  autoregressive?: number;
  /** The names of the columns of `inputs`. */
  regressors?: readonly string[];
  /** By group, or by path (`ar[0]`). What is left out, or null, is for a fit to estimate. */
  parameters?: {
    observationVariance?: number;
    levelVariance?: number;
    slopeVariance?: number;
    /** With several seasons, one for each, or one that they share. */
    seasonalVariance?: number | readonly Value[];
    damping?: number;
    cyclePeriod?: number;
    cycleDamping?: number;
    cycleVariance?: number;
    ar?: readonly Value[];
    arVariance?: number;
    coefficients?: readonly Value[];
    [path: string]: number | readonly Value[] | undefined;
  };
}

function readSeason(name: string, value: unknown): Season {
  if (!isRecord(value)) {
    if (typeof value === "number" && Number.isInteger(value) && value >= 1) return { period: value };
    throw expected(name, "a whole period, or { period, harmonics }", value);
  }
  const given = readOptions(name, value, ["period", "harmonics"]);
  const period = readNumber(`${name}.period`, given.period);
  if (period < 2) throw expected(`${name}.period`, "at least 2", period);
  const most = Math.floor(period / 2);
  const harmonics = readInteger(`${name}.harmonics`, given.harmonics, 1, most);
  if (harmonics > most) throw expected(`${name}.harmonics`, `at most ${most}, half the period`, harmonics);
  return { period, harmonics };
}

function readForm(given: Options): StructuralForm {
  const { seasonal, parameters } = given;
  const listed: Season[] = Array.isArray(seasonal)
    ? Array.from(seasonal, (season, i) => readSeason(`seasonal[${i}]`, season))
    : [readSeason("seasonal", seasonal === undefined ? 1 : seasonal)];
  const seasons = listed.filter(({ period }) => period > 1);
  const variance = isRecord(parameters) ? parameters.seasonalVariance : undefined;
  return {
    trend: readChoice("trend", given.trend, trends, "level"),
    seasons,
    seasonsShareVariance: !isList(variance) && (seasons.length === 1 || variance !== undefined),
    cycle: readBoolean("cycle", given.cycle),
    autoregressive: readInteger("autoregressive", given.autoregressive, 0, 0),
    regressors: readNames("regressors", given.regressors),
  };
}

/** A series as the sum of a trend, seasons, a cycle, an autoregression, regressors and noise. */
export function structural(options: StructuralOptions = {}): Model {
  const given = readOptions("structural", options, [
    "trend",
    "seasonal",
    "cycle",
    "autoregressive",
    "regressors",
    "parameters",
  ]);
  const form = readForm(given);
  const seasonStates = form.seasons.reduce(
    (sum, { period, harmonics }) => sum + (harmonics ? 2 * harmonics : period - 1),
    0,
  );
  checkLimit("states", seasonStates + form.autoregressive, "states");
  checkLimit("regressors", form.regressors.length, "inputs");
  const family = new StructuralFamily(form);
  return new BoundModel(family, family.layout.read(given.parameters));
}

// The option `changes`, checked.
import {
  isRecord,
  type Options,
  readChoice,
  readNonNegative,
  readOptions,
  readPositive,
} from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { type Matrix, type MatrixLike, readMatrix } from "../../core/matrix.js";

/** `weight` times the L1 norm of `matrix` times a path, on the scale of twice the negative log density. */
export interface PenaltyOptions {
  /** 0 is no penalty. */
  weight?: number;
  /** The default is "identity". Your own has a column for each distinct time with a value, ascending. */
  matrix?: "identity" | "difference" | MatrixLike;
  /** ADMM's penalty parameter; the default is 7 times the weight. */
  rho?: number;
}

export interface ChangesOptions {
  /** The default is "stateSpace". "batch" takes at most 500 distinct times. */
  construction?: "stateSpace" | "batch";
  /** How a path scales its baseline. The default is "exp". */
  link?: "exp" | "softplus";
  /** The penalty on the length scale's path. */
  lengthscale?: PenaltyOptions;
  /** The penalty on the magnitude's path. */
  magnitude?: PenaltyOptions;
  /** On the function itself, which by default has none. */
  signal?: PenaltyOptions & { weight: number };
  /** Of the Matern 1/2 prior of both latent paths. The default is the median step in time. */
  priorLengthscale?: number;
  /** Of the same prior; the default is 3. */
  priorDeviation?: number;
  /** "search", the default, first opens the single steps that lower the objective. */
  start?: "search" | "baseline";
  /** "conditional", the default, takes the paths as known. "laplace" adds their own uncertainty. */
  uncertainty?: "conditional" | "laplace";
}

export type PenaltySettings = Omit<PenaltyOptions, "matrix"> & { matrix: "identity" | "difference" | Matrix };

const penaltyNames = ["lengthscale", "magnitude", "signal"] as const;

export type Settings = Record<(typeof penaltyNames)[number], PenaltySettings> &
  Required<Omit<ChangesOptions, (typeof penaltyNames)[number] | "priorLengthscale">> &
  Pick<ChangesOptions, "priorLengthscale">;

const readOptional = (name: string, value: unknown): number | undefined =>
  value === undefined ? undefined : readPositive(name, value);

function readPenalty(name: string, value: unknown, needsWeight: boolean): PenaltySettings {
  const { weight, matrix = "identity", rho } = readOptions(name, value, ["weight", "matrix", "rho"]);
  if (needsWeight || weight !== undefined) readNonNegative(`${name}.weight`, weight);
  return {
    weight: weight as number | undefined,
    matrix:
      typeof matrix === "string"
        ? readChoice(`${name}.matrix`, matrix, ["identity", "difference"] as const)
        : readMatrix(`${name}.matrix`, matrix),
    rho: readOptional(`${name}.rho`, rho),
  };
}

export function readSettings(value: unknown): Settings {
  if (value !== true && !isRecord(value)) throw expected("changes", "true, or an object of settings", value);
  const given = readOptions("changes", value === true ? {} : value, [
    ...penaltyNames,
    "construction",
    "link",
    "priorLengthscale",
    "priorDeviation",
    "start",
    "uncertainty",
  ]);
  const choose = <const T extends string>(name: string, choices: readonly T[]): T =>
    readChoice(`changes.${name}`, given[name], choices, choices[0]);
  return {
    construction: choose("construction", ["stateSpace", "batch"]),
    link: choose("link", ["exp", "softplus"]),
    start: choose("start", ["search", "baseline"]),
    uncertainty: choose("uncertainty", ["conditional", "laplace"]),
    lengthscale: readPenalty("changes.lengthscale", given.lengthscale, false),
    magnitude: readPenalty("changes.magnitude", given.magnitude, false),
    signal: readPenalty("changes.signal", given.signal ?? { weight: 0 }, true),
    priorLengthscale: readOptional("changes.priorLengthscale", given.priorLengthscale),
    priorDeviation: readPositive("changes.priorDeviation", given.priorDeviation, 3),
  };
}

export function writeSettings(settings: Settings): Options {
  const plain = (_: string, value: unknown): unknown => (value instanceof Float64Array ? [...value] : value);
  return JSON.parse(JSON.stringify(settings, plain));
}

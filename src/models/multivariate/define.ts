import {
  isList,
  isRecord,
  type Options,
  readBoolean,
  readChoice,
  readInteger,
  readNames,
  readOptions,
} from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { BoundModel, type Model } from "../../core/model.js";
import { checkCovariance, unpackSymmetric } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import { AutoregressionFamily } from "./autoregression.js";
import { FactorFamily } from "./factor.js";
import type { MultivariateFamily } from "./family.js";

type Values = readonly (number | null)[];
type Table = readonly Values[];

interface CommonOptions {
  /** The number of series, or their names, which states and messages then use. */
  outputs: number | readonly string[];
  /** An intercept or a mean for each series. The default is true. */
  constant?: boolean;
  /** The names of the columns of `inputs`. */
  regressors?: readonly string[];
}

/** The settings of `vectorAutoregression`. */
export interface VectorAutoregressionOptions extends CommonOptions {
  /** The number of lags. The default is 1. */
  order?: number;
  /** "stationary", the default, counts every row. "diffuse" takes the first rows as given, and allows trends. */
  initialCov?: "stationary" | "diffuse";
  /** By group, or by path. What is left out, or null, is for a fit to estimate. */
  parameters?: {
    intercept?: Values;
    /** `ar[l][i][j]` is the effect on series i of series j, l + 1 steps before. */
    ar?: readonly Table[];
    coefficients?: Table;
    covariance?: Table;
    /** Where the inputs stood before the data, for a stationary start. The default is 0. */
    initialInputs?: Values;
    [path: string]: number | Values | Table | readonly Table[] | undefined;
  };
}

/** The settings of `dynamicFactor`. */
export interface DynamicFactorOptions extends CommonOptions {
  /** The default is 1. */
  factors?: number;
  /** The lags of the factors' vector autoregression. The default is 1. */
  factorOrder?: number;
  /** The lags of each series' own error. The default is 0. */
  errorOrder?: number;
  /** By group, or by path. What is left out, or null, is for a fit to estimate. */
  parameters?: {
    loadings?: Table;
    mean?: Values;
    coefficients?: Table;
    factorAr?: readonly Table[];
    errorVariance?: Values;
    /** A row of coefficients for each series. */
    errorAr?: Table;
    [path: string]: number | Values | Table | readonly Table[] | undefined;
  };
}

const commonNames = ["outputs", "constant", "regressors", "parameters"];

function readCommon(given: Options): { outputs: string[]; constant: boolean; regressors: string[] } {
  const count = Array.isArray(given.outputs) ? given.outputs.length : given.outputs;
  if (typeof count !== "number" || !Number.isInteger(count) || count < 1)
    throw expected("outputs", "the number of series, or their names", given.outputs);
  checkLimit("outputs", count, "outputs");
  const outputs = Array.isArray(given.outputs)
    ? readNames("outputs", given.outputs)
    : range(0, count).map((i) => `y[${i}]`);
  const regressors = readNames("regressors", given.regressors);
  checkLimit("regressors", regressors.length, "inputs");
  return { outputs, constant: readBoolean("constant", given.constant, true), regressors };
}

/** Nested arrays as the layout reads them: `ar` as `ar[0]`, `ar[1]`, ..., and each matrix flat. */
function flattened({ layout }: MultivariateFamily, parameters: unknown): unknown {
  if (!isRecord(parameters)) return parameters;
  const flat: Record<string, unknown> = { ...parameters };
  for (const stem of ["ar", "factorAr", "errorAr"]) {
    const [list, parts] = [flat[stem], layout.groups.filter(({ name }) => name.startsWith(`${stem}[`))];
    if (list === undefined || parts.length === 0) continue;
    if (!isList(list) || list.length !== parts.length)
      throw expected(`parameters.${stem}`, `an array of length ${parts.length}`, list, "SHAPE_MISMATCH");
    for (const [i, { name }] of parts.entries()) flat[name] ??= list[i];
    flat[stem] = undefined;
  }
  for (const { name, shape, domain } of layout.groups) {
    const rows = flat[name];
    if (shape?.length !== 2 || !Array.isArray(rows) || !isList(rows[0])) continue;
    if (rows.length !== shape[0] || rows.some((row) => !isList(row) || row.length !== shape[1]))
      throw expected(`parameters.${name}`, `${shape[0]} rows of ${shape[1]}`, rows, "SHAPE_MISMATCH");
    const entries = rows.flatMap((row) => Array.from(row));
    const isSymmetric = domain.kind === "covariance";
    if (isSymmetric && entries.every(Number.isFinite))
      checkCovariance(`parameters.${name}`, Float64Array.from(entries as number[]), shape[0]);
    flat[name] = entries.filter((_, at) => !isSymmetric || at % shape[1] <= Math.floor(at / shape[1]));
  }
  return flat;
}

/** y[t] = intercept + ar[0] y[t-1] + ... + coefficients u[t] + N(0, covariance), for several series at once. */
export function vectorAutoregression(options: VectorAutoregressionOptions): Model {
  const given = readOptions("vectorAutoregression", options, [...commonNames, "order", "initialCov"]);
  const common = readCommon(given);
  const [k, order] = [common.outputs.length, readInteger("order", given.order, 1, 1)];
  const initialCov = readChoice("initialCov", given.initialCov, ["stationary", "diffuse"], "stationary");
  checkLimit("states", k * order, "states");
  checkLimit("coefficients", k * (k * order + common.regressors.length), "multivariateCoefficients");
  const family = new AutoregressionFamily({ ...common, order, initialCov });
  const values = family.layout.read(flattened(family, given.parameters));
  for (const index of family.initialInputs) values[index] ||= 0;
  const covariance = unpackSymmetric(values, family.layout.select("covariance", ["covariance"])[0], k);
  if (!covariance.some(Number.isNaN)) checkCovariance("parameters.covariance", covariance, k);
  return new BoundModel(family, values);
}

/** Several series that follow a few hidden factors, which are a vector autoregression with unit shocks. */
export function dynamicFactor(options: DynamicFactorOptions): Model {
  const given = readOptions("dynamicFactor", options, [
    ...commonNames,
    "factors",
    "factorOrder",
    "errorOrder",
  ]);
  const common = readCommon(given);
  const k = common.outputs.length;
  const factors = readInteger("factors", given.factors, 1, 1);
  if (factors >= k) throw expected("factors", `fewer than the ${k} series`, factors);
  const factorOrder = readInteger("factorOrder", given.factorOrder, 0, 1);
  const errorOrder = readInteger("errorOrder", given.errorOrder, 0, 0);
  checkLimit("states", factors * Math.max(1, factorOrder) + k * errorOrder, "states");
  const coefficients = k * (factors + common.regressors.length + errorOrder) + factors ** 2 * factorOrder;
  checkLimit("coefficients", coefficients, "multivariateCoefficients");
  const family = new FactorFamily({ ...common, factors, factorOrder, errorOrder });
  return new BoundModel(family, family.layout.read(flattened(family, given.parameters)));
}

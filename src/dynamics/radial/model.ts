import { isList, isRecord, type Options, readBoolean, readInteger, readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import {
  checkShape,
  type MatrixLike,
  readMatrix,
  readShaped,
  readVector,
  type Vector,
} from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import { packSymmetric, readCovariance } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import { readLabels } from "../options.js";
import { type Basis, noBasis } from "./basis.js";
import { equationNames, RadialFamily } from "./family.js";
import { radialMethods } from "./methods.js";

/** Whatever is left out comes from the data in a fit. A fit starts from what is given, and holds what is `fixed`. */
export interface RadialBasisOptions {
  /** The states' names, or their number. */
  states: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The inputs' names, or their number. */
  inputs?: number | readonly string[];
  /** A row for each bump, or their number: by default 4 + 4 x states, and at most 24. */
  transitionCentres?: number | MatrixLike;
  /** The bumps' standard deviation: one for all states, or one for each. */
  transitionWidths?: number | Vector;
  /** states x bumps. */
  transitionWeights?: MatrixLike;
  /** The linear part: states x states. */
  transition?: MatrixLike;
  /** states x inputs. */
  control?: MatrixLike;
  /** Added to the state at each step. */
  transitionOffset?: Vector;
  /** Of the transition's noise. */
  transitionCov?: MatrixLike;
  /** By default there are none, and the observation is linear. */
  observationCentres?: number | MatrixLike;
  /** As `transitionWidths`. */
  observationWidths?: number | Vector;
  /** outputs x bumps. */
  observationWeights?: MatrixLike;
  /** The linear part: outputs x states. */
  observation?: MatrixLike;
  /** outputs x inputs. */
  feedthrough?: MatrixLike;
  /** Added to each observation. */
  observationOffset?: Vector;
  /** A variance for each output, or a matrix if they are `correlated`. */
  observationCov?: Vector | MatrixLike;
  /** Whether the outputs' noise has a full covariance. By default, whether `observationCov` is a matrix. */
  correlated?: boolean;
  /** Of the state at the first row. */
  initialMean?: Vector;
  /** Of the state at the first row. */
  initialCov?: MatrixLike;
}

const optionNames = [
  ...["states", "outputs", "inputs", "correlated", "initialMean", "initialCov"],
  ...equationNames.flatMap(({ stem, inputs }) => [
    inputs,
    ...["", "Centres", "Widths", "Weights", "Offset", "Cov"].map((ending) => stem + ending),
  ]),
];

function readBasis(
  given: Options,
  stem: string,
  n: number,
  fallback: number,
): Partial<Basis> & { count: number } {
  const [rows = fallback, width] = [given[`${stem}Centres`], given[`${stem}Widths`]];
  const matrix = typeof rows === "number" ? undefined : readMatrix(`${stem}Centres`, rows);
  const count = matrix?.rows ?? readInteger(`${stem}Centres`, rows, 0);
  checkLimit(`${stem}Centres`, count, "radialCentres");
  const widths =
    width === undefined
      ? undefined
      : readVector(`${stem}Widths`, typeof width === "number" ? range(0, n).fill(width) : width, n);
  if (widths?.some((entry) => !(entry > 0))) throw expected(`${stem}Widths`, "positive numbers", width);
  if (count === 0) return { count, ...noBasis(n) };
  if (matrix) checkShape(`${stem}Centres`, matrix, count, n);
  if (given[`${stem}Weights`] !== undefined && !(matrix && widths))
    throw expected(
      `${stem}Weights`,
      `nothing, without ${stem}Widths and the rows of ${stem}Centres`,
      given[`${stem}Weights`],
    );
  return { count, centres: matrix?.data, widths };
}

function readValues(given: Options, { layout }: RadialFamily): Float64Array {
  const values = new Float64Array(layout.size).fill(NaN);
  for (const { name, domain, shape, start, size } of layout.groups) {
    const value = given[name];
    if (value === undefined) continue;
    if (domain.kind === "covariance")
      packSymmetric(readCovariance(name, value, domain.size), domain.size, values, start);
    else if (shape?.length === 2) values.set(readShaped(name, value, shape[0], shape[1]), start);
    else values.set(readVector(name, value, size), start);
    if (domain.kind === "variance" && values.subarray(start, start + size).some((entry) => entry < 0))
      throw expected(name, "variances of at least 0", value);
  }
  return values;
}

/** A state-space model whose transition and observation are each Gaussian bumps plus a linear part, to be learned. */
export function radialBasisModel(options: RadialBasisOptions): Model {
  const given = readOptions("radialBasisModel", options, optionNames);
  const stateNames = readLabels("states", given.states, "x", 1);
  const n = stateNames.length;
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("outputs", outputs, "outputs");
  const bases = [
    readBasis(given, "transition", n, Math.min(4 + 4 * n, 24)),
    readBasis(given, "observation", n, 0),
  ];
  const noise = given.observationCov;
  const family = new RadialFamily(
    {
      stateNames,
      outputs,
      inputNames: readLabels("inputs", given.inputs ?? 0, "u", 0),
      counts: bases.map(({ count }) => count),
      correlated: readBoolean(
        "correlated",
        given.correlated,
        isRecord(noise) || (isList(noise) && isList(noise[0])),
      ),
    },
    {
      bases,
      initialMean:
        given.initialMean === undefined ? undefined : readVector("initialMean", given.initialMean, n),
      initialCovariance:
        given.initialCov === undefined ? undefined : readCovariance("initialCov", given.initialCov, n),
    },
    radialMethods,
  );
  return new BoundModel(family, readValues(given, family));
}

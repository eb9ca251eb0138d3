// A linear-Gaussian model whose transition is unknown, and is read as a directed graph.
import { type Options, readBoolean, readInteger, readNames, readOptions } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { type MatrixLike, readMatrixSeries, readShaped, type Vector } from "../../core/matrix.js";
import { BoundModel, type Model } from "../../core/model.js";
import type { LinearFamily } from "../../models/linear.js";
import { linearGaussian } from "../../models/linear-gaussian.js";
import { checkCovariance } from "../../numerics/covariance.js";
import { choleskyInPlace, diagonalMatrix, range } from "../../numerics/dense.js";
import { GraphFamily, knownArrays } from "./family.js";
import { graphEm } from "./fit.js";

/** The settings of `sparseGraph`. */
export interface SparseGraphOptions {
  /** The number of series. Not needed with `stateNames` or `observation`. */
  outputs?: number;
  /** The graph's nodes. Without `observation`, the columns of the data. */
  stateNames?: readonly string[];
  /** Entry [i][j] is the effect of j on i, one step later. A fit starts from it. */
  transition?: MatrixLike;
  /** The default is the identity. */
  observation?: MatrixLike | readonly MatrixLike[];
  /** A noise that is given is held. One that is left out is estimated: this one in full, the next as a diagonal. */
  transitionCov?: MatrixLike;
  /** A matrix, or one for each step. */
  observationCov?: MatrixLike | readonly MatrixLike[];
  /** Of the state at the first row. The default is 0. */
  initialMean?: Vector;
  /** Of the same. The default is the data's variances. */
  initialCov?: MatrixLike;
  /** Whether means are removed and priors are free of units. True unless `observation` or both noises are given. */
  standardise?: boolean;
  /** Values by group or by path. */
  parameters?: Readonly<Record<string, number | readonly (number | null)[]>>;
}

function sizesOf(given: Options): [states: number, outputs: number] {
  if (given.observation !== undefined) {
    const { rows, cols } = readMatrixSeries("observation", given.observation);
    return [cols, rows];
  }
  const named = readNames("stateNames", given.stateNames).length;
  const count = named || readInteger("outputs", given.outputs, 1);
  return [count, count];
}

/** Many series that drive one another through few links, which `fit` finds. */
export function sparseGraph(options: SparseGraphOptions): Model {
  const given = readOptions("sparseGraph", options, [
    "outputs",
    "stateNames",
    "transition",
    ...knownArrays,
    "standardise",
    "parameters",
  ]);
  const [n, p] = sizesOf(given);
  checkLimit("nodes of a graph", n, "graphNodes");
  checkLimit("outputs", p, "outputs");
  if (given.outputs !== undefined && given.outputs !== p)
    throw expected("outputs", `${p}, as the other options imply`, given.outputs, "SHAPE_MISMATCH");
  const known = knownArrays.filter((name) => given[name] !== undefined);
  const identity = (size: number): MatrixLike => ({
    rows: size,
    cols: size,
    data: diagonalMatrix(range(0, size).fill(1)),
  });
  const square = (name: string): Float64Array => readShaped(name, given[name], n, n);
  if (known.includes("initialCov")) square("initialCov");
  if (known.includes("transitionCov") && choleskyInPlace(square("transitionCov"), n) >= 0)
    throw expected(
      "transitionCov",
      "a positive definite matrix",
      given.transitionCov,
      "NOT_POSITIVE_DEFINITE",
    );
  // It checks and holds the known arrays. The identities only keep the places of the others.
  const frame = linearGaussian({
    transition: identity(n),
    observation: identity(n),
    transitionCov: identity(n),
    observationCov: identity(p),
    initialCov: identity(n),
    stateNames: given.stateNames as string[] | undefined,
    ...Object.fromEntries(known.map((name) => [name, given[name]])),
  });
  const hasUnits =
    known.includes("observation") || (known.includes("transitionCov") && known.includes("observationCov"));
  const family = new GraphFamily(
    frame as BoundModel<LinearFamily>,
    known,
    readBoolean("standardise", given.standardise, !hasUnits),
    [graphEm],
  );
  const values = family.layout.read(given.parameters);
  if (given.transition !== undefined) values.set(square("transition"));
  const { transitionCov } = family.system(values);
  if (!transitionCov.some(Number.isNaN)) checkCovariance("parameters.transitionCov", transitionCov, n);
  return new BoundModel(family, values);
}

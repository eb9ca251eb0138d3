import { isList, type Options, readInteger, readNames, readOptions } from "../core/checks.js";
import { expected, LatentiaError } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import {
  checkShape,
  entries,
  type MatrixLike,
  type MatrixSeries,
  readMatrix,
  readMatrixSeries,
  readVector,
  readVectorSeries,
  type Vector,
} from "../core/matrix.js";
import { BoundModel, type Model } from "../core/model.js";
import { checkCovariance } from "../numerics/covariance.js";
import { range } from "../numerics/dense.js";
import {
  type Arrays,
  arrayNames,
  isCovariance,
  isVector,
  LinearGaussianFamily,
  type Start,
} from "./linear-gaussian-family.js";

/** A matrix, or one for each step. A number is a 1 x 1 matrix. */
type Varying = number | MatrixLike | readonly MatrixLike[];

/** The matrices of `linearGaussian`. One that varies in time is an array of them, and a number is a 1 x 1 matrix. */
export interface LinearGaussianOptions {
  /** States x states. Entry t of an array carries the state from row t - 1 to row t. */
  transition: Varying;
  /** Outputs x states. */
  observation: Varying;
  /** Either covariance may be left out, for `fit` to estimate. */
  transitionCov?: Varying;
  /** Outputs x outputs. */
  observationCov?: Varying;
  /** Of the state at the first row. The default is 0, and a diffuse state ignores it. */
  initialMean?: Vector;
  /** The law of the state at the first row. The default is "diffuse". */
  initialCov?: number | MatrixLike | "diffuse" | "stationary";
  /** The indices of the diffuse states, when only some are. */
  diffuse?: readonly number[];
  /** Added to the state at each step. */
  transitionOffset?: Vector | readonly Vector[];
  /** Added to each observation. */
  observationOffset?: Vector | readonly Vector[];
  /** States x inputs. Row t of the inputs acts on the step to row t. */
  control?: Varying;
  /** Outputs x inputs. */
  feedthrough?: Varying;
  /** For results and reports. */
  stateNames?: readonly string[];
}

function readStart(options: Options, states: number): Start {
  const { initialCov, diffuse } = options;
  if (typeof initialCov === "string" && initialCov !== "diffuse" && initialCov !== "stationary") {
    throw expected("initialCov", 'a matrix, "diffuse" or "stationary"', initialCov);
  }
  if (diffuse !== undefined && !isList(diffuse))
    throw expected("diffuse", "an array of state indices", diffuse);
  const indices = Array.from(diffuse ?? [], (index, i) => {
    if (readInteger(`diffuse[${i}]`, index, 0) >= states)
      throw expected(`diffuse[${i}]`, `an index below ${states}`, index);
    return index as number;
  });
  const listed = [...new Set(indices)].sort((a, b) => a - b);
  if (initialCov !== undefined && initialCov !== "diffuse") {
    return { kind: initialCov === "stationary" ? "stationary" : "known", diffuse: listed };
  }
  if (diffuse !== undefined && listed.length < states) {
    throw expected(
      "initialCov",
      'a matrix or "stationary", for the states that are not in `diffuse`',
      initialCov,
    );
  }
  if (initialCov === undefined && options.initialMean !== undefined) {
    throw expected("initialCov", 'a matrix or "stationary" to go with initialMean', initialCov);
  }
  return { kind: "diffuse", diffuse: range(0, states) };
}

/** Refuses a stationary start whose law is not defined by one transition among those states alone. */
function checkStationary(arrays: Arrays, start: Start, n: number): void {
  for (const name of ["transition", "transitionCov"] as const) {
    if (arrays[name]?.steps != null)
      throw new LatentiaError("NOT_STATIONARY", `initialCov: "stationary" needs one ${name} for all steps`);
  }
  for (const i of range(0, n).filter((state) => !start.diffuse.includes(state))) {
    const driver = start.diffuse.find((j) => arrays.transition?.data[i * n + j] !== 0);
    if (driver === undefined) continue;
    throw new LatentiaError(
      "NOT_STATIONARY",
      `initialCov: state ${i} cannot be stationary, since the diffuse state ${driver} drives it`,
    );
  }
}

/** A linear-Gaussian state-space model, given by its matrices. */
export function linearGaussian(options: LinearGaussianOptions): Model {
  const given = readOptions("linearGaussian", options, [...arrayNames, "diffuse", "stateNames"]);
  const transition = readMatrixSeries("transition", given.transition);
  const observation = readMatrixSeries("observation", given.observation);
  const [n, p] = [Math.max(1, transition.rows), Math.max(1, observation.rows)];
  checkLimit("states", n, "states");
  checkLimit("outputs", p, "outputs");
  checkShape("transition", transition, n, n);
  const start = readStart(given, n);

  const arrays: Arrays = { transition, observation };
  for (const name of ["transitionOffset", "observationOffset", "control", "feedthrough"] as const) {
    if (given[name] !== undefined)
      arrays[name] = (isVector(name) ? readVectorSeries : readMatrixSeries)(name, given[name]);
  }
  for (const [name, size] of [
    ["transitionCov", n],
    ["observationCov", p],
  ] as const) {
    const unset = (): MatrixSeries => ({
      rows: size,
      cols: size,
      data: new Float64Array(size * size).fill(NaN),
      steps: null,
    });
    arrays[name] = given[name] === undefined ? unset() : readMatrixSeries(name, given[name]);
  }
  if (start.kind === "known")
    arrays.initialCov = { ...readMatrix("initialCov", given.initialCov), steps: null };
  if (start.kind !== "diffuse" && given.initialMean !== undefined) {
    arrays.initialMean = {
      rows: n,
      cols: 1,
      data: readVector("initialMean", given.initialMean, n),
      steps: null,
    };
  }

  const k = Math.max(1, (arrays.control ?? arrays.feedthrough)?.cols ?? 0);
  checkLimit("inputs", k, "inputs");
  for (const [name, array] of Object.entries(arrays)) {
    const rows = name.startsWith("observation") || name === "feedthrough" ? p : n;
    checkShape(
      name,
      array,
      rows,
      isVector(name) ? 1 : isCovariance(name) ? rows : name === "control" || name === "feedthrough" ? k : n,
    );
    if (!isCovariance(name) || given[name] === undefined) continue;
    if (name === "initialCov")
      for (const i of start.diffuse)
        for (let j = 0; j < n; j++) array.data[i * n + j] = array.data[j * n + i] = 0;
    for (let t = 0; t < (array.steps ?? 1); t++) {
      checkCovariance(
        array.steps === null ? name : `${name}[${t}]`,
        entries(array.data, rows * rows, t),
        rows,
      );
    }
  }
  if (start.kind === "stationary") checkStationary(arrays, start, n);

  const stateNames =
    given.stateNames === undefined
      ? range(0, n).map((i) => `x[${i}]`)
      : readNames("stateNames", given.stateNames);
  if (stateNames.length !== n) throw expected("stateNames", `${n} names`, given.stateNames, "SHAPE_MISMATCH");
  const inputNames = arrays.control || arrays.feedthrough ? range(0, k).map((i) => `u[${i}]`) : [];
  const family = new LinearGaussianFamily(arrays, start, stateNames, p, inputNames);
  return new BoundModel(family, family.givenValues());
}

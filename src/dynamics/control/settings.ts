// A controller's options, checked.
import { isList, readBoolean, readChoice, readInteger, readOptions } from "../../core/checks.js";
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
import { checkCovariance } from "../../numerics/covariance.js";
import { choleskyInPlace, diagonalMatrix } from "../../numerics/dense.js";
import { readForgetting } from "../spectrum/online.js";
import { type Kinematics, type KnownRule, type Plant, readKinematics } from "./kinematics.js";
import type { ControlProblem } from "./planner.js";

/** A symmetric matrix, its diagonal, or one number for all of the diagonal. */
export type Weights = number | Vector | MatrixLike;
/** One state, or a row for each step ahead, of which the last holds on. */
export type Goal = number | Vector | MatrixLike;

/** The options of `createController`. A cost is a symmetric matrix, its diagonal, or one number for all of that. */
export interface ControllerOptions {
  /** The steps that a plan looks ahead. */
  horizon: number;
  /** On the squared distance from the goal. It may be 0 for some states. */
  stateCost: Weights;
  /** On the squared controls. It must be positive definite. */
  controlCost: Weights;
  /** In place of `stateCost` at the last step. */
  finalCost?: Weights;
  /** On the state's covariance, beyond what the expected `stateCost` puts there. */
  varianceCost?: Weights;
  /** A state, or a row for each step ahead, of which the last holds on. The default is 0. */
  goal?: Goal;
  /** A bound on all controls, or on each. */
  lower?: number | Vector;
  /** Likewise, from above. */
  upper?: number | Vector;
  /** Linearised moments (the default), or exact ones. */
  method?: "extended" | "momentMatching";
  /** Whether each step updates the model. The default is true. */
  learn?: boolean;
  /** Each update discounts all earlier data by this. The default is 1. */
  forgetting?: number;
  /** For each plan but the first. The default is 3. */
  maxIterations?: number;
  /** For the first plan. The default is 50. */
  maxFirstIterations?: number;
  /** By name, the states that follow a known linear rule in place of their learned function. */
  kinematics?: Record<string, KnownRule>;
}

export interface Settings extends ControlProblem, Kinematics {
  goals: Float64Array;
  isExact: boolean;
  learn: boolean;
  forgetting: number;
  maxIterations: number;
  maxFirstIterations: number;
  increments: boolean;
}

const names = [
  ...["horizon", "stateCost", "controlCost", "finalCost", "varianceCost", "goal", "lower", "upper", "method"],
  ...["learn", "forgetting", "maxIterations", "maxFirstIterations", "kinematics"],
];

const isFlat = (value: unknown): boolean => typeof value === "number" || (isList(value) && !isList(value[0]));

export function readWeights(name: string, value: unknown, n: number): Float64Array {
  if (value === undefined) throw expected(name, "a number, a list of them or a matrix", value);
  const matrix = isFlat(value)
    ? diagonalMatrix(readVector(name, typeof value === "number" ? Array(n).fill(value) : value, n))
    : readShaped(name, value, n, n);
  checkCovariance(name, matrix, n);
  return matrix;
}

export const readEntries = (name: string, value: unknown, n: number): Float64Array =>
  readVector(name, typeof value === "number" ? [value] : value, n);

/** A row for each step ahead; at least one. */
export function readGoals(value: unknown, n: number): Float64Array {
  if (isFlat(value)) return readEntries("goal", value, n);
  const matrix = readMatrix("goal", value);
  checkShape("goal", matrix, Math.max(1, matrix.rows), n);
  return matrix.data;
}

/** `open` is the infinity that stands for no bound. */
function readBounds(name: string, value: unknown, count: number, open: number): Float64Array {
  const list: unknown = isList(value) ? value : Array(count).fill(value === undefined ? open : value);
  const entries = Array.from(list as ArrayLike<unknown>);
  const closed = entries.map((entry) => (entry === open ? 0 : entry));
  return readVector(name, closed, count).map((bound, i) => (entries[i] === open ? open : bound));
}

export function readSettings(options: unknown, plant: Plant): Settings {
  const given = readOptions("options of createController", options, names);
  const [n, r] = [plant.stateNames.length, plant.controls];
  if (r === 0) throw expected("model", "at least one input, to be the control", r, "SHAPE_MISMATCH");
  checkLimit("states of a controller", n, "controlledStates");
  const horizon = readInteger("horizon", given.horizon, 1);
  checkLimit("horizon", horizon, "planSteps");
  const stateCost = readWeights("stateCost", given.stateCost, n);
  const controlCost = readWeights("controlCost", given.controlCost, r);
  if (choleskyInPlace(controlCost.slice(), r) >= 0)
    throw expected("controlCost", "positive definite weights", given.controlCost, "NOT_POSITIVE_DEFINITE");
  const lower = readBounds("lower", given.lower, r, -Infinity);
  const upper = readBounds("upper", given.upper, r, Infinity);
  for (let i = 0; i < r; i++)
    if (upper[i] < lower[i]) throw expected(`upper[${i}]`, `at least lower[${i}] = ${lower[i]}`, upper[i]);
  return {
    ...readKinematics(given.kinematics, plant),
    increments: plant.increments,
    horizon,
    stateCost,
    controlCost,
    finalCost: readWeights("finalCost", given.finalCost ?? { rows: n, cols: n, data: stateCost }, n),
    varianceCost: readWeights("varianceCost", given.varianceCost ?? 0, n),
    goals: given.goal === undefined ? new Float64Array(n) : readGoals(given.goal, n),
    lower,
    upper,
    isExact: readChoice("method", given.method, ["extended", "momentMatching"], "extended") !== "extended",
    learn: readBoolean("learn", given.learn, true),
    forgetting: readForgetting(given.forgetting),
    maxIterations: readInteger("maxIterations", given.maxIterations, 1, 3),
    maxFirstIterations: readInteger("maxFirstIterations", given.maxFirstIterations, 1, 50),
  };
}

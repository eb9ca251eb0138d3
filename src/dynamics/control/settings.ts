// A controller's options, checked.
import { isList, readBoolean, readChoice, readInteger, readNumber, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { checkShape, type MatrixLike, readMatrix, readVector, type Vector } from "../../core/matrix.js";
import { checkCovariance } from "../../numerics/covariance.js";
import { choleskyInPlace, range } from "../../numerics/dense.js";
import type { Kinematics } from "./learned-dynamics.js";
import type { ControlProblem } from "./planner.js";

/** A symmetric matrix, its diagonal, or one number for all of the diagonal. */
export type Weights = number | Vector | MatrixLike;
/** One state, or a row for each step ahead, of which the last holds on. */
export type Goal = number | Vector | MatrixLike;

export interface ControllerOptions {
  /** The steps that a plan looks ahead. */
  horizon: number;
  stateCost: Weights;
  controlCost: Weights;
  /** In place of `stateCost` at the last step. */
  finalCost?: Weights;
  /** On the state's covariance, beyond what the expected `stateCost` puts there. */
  varianceCost?: Weights;
  goal?: Goal;
  lower?: number | Vector;
  upper?: number | Vector;
  moments?: "linearised" | "exact";
  /** Whether each step updates the model. The default is true. */
  learn?: boolean;
  forgetting?: number;
  iterations?: number;
  firstIterations?: number;
  /** The next state is `transition` x the state + `effect` x the model's outputs. */
  transition?: MatrixLike;
  effect?: MatrixLike;
}

export interface Settings extends ControlProblem, Kinematics {
  goals: Float64Array;
  isExact: boolean;
  learn: boolean;
  forgetting: number;
  iterations: number;
  firstIterations: number;
  /** For each output, the state from which an update reads it. */
  witnesses: number[];
}

const names = [
  ...["horizon", "stateCost", "controlCost", "finalCost", "varianceCost", "goal", "lower", "upper", "moments"],
  ...["learn", "forgetting", "iterations", "firstIterations", "transition", "effect"],
];

const isFlat = (value: unknown): boolean => typeof value === "number" || (isList(value) && !isList(value[0]));

function readShaped(name: string, value: unknown, rows: number, cols: number): Float64Array {
  const matrix = readMatrix(name, value);
  checkShape(name, matrix, rows, cols);
  return matrix.data;
}

function diagonalOf(entries: Float64Array): Float64Array {
  const matrix = new Float64Array(entries.length ** 2);
  for (const [i, entry] of entries.entries()) matrix[i * (entries.length + 1)] = entry;
  return matrix;
}

export function readWeights(name: string, value: unknown, n: number): Float64Array {
  if (value === undefined) throw expected(name, "a number, a list of them or a matrix", value);
  const matrix = isFlat(value)
    ? diagonalOf(readVector(name, typeof value === "number" ? Array(n).fill(value) : value, n))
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

function witnessesOf(effect: Float64Array, n: number, k: number): number[] {
  return range(0, k).map((a) => {
    const row = range(0, n).find((i) => range(0, k).every((b) => effect[i * k + b] === Number(a === b)));
    if (row !== undefined) return row;
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `effect: expected a row with 1 in column ${a} and 0 elsewhere, from whose state an update can read that output`,
    );
  });
}

/** For a model with `inputs` inputs (state, control) and k outputs, which are increments or else next states. */
export function readSettings(options: unknown, inputs: number, k: number, increments: boolean): Settings {
  const given = readOptions("options of createController", options, names);
  const n = given.effect === undefined ? k : readMatrix("effect", given.effect).rows;
  const r = inputs - n;
  if (r < 1 || n < 1)
    throw new LatentiaError(
      "SHAPE_MISMATCH",
      `model: expected inputs for ${n} states and at least one control, got ${inputs} in all`,
    );
  checkLimit("states of a controller", n, "controlledStates");
  const horizon = readInteger("horizon", given.horizon, 1);
  checkLimit("horizon", horizon, "planSteps");
  const diagonal = (entry: number) => diagonalOf(new Float64Array(n).fill(entry));
  const effect = given.effect === undefined ? diagonal(1) : readShaped("effect", given.effect, n, k);
  const stateCost = readWeights("stateCost", given.stateCost, n);
  const controlCost = readWeights("controlCost", given.controlCost, r);
  if (choleskyInPlace(controlCost.slice(), r) >= 0)
    throw expected("controlCost", "positive definite weights", given.controlCost, "NOT_POSITIVE_DEFINITE");
  const lower = readBounds("lower", given.lower, r, -Infinity);
  const upper = readBounds("upper", given.upper, r, Infinity);
  for (let i = 0; i < r; i++)
    if (upper[i] < lower[i]) throw expected(`upper[${i}]`, `at least lower[${i}] = ${lower[i]}`, upper[i]);
  const learn = readBoolean("learn", given.learn, true);
  const forgetting = readNumber("forgetting", given.forgetting, 1);
  if (!(forgetting > 0 && forgetting <= 1)) throw expected("forgetting", "a number in (0, 1]", forgetting);
  return {
    states: n,
    controls: r,
    horizon,
    stateCost,
    controlCost,
    finalCost: readWeights("finalCost", given.finalCost ?? { rows: n, cols: n, data: stateCost }, n),
    varianceCost: readWeights("varianceCost", given.varianceCost ?? 0, n),
    goals: given.goal === undefined ? new Float64Array(n) : readGoals(given.goal, n),
    lower,
    upper,
    isExact: readChoice("moments", given.moments, ["linearised", "exact"], "linearised") === "exact",
    learn,
    forgetting,
    iterations: readInteger("iterations", given.iterations, 1, 3),
    firstIterations: readInteger("firstIterations", given.firstIterations, 1, 50),
    transition:
      given.transition === undefined
        ? diagonal(Number(increments))
        : readShaped("transition", given.transition, n, n),
    effect,
    witnesses: learn ? witnessesOf(effect, n, k) : [],
  };
}

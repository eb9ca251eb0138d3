import { type Options, readBoolean, readChoice, readInteger, readNonNegative } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkShape, type Matrix, type MatrixLike, readMatrix } from "../core/matrix.js";
import type { Drawing } from "../models/custom-dynamics.js";
import { checkCovariance, requireFactor } from "../numerics/covariance.js";

/**
 * Changes `states` in place: an array for each state, with an entry for each chosen particle. `parents` holds
 * the same particles at the row before, and is null at the first row.
 */
export type NudgeOperator = (
  states: Float64Array[],
  parents: Float64Array[] | null,
  context: Drawing,
) => void;

const moves = ["gradient", "densityGradient", "search"] as const;
const selections = ["batch", "independent"] as const;

/** The method "nudged". */
export interface NudgeOptions {
  /** Along the gradient of the observation's log-density (the default) or density, by random search, or your own. */
  nudge?: (typeof moves)[number] | NudgeOperator;
  /** How many particles are nudged at a row; floor(sqrt(particles)) by default. */
  nudgeCount?: number;
  /** Exactly that many ("batch", the default), or each particle by its own coin. */
  nudgeSelection?: (typeof selections)[number];
  /** What multiplies the gradient, or a function of the row number from 1. The default follows the cloud's spread. */
  nudgeStep?: number | ((t: number) => number);
  /** Of the search's trials: a matrix, or a variance for every state. The default is the cloud's variances. */
  nudgeCov?: number | MatrixLike;
  /** Shortens or refuses a move that lowers the likelihood; true by default. */
  nudgeGuard?: boolean;
  /** Runs on the particles that were moved, to bring their unobserved states into line. */
  afterNudge?: NudgeOperator;
}

export const nudgeOptionNames: readonly (keyof NudgeOptions)[] = [
  "nudge",
  "nudgeCount",
  "nudgeSelection",
  "nudgeStep",
  "nudgeCov",
  "nudgeGuard",
  "afterNudge",
];

export interface NudgePlan {
  move: (typeof moves)[number] | NudgeOperator;
  count: number;
  selection: (typeof selections)[number];
  /** By row, from 0. Null for the default. */
  stepAt: ((row: number) => number) | null;
  /** A factor of the search's covariance, or a standard deviation. Null for the default. */
  searchScale: Matrix | number | null;
  guard: boolean;
  after: NudgeOperator | null;
}

function readStep(given: unknown): NudgePlan["stepAt"] {
  if (given === undefined) return null;
  if (typeof given === "function") return (row) => readNonNegative(`nudgeStep(${row + 1})`, given(row + 1));
  const size = readNonNegative("nudgeStep", given);
  return () => size;
}

function readSearchScale(given: unknown, states: number): NudgePlan["searchScale"] {
  const name = "nudgeCov";
  if (given === undefined) return null;
  if (typeof given === "number") return Math.sqrt(readNonNegative(name, given));
  const matrix = readMatrix(name, given);
  checkShape(name, matrix, states, states);
  checkCovariance(name, matrix.data, states);
  return requireFactor(name, matrix.data, states);
}

export function readNudgePlan(options: Options, particles: number, states: number): NudgePlan {
  const { nudge, nudgeStep, nudgeCov, afterNudge } = options;
  const move =
    typeof nudge === "function" ? (nudge as NudgeOperator) : readChoice("nudge", nudge, moves, "gradient");
  const count = readInteger("nudgeCount", options.nudgeCount, 0, Math.floor(Math.sqrt(particles)));
  if (count > particles) throw expected("nudgeCount", `at most the ${particles} particles`, count);
  if (nudgeStep !== undefined && move !== "gradient" && move !== "densityGradient")
    throw expected("nudgeStep", "nothing, since this nudge takes no gradient", nudgeStep);
  // A density has the units of the data, so that no one step could suit all.
  if (nudgeStep === undefined && move === "densityGradient")
    throw expected("nudgeStep", 'a step for the nudge "densityGradient"', nudgeStep);
  if (nudgeCov !== undefined && move !== "search")
    throw expected("nudgeCov", 'nothing, since the nudge is not "search"', nudgeCov);
  if (afterNudge !== undefined && typeof afterNudge !== "function")
    throw expected("afterNudge", "a function", afterNudge);
  return {
    move,
    count,
    selection: readChoice("nudgeSelection", options.nudgeSelection, selections, "batch"),
    stepAt: readStep(nudgeStep),
    searchScale: readSearchScale(nudgeCov, states),
    guard: readBoolean("nudgeGuard", options.nudgeGuard, true),
    after: (afterNudge as NudgeOperator | undefined) ?? null,
  };
}

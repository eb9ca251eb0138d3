// The linear frame around the learned functions: increments, lags, and the states whose rule is known.
import { readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { readVector, type Vector } from "../../core/matrix.js";
import { range } from "../../numerics/dense.js";

/** A state's new value is `previous` . (the old state) + `next` . (the new state). Each is 0 by default. */
export interface KnownRule {
  previous?: Vector;
  next?: Vector;
}

/** What a controller needs to know of a model's form. */
export interface Plant {
  stateNames: readonly string[];
  controls: number;
  /** They move the first states. With k of them, each later state i takes the last value of state i - k. */
  functions: number;
  increments: boolean;
}

/** x' = A x + G y, where y holds the values of some of the model's functions. */
export interface Kinematics {
  states: number;
  controls: number;
  /** Which functions. */
  learned: readonly number[];
  /** A, states x states. */
  transition: Float64Array;
  /** G, states x learned. */
  effect: Float64Array;
}

export function readKinematics(
  value: unknown,
  { stateNames, controls, functions, increments }: Plant,
): Kinematics {
  const rules = new Map(Object.entries(readOptions("kinematics", value, stateNames)));
  const n = stateNames.length;
  const isKnown = stateNames.map((name) => rules.get(name) !== undefined);
  const learned = range(0, functions).filter((i) => !isKnown[i]);
  const k = learned.length;
  if (k === 0)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      "kinematics: expected at least one learned state to be left, since the controls act only through those",
    );
  const [transition, effect] = [new Float64Array(n * n), new Float64Array(n * k)];
  for (const [a, i] of learned.entries()) {
    transition[i * n + i] = Number(increments);
    effect[i * k + a] = 1;
  }
  for (let i = functions; i < n; i++) transition[i * n + i - functions] = 1;
  for (const i of range(0, n).filter((state) => isKnown[state])) {
    const where = `kinematics[${JSON.stringify(stateNames[i])}]`;
    const rule = readOptions(where, rules.get(stateNames[i]), ["previous", "next"]);
    const [previous, next] = ["previous", "next"].map((part) =>
      rule[part] === undefined ? new Float64Array(n) : readVector(`${where}.${part}`, rule[part], n),
    );
    transition.set(previous, i * n);
    for (const [j, weight] of next.entries()) {
      if (weight === 0) continue;
      if (isKnown[j]) throw expected(`${where}.next[${j}]`, "0, since that state has a rule too", weight);
      for (let c = 0; c < n; c++) transition[i * n + c] += weight * transition[j * n + c];
      for (let a = 0; a < k; a++) effect[i * k + a] += weight * effect[j * k + a];
    }
  }
  return { states: n, controls, learned, transition, effect };
}

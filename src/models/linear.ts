// The form in which every linear-Gaussian model reaches the Kalman methods.

import type { Options } from "../core/checks.js";
import type { ParameterLayout } from "../core/parameters.js";
import type { Rows } from "../core/rows.js";
import type { Series } from "../core/series.js";
import { range } from "../numerics/dense.js";
import { columnOf, meanSquare } from "../numerics/statistics.js";
import type { Ability, Dynamics, SimulableFamily } from "./dynamics.js";
import { hasTransitionDensity, LinearDynamics } from "./linear-dynamics.js";

/**
 * x[t] = F x[t-1] + c + B u[t] + N(0, Q) and y[t] = H x[t] + d + D u[t] + N(0, R), row-major.
 * Each array but the last two holds one entry, or one for each step.
 */
export interface SystemArrays {
  transition: Float64Array;
  transitionCov: Float64Array;
  observation: Float64Array;
  observationCov: Float64Array;
  transitionOffset?: Float64Array;
  observationOffset?: Float64Array;
  control?: Float64Array;
  feedthrough?: Float64Array;
  /** Left out, it is zero, or the stationary mean for stationary states. */
  initialMean?: Float64Array;
  /** Left out, it is zero. The rows of diffuse and of stationary states are zero. */
  initialCov?: Float64Array;
}

export interface LinearSystem extends SystemArrays {
  states: number;
  outputs: number;
  inputs: number;
  diffuse: readonly number[];
  /** States that start from their stationary law. No other state may drive them. */
  stationary: readonly number[];
  /** Whether the observation noise is to count as correlated, even where it happens not to be. */
  correlated?: boolean;
  /** Where the observation variances are stand-ins of any size: the true ones, which give the states their scales. */
  usualNoise?: Float64Array;
  /** The system of some steps alone. If this is given, arrays that vary hold step 0 and only a sample of the rest. */
  block?(start: number, steps: number): LinearSystem;
}

/** The log-likelihood's gradient in each entry of the arrays, as if none were tied to another. */
export type SystemGradient = Partial<SystemArrays>;

export interface GradientRequest {
  arrays: readonly (keyof SystemArrays)[];
  /** The columns of the transition that depend on parameters. */
  transitionColumns: readonly number[];
  /** Whether `pullBack` takes the gradient in arrays that vary step by step, for one block at a time. */
  byBlock?: boolean;
}

export interface StartingPoints {
  /** Values for all parameters. A fit rescales the variances, and searches from the `tries` best. */
  candidates: Float64Array[];
  tries: number;
  /** Each parameter's usual size. */
  scales: Float64Array;
  /** Parameters in which the log-likelihood is quadratic. A fit first moves them to its peak. */
  shifts?: readonly number[];
}

/** A part of a model's signal: the sum of some states. */
export interface Component {
  name: string;
  states: readonly number[];
}

/** Another problem with the same parameters, whose log-likelihood plus `constant` is the model's. */
export interface LikelihoodForm {
  family: LinearFamily;
  series: Series;
  constant: number;
}

export abstract class LinearFamily implements SimulableFamily {
  /** The system's states that `stateNames` names, where those are not all. */
  readonly shown?: readonly number[];
  readonly angles: readonly number[] = [];
  abstract readonly kind: string;
  abstract readonly layout: ParameterLayout;
  abstract readonly outputs: number;
  abstract readonly inputNames: readonly string[];
  abstract readonly stateNames: readonly string[];
  /** The number of states with a diffuse start. */
  abstract readonly diffuseCount: number;
  /** The season in steps, for tests on residuals. */
  period: number = 1;
  /** For time-varying arrays: the name and length of the shortest. */
  span: { name: string; steps: number } | null = null;
  /** Whether inputs move the state, and not just the observation. */
  inputsDriveState: boolean = false;
  components: readonly Component[] | null = null;

  abstract save(values: Float64Array): Options;
  abstract system(values: Float64Array): LinearSystem;
  abstract gradientRequest(free: readonly number[]): GradientRequest;
  /**
   * Applies the chain rule from the system's arrays to the parameters. `out` starts as zeros. Under `byBlock`
   * it adds up: there is a call for each block, and a last one for all else, where what varies is that of step 0.
   */
  abstract pullBack(
    values: Float64Array,
    gradient: SystemGradient,
    out: Float64Array,
    block?: { start: number; steps: number },
  ): void;
  abstract startingPoints(series: Series, values: Float64Array, free: readonly number[]): StartingPoints;

  /** The system, for work that needs only a block of steps at a time. It may have `block`. */
  systemInBlocks(values: Float64Array): LinearSystem {
    return this.system(values);
  }

  can(ability: Ability, values?: Float64Array): boolean {
    if (ability === "addLogTransition" && values) return hasTransitionDensity(this.system(values));
    return this.diffuseCount === 0 && ability !== "propose";
  }

  dynamics(values: Float64Array): Dynamics {
    return new LinearDynamics(this.system(values), this.span);
  }

  likelihoodForm(series: Series): LikelihoodForm {
    return { family: this, series, constant: 0 };
  }
}

/** A series' outputs and inputs, column by column. */
export function columnsOf(series: Series): { outputs: Float64Array[]; inputs: Float64Array[] } {
  const split = (rows: Rows): Float64Array[] => {
    const table = rows.read(0, rows.length);
    return range(0, rows.width).map((k) => columnOf(table, rows.width, k));
  };
  return { outputs: split(series.values), inputs: series.inputs ? split(series.inputs) : [] };
}

/** The variance that a fit works in: `estimate`, or for data that do not vary, a hair above rounding. */
export function workingVariance(estimate: number, data: Float64Array): number {
  return Math.max(estimate, 1e-30 * meanSquare(data)) || 1e-30;
}

/**
 * How strongly each state shows in each output (outputs x states), by a short route through the
 * transition; 0 if it never does. This converts between the units of the data and those of a state.
 */
export function reachOf({
  states: n,
  outputs,
  transition,
  observation,
}: Pick<LinearSystem, "states" | "outputs" | "transition" | "observation">): Float64Array {
  const largest = (array: Float64Array, size: number): Float64Array => {
    const out = new Float64Array(size);
    for (let at = 0; at < array.length; at += size)
      for (let i = 0; i < size; i++) out[i] = Math.max(out[i], Math.abs(array[at + i]));
    return out;
  };
  const F = largest(transition.length > n * n ? transition.subarray(n * n) : transition, n * n);
  const reach = largest(observation, outputs * n);
  for (let row = 0; row < outputs * n; row += n) {
    const queue = range(0, n).filter((i) => reach[row + i] > 0);
    for (let next = 0; next < queue.length && queue.length < n; next++) {
      const i = queue[next];
      for (let j = 0; j < n; j++) {
        if (reach[row + j] > 0 || reach[row + i] * F[i * n + j] === 0) continue;
        reach[row + j] = reach[row + i] * F[i * n + j];
        queue.push(j);
      }
    }
    // A state that an output barely sees may show strongly one step later.
    const shortest = reach.slice(row, row + n);
    for (const i of queue) {
      for (let j = 0; j < n; j++)
        if (j !== i) reach[row + j] = Math.max(reach[row + j], shortest[i] * F[i * n + j]);
    }
  }
  return reach;
}

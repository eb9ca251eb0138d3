// The M-step of a linear-Gaussian system, for any subset of the entries of its arrays.
import type { LinearSystem, SystemArrays } from "../../models/linear.js";
import { initialLaw } from "../../models/linear-start.js";
import { isDiagonal } from "../../numerics/covariance.js";
import { range } from "../../numerics/dense.js";
import { bestChange, noiseAfter } from "./best-coefficients.js";
import { bestCovariance } from "./best-covariance.js";
import type { Floors } from "./driver.js";
import { RegressionSums, type Statistics } from "./statistics.js";

export type ArrayName = keyof SystemArrays;
/** Which entries of an array are learned. A mask is row-major; of a covariance, its lower triangle is read. */
type Freedom = "full" | "diagonal" | Uint8Array;

export interface Learning {
  /** These arrays must hold for all steps, as must the covariance of an equation whose coefficients are learned. */
  free: Partial<Record<ArrayName, Freedom>>;
  /** The least variance of each state's noise, and of each output's. All are positive. */
  stateFloors: ArrayLike<number>;
  outputFloors: ArrayLike<number>;
}

/** Each equation's coefficients, in the order of its regressors, and its covariance. */
export const equations: readonly {
  sums: "start" | "transition" | "observation";
  coefficients: readonly ArrayName[];
  covariance: ArrayName;
}[] = [
  { sums: "start", coefficients: ["initialMean"], covariance: "initialCov" },
  {
    sums: "transition",
    coefficients: ["transition", "transitionOffset", "control"],
    covariance: "transitionCov",
  },
  {
    sums: "observation",
    coefficients: ["observation", "observationOffset", "feedthrough"],
    covariance: "observationCov",
  },
];

function isFreeIn(freedom: Freedom | undefined, cols: number): (i: number, j: number) => boolean {
  if (freedom instanceof Uint8Array) return (i, j) => freedom[i * cols + j] !== 0;
  return (i, j) => freedom === "full" || (freedom === "diagonal" && i === j);
}

const floorsOf = (name: ArrayName, learning: Learning): ArrayLike<number> =>
  name === "observationCov" ? learning.outputFloors : learning.stateFloors;

/**
 * The system to start EM from. Its free covariances are raised to their floors, so that no step has to lose, and it is
 * marked so that the E-step keeps the products of different outputs' noises if they are needed.
 */
export function startingSystem(system: LinearSystem, learning: Learning): LinearSystem {
  const freedom = learning.free.observationCov;
  const correlated =
    freedom instanceof Uint8Array
      ? !isDiagonal(Float64Array.from(freedom), system.outputs)
      : freedom === "full";
  const start = { ...system, correlated: correlated || system.correlated };
  for (const { covariance: name } of equations) {
    const [now, floors] = [system[name], floorsOf(name, learning)];
    if (now && learning.free[name])
      start[name] = bestCovariance(now, now, isFreeIn(learning.free[name], floors.length), floors).covariance;
  }
  return start;
}

/** Moves the free coefficients of one equation in `next`, and returns the change (targets x size). */
function moveCoefficients(
  next: LinearSystem,
  sums: RegressionSums,
  names: readonly ArrayName[],
  covariance: Float64Array,
  { free }: Learning,
): Float64Array {
  const { targets, size } = sums;
  const n = next.states;
  const edges = names.length === 1 ? [0, 1] : [0, n, n + 1, size];
  const parts = names
    .map((name, at) => ({ name, first: edges[at], cols: edges[at + 1] - edges[at] }))
    .filter(({ name }) => free[name]);
  if (parts.length === 0) return new Float64Array(targets * size);
  const columns = range(0, targets).map((i) =>
    parts.flatMap(({ name, first, cols }) => {
      const isFree = isFreeIn(free[name], cols);
      return range(first, first + cols).filter((j) => isFree(i, j - first));
    }),
  );
  const change = bestChange(sums, columns, covariance);
  for (const { name, first, cols } of parts) {
    next[name] = (next[name] ?? new Float64Array(targets * cols)).map(
      (entry, at) => entry + change[Math.floor(at / cols) * size + first + (at % cols)],
    );
  }
  return change;
}

/**
 * The next system: in each equation the best coefficients, then the best covariance. `statistics` are those of `system`,
 * which descends from `startingSystem`. A free offset that the system lacks starts at zero.
 *
 * It takes the first state's law to be independent of the transition. With a stationary start it is not, and the step is
 * then only close to the best one: see stationary-step.ts.
 */
export function maximiseSystem(
  system: LinearSystem,
  statistics: Statistics,
  learning: Learning,
  floors: Floors,
): LinearSystem {
  const next = { ...system };
  for (const { sums: which, coefficients, covariance: name } of equations) {
    const sums = statistics[which];
    if (sums.count === 0 || ![name, ...coefficients].some((array) => learning.free[array])) continue;
    const now = which === "start" ? initialLaw(system).covariance : (system[name] as Float64Array);
    // A diffuse state's first value says nothing of its law.
    const fixed = which === "start" ? system.diffuse : [];
    const change = moveCoefficients(next, withoutTargets(sums, fixed), coefficients, now, learning);
    if (!learning.free[name]) continue;
    const [least, isFree] = [floorsOf(name, learning), isFreeIn(learning.free[name], sums.targets)];
    const { covariance, held } = bestCovariance(
      noiseAfter(sums, change),
      now,
      fixed.length > 0 ? (i, j) => isFree(i, j) && !fixed.includes(i) && !fixed.includes(j) : isFree,
      least,
    );
    next[name] = covariance;
    for (const i of held) floors.hold(`${name}[${i}][${i}]`, least[i], least[i]);
  }
  return next;
}

/** The sums with no pull on the coefficients of some targets. */
function withoutTargets(sums: RegressionSums, targets: readonly number[]): RegressionSums {
  if (targets.length === 0) return sums;
  const rest = new RegressionSums(sums.targets, sums.size);
  rest.add(sums, 1);
  for (const i of targets) rest.cross.fill(0, i * sums.size, (i + 1) * sums.size);
  return rest;
}

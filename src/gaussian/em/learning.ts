// From a model's free parameters to what EM needs: which entries move, where they start, and their floors.
import { LatentiaError } from "../../core/errors.js";
import type { ParameterLayout } from "../../core/parameters.js";
import { type LinearSystem, reachOf } from "../../models/linear.js";
import { initialLaw } from "../../models/linear-start.js";
import { unpackSymmetric } from "../../numerics/covariance.js";
import { choleskyInPlace, range, submatrix } from "../../numerics/dense.js";
import { changes, meanSquare } from "../../numerics/statistics.js";
import { linkedGroups } from "./best-coefficients.js";
import type { ColumnFaults } from "./columns.js";
import { type ArrayName, equations, type Learning, startingSystem } from "./maximisation.js";

/** A variance's floor, as a share of the mean square of the data's changes. */
const floorShare = 1e-8;

type Masks = Partial<Record<ArrayName, Uint8Array>>;

function masksOf(layout: ParameterLayout, free: readonly number[]): Masks {
  const flags = new Float64Array(layout.size);
  for (const index of free) flags[index] = 1;
  const masks: Masks = {};
  for (const { name, domain, start, size } of layout.groups) {
    const own = flags.subarray(start, start + size);
    if (!own.includes(1)) continue;
    masks[name as ArrayName] = Uint8Array.from(
      domain.kind === "covariance" ? unpackSymmetric(flags, start, domain.size) : own,
    );
  }
  return masks;
}

/** The usual variance of a step in each output and each state. A constant column has only its level for a size. */
function usualVariances(
  system: LinearSystem,
  columns: readonly Float64Array[],
  { empty, constant }: ColumnFaults,
): { outputs: number[]; states: number[] } {
  const n = system.states;
  const varying = range(0, columns.length).filter((k) => !empty.includes(k) && !constant.includes(k));
  const outputs = columns.map(
    (column, k) => (varying.includes(k) && meanSquare(changes(column))) || meanSquare(column) || 1,
  );
  const reach = reachOf(system);
  const through = (seen: readonly number[], i: number): number =>
    Math.min(...seen.map((k) => outputs[k] / reach[k * n + i] ** 2));
  const states = range(0, n).map(
    (i) =>
      [through(varying, i), through(range(0, columns.length), i)].find(Number.isFinite) ??
      outputs[varying[0] ?? 0],
  );
  return { outputs, states };
}

const refusal = (message: string): LatentiaError =>
  new LatentiaError("UNSUITABLE_METHOD", `fit: EM cannot learn ${message}, or use the method "kalman"`);

/** EM moves a coefficient by the noise of its row, so without noise it would stand still and seem to have converged. */
function checkMovable(system: LinearSystem, masks: Masks): void {
  for (const i of system.stationary) {
    const j = system.diffuse.find((driver) => masks.transition?.[i * system.states + driver]);
    if (j !== undefined)
      throw new LatentiaError(
        "NOT_STATIONARY",
        `fit: transition[${i}][${j}] must stay 0, since no diffuse state may drive a stationary one; list it in \`fixed\``,
      );
  }
  for (const { sums, coefficients, covariance: name } of equations) {
    const learned = coefficients.filter((array) => masks[array]);
    if (learned.length === 0) continue;
    const m = sums === "observation" ? system.outputs : system.states;
    const C = sums === "start" ? initialLaw(system).covariance : (system[name] as Float64Array);
    if (C.length > m * m) throw refusal(`${learned[0]} while ${name} varies in time; hold it fixed`);
    for (const group of linkedGroups(m, (i, j) => C[i * m + j] !== 0)) {
      if (sums === "start" && system.diffuse.includes(group[0])) continue;
      const [L, size] = [submatrix(C, m, group, group), group.length];
      if (choleskyInPlace(L, size) < 0 && group.every((i, a) => L[a * size + a] ** 2 > 1e-14 * C[i * m + i]))
        continue;
      for (const array of learned) {
        const mask = masks[array] as Uint8Array;
        const row = group.find((i) =>
          mask.subarray((i * mask.length) / m, ((i + 1) * mask.length) / m).includes(1),
        );
        if (row !== undefined)
          throw refusal(`${array}[${row}], since ${name} is singular in that row; list it in \`fixed\``);
      }
    }
  }
}

/** `given` has NaN where a covariance is unset. The layout's groups are named for the system's arrays. */
export function planLearning(
  given: LinearSystem,
  layout: ParameterLayout,
  free: readonly number[],
  columns: readonly Float64Array[],
  faults: ColumnFaults,
): { start: LinearSystem; learning: Learning } {
  const masks = masksOf(layout, free);
  const usual = usualVariances(given, columns, faults);
  const filled = { ...given };
  for (const { sums, covariance: name } of equations) {
    const [mask, sizes] = [masks[name], sums === "observation" ? usual.outputs : usual.states];
    if (!mask) continue;
    // EM never leaves a variance of zero, so that counts as unset.
    filled[name] = (given[name] as Float64Array).map((entry, at) => {
      const [i, j] = [Math.floor(at / sizes.length), at % sizes.length];
      if (entry || !mask[at] || (sums === "start" && given.diffuse.includes(i))) return entry;
      return i === j ? sizes[i] / 2 : 0;
    });
  }
  // Where the observation is learned, the data do not fix the states' units.
  const stateFloors = usual.states.map(
    (size, i) => floorShare * Math.min(size, filled.transitionCov[i * (given.states + 1)] || size),
  );
  const learning = { free: masks, stateFloors, outputFloors: usual.outputs.map((size) => floorShare * size) };
  const start = startingSystem(filled, learning);
  checkMovable(start, masks);
  return { start, learning };
}

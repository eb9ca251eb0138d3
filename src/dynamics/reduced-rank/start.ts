// All that a fit takes from the data: the box, the priors, and where the chains start.
import { allocate } from "../../core/limits.js";
import { packSymmetric } from "../../numerics/covariance.js";
import { diagonalMatrix, range } from "../../numerics/dense.js";
import { regress } from "../../numerics/regression.js";
import { columnOf, lagged, meanOf, meanSquare } from "../../numerics/statistics.js";
import type { Recording } from "../basis/expansion.js";
import { deviationOf } from "../radial/first-path.js";
import type { InverseWishart } from "./conjugate.js";
import type { Placement, ReducedRankFamily } from "./family.js";
import { firstStates, standardised } from "./first-path.js";

export interface Start {
  placement: Placement;
  noisePriors: InverseWishart[];
  medians: Float64Array;
  values: Float64Array;
  /** length x states. */
  path: Float64Array;
}

/** No noise is guessed below this share of its column's variance. */
const leastShare = 1e-6;

const geometricMean = (values: readonly number[]): number =>
  Math.exp(meanOf(Float64Array.from(values, Math.log)));

/** The share of a column's variance that one of the two noises has: half of what a linear prediction leaves. */
function noiseShare(column: Float64Array, regressors: readonly Float64Array[]): number {
  return Math.max(leastShare, meanSquare(regress(standardised(column), regressors).residuals) / 2);
}

/** Twice as wide as the values reach, since the basis vanishes at the edge. */
function edgesOf(column: Float64Array): number[] {
  const centre = meanOf(column);
  const reach = column.reduce((most, value) => Math.max(most, Math.abs(value - centre)), deviationOf(column));
  return [centre - 2 * reach, centre + 2 * reach];
}

export function startOf(family: ReducedRankFamily, given: Float64Array, data: Recording): Start {
  const { form, placement, outputs: p, inputNames } = family;
  const outputs = range(0, p).map((k) => columnOf(data.values, p, k));
  const inputs = inputNames.map((_, k) => columnOf(data.inputs, inputNames.length, k));
  const observationOffset =
    placement.observationOffset ??
    Float64Array.from(outputs, (column) => (form.observation ? 0 : meanOf(column)));
  const states = firstStates(form, outputs, inputs, observationOffset);
  const coordinates = [...states, ...inputs];
  // A state of all zeros has no size of its own.
  const deviations = coordinates.map((column, k) =>
    k < states.length && column.every((value) => value === 0) ? deviationOf(outputs[0]) : deviationOf(column),
  );
  const regressors = [
    ...states.map((column) => lagged(standardised(column), 1)),
    ...inputs.map(standardised),
  ];

  const medians = form.priors.medians.slice();
  const values = given.slice();
  const offer = (slot: number, median: number): void => {
    medians[slot] ||= median;
    values[slot] ||= medians[slot];
  };
  const noisePriors = form.equations.map(({ size, processes, noiseStart }, e) => {
    const columns = e === 0 ? states : outputs;
    const shares = columns.map((column) => noiseShare(column, regressors));
    const noises = shares.map((share, k) => share * (e === 0 ? deviations[k] : deviationOf(columns[k])) ** 2);
    if (Number.isNaN(values[noiseStart])) packSymmetric(diagonalMatrix(noises), size, values, noiseStart);
    for (const { kernel, coordinates: own } of processes) {
      const { variance, lengthscale } = kernel.slots;
      // The function's prior deviation, sqrt(noise x variance), is then about twice its column's.
      offer(variance[0], 4 / geometricMean(shares));
      const lengths = own.map((k) => deviations[k] * Math.sqrt(own.length));
      for (const [i, slot] of lengthscale.entries())
        offer(slot, lengthscale.length > 1 ? lengths[i] : geometricMean(lengths));
    }
    return form.priors.noises[e] ?? { degreesOfFreedom: size + 2, scale: diagonalMatrix(noises) };
  });

  const n = states.length;
  return {
    placement: {
      observationOffset,
      domain:
        placement.domain ??
        Float64Array.from(
          coordinates.flatMap((column, k) =>
            column.some(Boolean) ? edgesOf(column) : [-2 * deviations[k], 2 * deviations[k]],
          ),
        ),
      initialMean: placement.initialMean ?? Float64Array.from(states, meanOf),
      initialCovariance:
        placement.initialCovariance ?? diagonalMatrix(states.map((_, j) => deviations[j] ** 2)),
    },
    noisePriors,
    medians,
    values,
    path: allocate("the path", data.length * n).map((_, at) => states[at % n][Math.floor(at / n)]),
  };
}

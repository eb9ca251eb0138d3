import { readFraction, readOptions } from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { BoundModel, type Model } from "../../core/model.js";
import { readSequences, type Sequences, sequencesOf } from "../../core/sequences.js";
import type { Data } from "../../core/series.js";
import { SpectrumFamily } from "./family.js";
import { asIncrements, observationPairs, type Pairs, transitionPairs } from "./pairs.js";
import type { Regression } from "./regression.js";

export function openSpectrum(model: unknown): SpectrumFamily {
  const family = model instanceof BoundModel ? BoundModel.open(model).family : null;
  if (family instanceof SpectrumFamily) return family;
  throw expected("model", "a sparseSpectrumModel", family?.kind ?? model);
}

export function readForgetting(value: unknown): number {
  return readFraction("forgetting", value, 1);
}

function updated(regressions: readonly Regression[], pairs: Pairs, forgetting: number): Regression[] {
  const { length, dimension, width, points, targets } = pairs;
  return regressions.map((old, a) => {
    let regression = old;
    for (let row = 0; row < length; row++) {
      const target = targets[row * width + a];
      if (Number.isNaN(target)) continue;
      if (regression === old) regression = old.copy();
      regression.update(points.subarray(row * dimension, (row + 1) * dimension), target, forgetting);
    }
    return regression;
  });
}

/**
 * A sparse spectrum model that has also learned from `data`, at O(m^2) a row however much it has seen. The first rows
 * only give the state to start from. Each new pair discounts all before it by `forgetting`, which is 1 by default.
 */
export function updateModel(
  model: Model,
  data: Data | Sequences,
  options?: {
    /** Above 0, and at most 1. */
    forgetting?: number;
  },
): Model {
  const family = openSpectrum(model);
  const forgetting = readForgetting(
    readOptions("options of updateModel", options, ["forgetting"]).forgetting,
  );
  const system = family.system();
  const { transition, observation, increments, states } = system;
  const sequences = sequencesOf(readSequences(data, family, { name: "updateModel", takesSequences: true }));
  const lags = Math.ceil(states / transition.length);
  if (!observation && sequences.every(({ length }) => length <= lags))
    throw new LatentiaError(
      "TOO_FEW_POINTS",
      `updateModel: expected at least ${lags + 1} rows, since the state takes the first ${lags}`,
    );
  const moves = transitionPairs(family, sequences, observation !== null);
  const next = family.withSystem({
    ...system,
    transition: updated(transition, increments ? asIncrements(moves) : moves, forgetting),
    observation: observation && updated(observation, observationPairs(family, sequences), forgetting),
  });
  return new BoundModel(next, next.values());
}

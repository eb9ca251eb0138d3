// For a linear model whose results show only some of its system's states.
import type { Family } from "../core/model.js";
import type { Moments } from "../core/results.js";
import { LinearFamily } from "../models/linear.js";

/** The given places of each row of `width` numbers. */
export function pickColumns(table: Float64Array, width: number, places: readonly number[]): Float64Array {
  const { length } = places;
  return new Float64Array((table.length / width) * length).map(
    (_, at) => table[Math.floor(at / length) * width + places[at % length]],
  );
}

/** Cuts moments of all `states` down to those that the family shows. */
export function shownMoments<M extends Moments>(family: Family, states: number, moments: M): M {
  const shown = family instanceof LinearFamily && family.shown;
  if (!shown) return moments;
  const [mean, variance] = [moments.mean, moments.variance].map((table) => pickColumns(table, states, shown));
  return { ...moments, mean, variance };
}

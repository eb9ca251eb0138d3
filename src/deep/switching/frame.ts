// What a fit takes from the data besides the weights and the common scaling.
import { type Options, readOptions, readPositive } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { readVector } from "../../core/matrix.js";
import type { Series } from "../../core/series.js";
import type { Affine } from "../training/scaling.js";
import { type Clock, readClock } from "./seasons.js";

export interface Frame {
  /** The usual change from row to row, standardised. Noises and offsets are learned in this unit. */
  pace: number;
  clock: Clock | null;
  /** The scaling of each series of a panel; none otherwise. */
  panel: Affine[];
}

export const blankFrame: Frame = { pace: 1, clock: null, panel: [] };

/** For data that do not vary. */
const leastPace = 1e-9;

/** The root mean square of the change from one observed value to the next, in each sequence's own `scales`. */
export function paceOf(sequences: readonly Series[], scalesOf: (sequence: number) => Float64Array): number {
  let [count, squares] = [0, 0];
  for (const [i, { values, length }] of sequences.entries()) {
    const numbers = values.read(0, length);
    for (const [k, scale] of scalesOf(i).entries())
      for (let at = k, last = NaN; at < numbers.length; at += values.width) {
        if (Number.isNaN(numbers[at])) continue;
        const change = (numbers[at] - last) / scale;
        last = numbers[at];
        if (Number.isNaN(change)) continue;
        squares += change * change;
        count++;
      }
  }
  return count > 0 ? Math.max(leastPace, Math.sqrt(squares / count)) : 1;
}

export function saveFrame({ pace, clock, panel }: Frame): Options {
  return {
    pace,
    clock,
    panel: panel.map(({ centre, scale }) => ({ centre: [...centre], scale: [...scale] })),
  };
}

export function readFrame(saved: unknown, outputs: number, isPanel: boolean): Frame {
  const { pace: givenPace, clock, panel } = readOptions("frame", saved, ["pace", "clock", "panel"]);
  const pace = readPositive("frame.pace", givenPace);
  if (!Array.isArray(panel) || panel.length > 0 !== isPanel)
    throw expected("frame.panel", isPanel ? "an entry for each series" : "an empty array", panel);
  const read = (entry: unknown, i: number): Affine => {
    const name = `frame.panel[${i}]`;
    const given = readOptions(name, entry, ["centre", "scale"]);
    const scale = readVector(`${name}.scale`, given.scale, outputs);
    if (scale.some((size) => size <= 0)) throw expected(`${name}.scale`, "positive numbers", given.scale);
    return { centre: readVector(`${name}.centre`, given.centre, outputs), scale };
  };
  return { pace, clock: readClock(clock), panel: Array.from(panel, read) };
}

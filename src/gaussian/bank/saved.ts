// A bank's numbers as plain data, and back.
import type { Options } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { type Lanes, slot } from "./lanes.js";

interface SavedLanes {
  /** A column after a column: means, the lower triangle of the covariance, the log-likelihood. */
  state: number[];
  /** The series with no rows yet. */
  fresh: number[];
  /** The others whose start is open, and a row of `starts` for each. */
  open: number[];
  starts: number[];
}

export function saveLanes(lanes: Lanes): SavedLanes {
  const unsettled = lanes.unsettled();
  const open = unsettled.filter((series) => lanes.slots[series] !== slot.fresh);
  return {
    state: Array.from(lanes.cloud.subarray(0, lanes.columns.score * lanes.count)),
    fresh: unsettled.filter((series) => lanes.slots[series] === slot.fresh),
    open,
    starts: open.flatMap((series) => {
      const [rows, at] = lanes.startOf(series);
      return Array.from(rows.subarray(at, at + lanes.starts.width));
    }),
  };
}

function readNumbers(name: string, value: unknown, length?: number): number[] {
  if (!Array.isArray(value) || value.length !== (length ?? value.length))
    throw expected(name, length === undefined ? "an array" : `an array of length ${length}`, value);
  const bad = value.findIndex((entry) => !Number.isFinite(entry));
  if (bad >= 0) throw expected(`${name}[${bad}]`, "a finite number", value[bad]);
  return value;
}

export function restoreLanes(lanes: Lanes, saved: Options): void {
  const { columns, count, slots } = lanes;
  lanes.cloud.set(readNumbers("state", saved.state, columns.score * count));
  const [open, fresh] = [readNumbers("open", saved.open), readNumbers("fresh", saved.fresh)];
  lanes.openStarts = Float64Array.from(readNumbers("starts", saved.starts, open.length * lanes.starts.width));
  slots.fill(slot.settled);
  for (const [place, series] of [...open, ...fresh].entries()) {
    if (slots[series] !== slot.settled)
      throw expected("open and fresh", `distinct series below ${count}`, series);
    slots[series] = place < open.length ? place : slot.fresh;
  }
}

// Hides observed entries from the encoder, to make targets whose truth is known.
import { countPresent, rowsOf } from "../../core/rows.js";
import type { Random } from "../../numerics/random.js";
import type { Panel, Window } from "./panel.js";

/** A stretch of rows in one column, or in all of them. */
export interface Run {
  length: number;
  isWholeRows: boolean;
}

export const below = (count: number, random: Random): number => Math.floor(random.uniform() * count);

function gapsOf({ values, width, bounds }: Panel): Run[] {
  const runs: Run[] = [];
  for (let i = 1; i < bounds.length; i++)
    for (let k = 0; k < width; k++)
      for (let t = bounds[i - 1]; t < bounds[i]; t++) {
        const start = t;
        while (t < bounds[i] && Number.isNaN(values[t * width + k])) t++;
        // A column with no values says nothing of how gaps look.
        if (t === start || t - start === bounds[i] - bounds[i - 1]) continue;
        const middle = ((start + t - 1) >> 1) * width;
        let isWholeRows = true;
        for (let j = 0; j < width && isWholeRows; j++) isWholeRows = Number.isNaN(values[middle + j]);
        // So that such a gap counts once on average, and not once in each column.
        if (!isWholeRows || k === ((start + t - 1) >> 1) % width)
          runs.push({ length: t - start, isWholeRows });
      }
  return runs;
}

interface Hiding {
  entries: Float64Array;
  /** A flag for each entry, to set. */
  hidden: Uint8Array;
  /** Of the observed entries, rounded up. */
  share: number;
  longest: number;
  isAnyKind?: boolean;
}

const single: Run = { length: 1, isWholeRows: false };

export class Hider {
  private readonly gaps: Run[];
  private readonly width: number;

  /** With `inRuns`, what is hidden looks like the gaps of `pattern`. Without, each entry is hidden on its own. */
  constructor(
    pattern: Panel,
    private readonly inRuns: boolean,
  ) {
    this.gaps = gapsOf(pattern);
    this.width = pattern.width;
  }

  /** One of the data's gaps, or with `isAnyKind` or no gaps, a run of any length up to `longest`, mostly short. */
  draw(longest: number, isAnyKind: boolean, random: Random): Run {
    if (isAnyKind || this.gaps.length === 0)
      return {
        length: Math.floor((longest + 1) ** (random.uniform() ** 2)),
        isWholeRows: random.uniform() < 0.25,
      };
    const { length, isWholeRows } = this.gaps[below(this.gaps.length, random)];
    return { length: Math.min(length, longest), isWholeRows };
  }

  hide({ entries, hidden, share, longest, isAnyKind = false }: Hiding, random: Random): void {
    const { width } = this;
    const rows = entries.length / width;
    let wanted = Math.ceil(share * countPresent(rowsOf(entries, width)));
    for (let tries = 0; wanted > 0 && tries < 20 * entries.length; tries++) {
      const { length, isWholeRows } = this.inRuns ? this.draw(longest, isAnyKind, random) : single;
      const start = below(Math.max(1, rows - length + 1), random);
      const column = isWholeRows ? 0 : below(width, random);
      const end = Math.min(rows, start + length) * width;
      for (let at = start * width + column; at < end; at += isWholeRows ? 1 : width) {
        if (!hidden[at] && !Number.isNaN(entries[at])) wanted--;
        hidden[at] = 1;
      }
    }
  }
}

/** Hides the rows of a window from one side up to and including `row`, and closes that side. */
export function hideEnd(
  window: Window,
  side: "before" | "after",
  row: number,
  width: number,
  hidden: Uint8Array,
): void {
  window.closed = side;
  if (side === "before") hidden.fill(1, 0, (row + 1) * width);
  else hidden.fill(1, row * width);
}

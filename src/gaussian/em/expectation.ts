// The E-step of any linear-Gaussian system.
import { countPresent, scan } from "../../core/rows.js";
import type { Series } from "../../core/series.js";
import type { LinearSystem } from "../../models/linear.js";
import { collapser, type Reduced } from "./collapse.js";
import { addSequence } from "./one-sequence.js";
import { addAlike } from "./shared-pass.js";
import { emptyStatistics, type Statistics } from "./statistics.js";
import { addSteady } from "./steady-pass.js";

/** The shared pass costs about as much as two sequences. */
const leastShared = 3;

/** A hash of where the gaps are, and whether some row has both gaps and values. */
function patternOf({ values }: Series): { hash: number; hasPartialRows: boolean } {
  const pattern = { hash: values.length, hasPartialRows: false };
  scan(values, (block, start) => {
    for (let at = 0; at < block.length; at++) {
      const isGap = Number.isNaN(block[at]);
      if (isGap) pattern.hash = (Math.imul(pattern.hash, 0x01000193) + start * values.width + at + 1) | 0;
      if (at % values.width > 0 && isGap !== Number.isNaN(block[at - 1])) pattern.hasPartialRows = true;
    }
    return false;
  });
  return pattern;
}

function haveSameGaps(a: Series, b: Series): boolean {
  if (a.length !== b.length) return false;
  return !scan(a.values, (block, start) => {
    const other = b.values.read(start, start + block.length / a.values.width);
    return block.some((value, at) => Number.isNaN(value) !== Number.isNaN(other[at]));
  });
}

/** The statistics of these sequences under any system of their shape. They are sorted by their gaps once. */
export function expectationOf(sequences: readonly Series[]): (system: LinearSystem) => Statistics {
  const byHash = new Map<number, { members: Series[]; hasPartialRows: boolean }[]>();
  for (const series of sequences.filter(({ length }) => length > 0)) {
    const { hash, hasPartialRows } = patternOf(series);
    const known = byHash.get(hash) ?? [];
    const alike = known.find(({ members }) => haveSameGaps(members[0], series));
    if (alike) alike.members.push(series);
    else byHash.set(hash, [...known, { members: [series], hasPartialRows }]);
  }
  const groups = [...byHash.values()].flat().map((group) => {
    const { values } = group.members[0];
    return { ...group, isWhole: countPresent(values) === values.length * values.width };
  });

  return (system) => {
    const statistics = emptyStatistics(system);
    const collapsers = new Map<LinearSystem, ReturnType<typeof collapser>>();
    for (const { members, hasPartialRows, isWhole } of groups) {
      const reduce = (whole: LinearSystem, series: Series): Reduced => {
        if (!hasPartialRows && !collapsers.has(whole)) collapsers.set(whole, collapser(whole));
        const collapse = hasPartialRows ? null : collapsers.get(whole);
        // Noise that only counts as correlated needs no states of its own.
        return (
          collapse?.(series) ?? {
            system: whole.block ? whole : { ...whole, correlated: false },
            series,
            remainder: 0,
          }
        );
      };
      if (members.length >= leastShared && addAlike(statistics, system, members, reduce)) continue;
      for (const series of members)
        if (!isWhole || !addSteady(statistics, system, series, reduce))
          addSequence(statistics, system, series, reduce(system, series));
    }
    return statistics;
  };
}

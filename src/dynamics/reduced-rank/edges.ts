// The basis is zero on the box's edge and mirrored beyond it, so what happens near there is not the process's doing.
import type { Job } from "../../core/method.js";
import type { ReducedRankFamily } from "./family.js";

/** Of the half-width. */
const safeShare = 0.9;

/** Whether each column of a table comes near an edge. Its `width` columns are the coordinates from `first` on. */
export function nearEdges(
  domain: Float64Array,
  table: Float64Array,
  first: number,
  width: number,
): boolean[] {
  return Array.from({ length: width }, (_, j) => {
    const [low, high] = domain.subarray(2 * (first + j));
    for (let at = j; at < table.length; at += width)
      if (Math.abs(2 * table[at] - low - high) > safeShare * (high - low)) return true;
    return false;
  });
}

export function edgeWarning({ stateNames, inputNames }: ReducedRankFamily, coordinate: number): string {
  const name = [...stateNames, ...inputNames][coordinate];
  return `${name} comes within 10% of the edge of its domain, or passes it, where the basis cannot follow the function; fit with a wider \`domain\``;
}

export function warnOfEdges(
  { family, warnings }: Job<ReducedRankFamily>,
  table: Float64Array,
  first: number,
  width: number,
): void {
  for (const [j, isNear] of nearEdges(
    family.placement.domain as Float64Array,
    table,
    first,
    width,
  ).entries()) {
    const warning = edgeWarning(family, first + j);
    if (isNear && !warnings.includes(warning)) warnings.push(warning);
  }
}

// Nelder and Mead, A simplex method for function minimization, 1965, within a box. The coefficients are those of Gao and
// Han, Implementing the Nelder-Mead simplex algorithm with adaptive parameters, 2012.

export interface SimplexOptions {
  /** The box, whose ends may be infinite or equal. */
  lower: Float64Array;
  upper: Float64Array;
  maxIterations: number;
  /** A simplex has settled when its values are this close or, as at a jump, its corners. */
  tolerance: number;
}

interface SimplexMinimum {
  x: Float64Array;
  /** Infinity if no point that was tried had a finite value. */
  value: number;
  converged: boolean;
  iterations: number;
}

interface Corner {
  x: Float64Array;
  value: number;
}

/** The edges of the first simplex, and of those that check its result. */
const firstEdge = 0.7;
const laterEdge = 0.1;

/**
 * Finds a local minimum from values alone, so the objective may be rough. Unknowns should be of order 1. The objective
 * may return Infinity or NaN to refuse a point, and is never called outside the box.
 */
export function nelderMead(
  objective: (x: Float64Array) => number,
  start: Float64Array,
  { lower, upper, maxIterations, tolerance }: SimplexOptions,
): SimplexMinimum {
  const size = start.length;
  const n = Math.max(2, size);
  const [expansion, contraction, shrinkage] = [1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n];
  const cornerAt = (point: Float64Array): Corner => {
    const x = point.map((entry, j) => Math.min(upper[j], Math.max(lower[j], entry)));
    const value = objective(x);
    return { x, value: Number.isNaN(value) ? Infinity : value };
  };
  const between = (from: Float64Array, to: Float64Array, share: number): Corner =>
    cornerAt(from.map((entry, j) => entry + share * (to[j] - entry)));
  const byValue = (a: Corner, b: Corner): number => (a.value === b.value ? 0 : a.value - b.value);

  function simplexAround(corner: Corner, edge: number): Corner[] {
    const others = Array.from(corner.x, (entry, j) => {
      const goesUp = upper[j] - entry >= Math.min(edge, entry - lower[j]);
      return cornerAt(corner.x.with(j, entry + (goesUp ? edge : -edge)));
    });
    return [corner, ...others].sort(byValue);
  }

  function move(simplex: Corner[]): void {
    const [best, worst] = [simplex[0], simplex[size]];
    const kept = simplex.slice(0, size);
    const centre = start.map((_, j) => kept.reduce((sum, { x }) => sum + x[j] / size, 0));
    const reflected = between(centre, worst.x, -1);
    if (reflected.value < best.value) {
      const expanded = between(centre, worst.x, -expansion);
      simplex[size] = expanded.value < reflected.value ? expanded : reflected;
    } else if (reflected.value < simplex[size - 1].value) simplex[size] = reflected;
    else {
      const lesser = reflected.value < worst.value ? reflected : worst;
      const contracted = between(centre, lesser.x, contraction);
      if (contracted.value < lesser.value) simplex[size] = contracted;
      else for (let i = 1; i <= size; i++) simplex[i] = between(best.x, simplex[i].x, shrinkage);
    }
    simplex.sort(byValue);
  }

  const hasSettled = (simplex: Corner[]): boolean =>
    simplex[size].value - simplex[0].value <= tolerance ||
    simplex.every(({ x }) => x.every((entry, j) => Math.abs(entry - simplex[0].x[j]) <= tolerance));

  let best = cornerAt(start);
  let [iterations, converged] = [0, size === 0];
  // A simplex can flatten against the box or along a ridge, so a fresh one must confirm where it ended.
  for (let edge = firstEdge; !converged && iterations < maxIterations; edge = laterEdge) {
    const simplex = simplexAround(best, edge);
    if (simplex[0].value === Infinity) break;
    do move(simplex);
    while (++iterations < maxIterations && !hasSettled(simplex));
    converged = edge === laterEdge && hasSettled(simplex) && best.value - simplex[0].value <= 10 * tolerance;
    best = simplex[0];
  }
  return { ...best, converged, iterations };
}

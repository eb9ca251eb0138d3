// Lists of numbers with NaN at their gaps.

/** The places of the entries that are not gaps. */
export function indicesSeen(values: ArrayLike<number>): number[] {
  const seen: number[] = [];
  for (let i = 0; i < values.length; i++) if (!Number.isNaN(values[i])) seen.push(i);
  return seen;
}

export function indicesMissing(values: ArrayLike<number>): number[] {
  const missing: number[] = [];
  for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) missing.push(i);
  return missing;
}

export function countObserved(values: Float64Array): number {
  let count = 0;
  for (let t = 0; t < values.length; t++) if (!Number.isNaN(values[t])) count++;
  return count;
}

/** Straight lines across gaps, and level ones at the ends. */
export function bridged(values: Float64Array): Float64Array {
  const out = values.slice();
  let last = -1;
  for (let t = 0; t < out.length; t++) {
    if (Number.isNaN(out[t])) continue;
    for (let gap = last + 1; gap < t; gap++)
      out[gap] = last < 0 ? out[t] : out[last] + ((out[t] - out[last]) * (gap - last)) / (t - last);
    last = t;
  }
  return out.fill(out[last], last + 1);
}

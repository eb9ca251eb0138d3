// Fearnhead and Clifford, On-line inference for hidden Markov models via particle filters, 2003.

interface Survivors {
  /** Ascending; none is there twice. */
  indices: number[];
  /** In the scale of the given weights, and with their sum. */
  weights: number[];
}

/**
 * Cuts a weighted set down to `most`, without bias and with the least squared error. Heavy members keep their
 * weight; the rest are sampled systematically, from `uniform`, and share theirs.
 */
export function prune(weights: Float64Array, most: number, uniform: number): Survivors {
  const ascending = weights.filter((weight) => weight > 0).sort();
  // The cut-off solves sum min(1, weight / cutoff) = most.
  let [cutoff, places] = [0, 0];
  for (let light = 0, sum = 0; ascending.length > most && light < ascending.length; light++) {
    sum += ascending[light];
    const left = most - (ascending.length - light - 1);
    if (left > 0 && (places === 0 || ascending[light] < sum / left)) [cutoff, places] = [sum / left, left];
  }
  const lightest = places === 0 ? Infinity : (ascending[ascending.length - most + places] ?? Infinity);
  const survivors: Survivors = { indices: [], weights: [] };
  let ahead = uniform * cutoff;
  for (let i = 0; i < weights.length; i++) {
    if (weights[i] === 0) continue;
    const isKept = cutoff === 0 || weights[i] >= lightest;
    if (!isKept) {
      ahead -= weights[i];
      if (ahead >= 0) continue;
      ahead += cutoff;
    }
    if (survivors.indices.length === most) break;
    survivors.indices.push(i);
    survivors.weights.push(isKept ? weights[i] : cutoff);
  }
  return survivors;
}

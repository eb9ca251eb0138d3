/** The relative error of a transition, and how well its entries that are not zero match the truth's. */
export function scoresOf(estimate, truth) {
  const [found, real] = [estimate.flat(), truth.flat()];
  const count = (isFound, isReal) =>
    found.filter((entry, at) => Math.abs(entry) > 1e-10 === isFound && Math.abs(real[at]) > 1e-10 === isReal)
      .length;
  const [hits, alarms, misses, blanks] = [
    count(true, true),
    count(true, false),
    count(false, true),
    count(false, false),
  ];
  return {
    error: Math.hypot(...found.map((entry, at) => entry - real[at])) / Math.hypot(...real),
    accuracy: (hits + blanks) / real.length,
    precision: hits / (hits + alarms || 1),
    recall: hits / (hits + misses || 1),
    specificity: blanks / (blanks + alarms || 1),
    f1: (2 * hits) / (2 * hits + alarms + misses || 1),
  };
}

export const meansOf = (runs) =>
  Object.fromEntries(
    Object.keys(runs[0]).map((key) => [key, runs.reduce((sum, run) => sum + run[key], 0) / runs.length]),
  );

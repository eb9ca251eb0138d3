import type { ParameterLayout } from "../core/parameters.js";
import type { Series } from "../core/series.js";
import { regress } from "../numerics/regression.js";
import { changes, meanSquare } from "../numerics/statistics.js";
import { columnsOf, type StartingPoints, workingVariance } from "./linear.js";

/**
 * The likelihood often has a peak for each way to share the noise among the parts, so each variance has a
 * share in each of these starts: even, a smooth trend, a random walk, a bending trend, a changing season.
 */
const shares: Record<string, readonly number[]> = {
  observationVariance: [1, 1, 0.02, 0.3, 0.1],
  levelVariance: [0.5, 0.005, 1, 0.01, 0.05],
  slopeVariance: [0.01, 1e-5, 1e-5, 0.3, 1e-4],
  seasonalVariance: [0.02, 1e-4, 1e-4, 0.002, 0.5],
  cycleVariance: [0.5, 1, 0.3, 0.3, 1],
  arVariance: [0.5, 1, 0.3, 0.3, 1],
};

/** Variances that pile up over the steps matter at sizes far below the data's. */
const usualSize: Record<string, number> = { slopeVariance: 1e-3, seasonalVariance: 1e-2 };

const persistence: Record<string, readonly number[]> = {
  damping: [0.8, 0.98, 0.9, 0.5, 0.9],
  cycleDamping: [0.85, 0.95, 0.95, 0.9, 0.7],
  ar: [0.5, 0.9, -0.3, 0.3, 0.1],
};

export function structuralStarts(layout: ParameterLayout, series: Series, hasTrend: boolean): StartingPoints {
  const {
    outputs: [data],
    inputs,
  } = columnsOf(series);
  const detrend = (column: Float64Array): Float64Array =>
    hasTrend ? changes(column.map((value, t) => value + 0 * data[t])) : column;
  const regressors = inputs.map(detrend);
  const { coefficients, residuals } = regress(detrend(data), regressors);
  const base = workingVariance(meanSquare(residuals), data);

  const scales = new Float64Array(layout.size).fill(1);
  for (const { name, domain, start, size } of layout.groups) {
    if (domain.kind === "variance") scales.fill(base * (usualSize[name] ?? 1), start, start + size);
    if (name === "coefficients")
      scales.set(
        regressors.map((column) => Math.sqrt(base / (meanSquare(column) || 1))),
        start,
      );
  }

  const hasCycle = layout.groups.some(({ name }) => name === "cyclePeriod");
  const periods = [2.5];
  while (hasCycle && periods[periods.length - 1] < Math.min(data.length / 2, 5000))
    periods.push(periods[periods.length - 1] * 1.3);
  const candidates = periods.flatMap((period) =>
    shares.observationVariance.map((_, pattern) => {
      const values = new Float64Array(layout.size);
      for (const { name, start, size } of layout.groups) {
        if (name in shares) values.fill(base * shares[name][pattern], start, start + size);
        if (name in persistence && size > 0) values[start] = persistence[name][pattern];
        if (name === "cyclePeriod") values[start] = period;
        if (name === "coefficients") values.set(coefficients, start);
      }
      return values;
    }),
  );
  return { candidates, tries: hasCycle ? 10 : Math.min(5, layout.size), scales };
}

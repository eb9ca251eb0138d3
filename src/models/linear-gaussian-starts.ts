import type { ParameterLayout } from "../core/parameters.js";
import type { Series } from "../core/series.js";
import { range } from "../numerics/dense.js";
import { changes, meanSquare } from "../numerics/statistics.js";
import { columnsOf, type LinearSystem, reachOf, type StartingPoints, workingVariance } from "./linear.js";

/** Starts that split the variance of the data's changes between the two noises in three ways. */
export function linearGaussianStarts(
  system: LinearSystem,
  layout: ParameterLayout,
  series: Series,
  values: Float64Array,
): StartingPoints {
  const { states: n } = system;
  const columns = columnsOf(series);
  const outputUnits = columns.outputs.map((column) =>
    Math.sqrt(workingVariance(meanSquare(changes(column)), column)),
  );
  const reach = reachOf(system);
  const stateUnits = range(0, n).map((i) => {
    const unit = Math.min(...outputUnits.map((output, k) => output / reach[k * n + i]));
    return Number.isFinite(unit) ? unit : outputUnits[0];
  });
  const inputUnits = columns.inputs.map((column) => Math.sqrt(meanSquare(column)) || 1);

  const scales = new Float64Array(layout.size);
  const candidates = [
    [0.5, 0.5],
    [0.01, 1],
    [1, 0.01],
  ].map(([stateShare, outputShare]) => {
    const candidate = values.slice();
    for (const { name, domain, shape, start } of layout.groups) {
      const ofOutputs = name.startsWith("observation") || name === "feedthrough";
      const rowUnits = ofOutputs ? outputUnits : stateUnits;
      const colUnits =
        shape?.length === 1 ? [1] : name === "control" || name === "feedthrough" ? inputUnits : stateUnits;
      let at = start;
      for (const [i, unit] of rowUnits.entries()) {
        if (domain.kind !== "covariance") for (const per of colUnits) scales[at++] = unit / per;
        else {
          for (let j = 0; j <= i; j++, at++) {
            scales[at] = unit * rowUnits[j];
            candidate[at] = i === j ? scales[at] * (ofOutputs ? outputShare : stateShare) : 0;
          }
        }
      }
    }
    return candidate;
  });
  return { candidates, tries: 2, scales };
}

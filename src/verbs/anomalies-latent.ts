// Outliers under a likelihood, from the tails of each value's own law given all the others.
import type { Options } from "../core/checks.js";
import type { Method } from "../core/method.js";
import { type Model, openModel } from "../core/model.js";
import { readSeries } from "../core/series.js";
import { defaultThreshold, mostAnomalies } from "../numerics/alarms.js";
import { normalQuantile } from "../numerics/special.js";
import type { Findings } from "./anomalies-linear.js";
import type { Excerpt } from "./record.js";

/** No scale is estimated, so the scores are normal: Student's t with this many degrees of freedom. */
const freedom = 1e6;

export type Judge = Method & Required<Pick<Method, "judge">>;

/** A score is the normal deviate that has the value's `pValue`, so one threshold serves every likelihood. */
export function searchTails(
  method: Judge,
  model: Model,
  data: Excerpt,
  given: number | undefined,
  options: Options,
): Findings {
  const { family, values: parameters } = openModel(model);
  const values = data.values.slice();
  const observed = values.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0);
  const threshold = given ?? defaultThreshold(observed, freedom);
  const suspects: number[] = [];
  for (;;) {
    const warnings: string[] = [];
    const series = readSeries({ ...data, values }, family);
    const job = { family, values: parameters, series, options, warnings };
    const { mean, variance, pValue } = method.judge(job, data.values);
    const sizes = data.values.map((value, at) => value - mean[at]);
    const scores = sizes.map((size, at) =>
      pValue[at] > 1e-300
        ? -Math.sign(size) * normalQuantile(pValue[at] / 2)
        : size / Math.sqrt(variance[at]),
    );
    let [worst, largest] = [-1, threshold];
    for (const [at, score] of scores.entries())
      if (!Number.isNaN(values[at]) && Math.abs(score) > largest) [worst, largest] = [at, Math.abs(score)];
    if (worst >= 0 && suspects.length < mostAnomalies(observed)) {
      suspects.push(worst);
      values[worst] = NaN;
      continue;
    }
    const faults = suspects
      .map((at) => ({ candidate: at, size: sizes[at], score: scores[at], pValue: pValue[at] }))
      .filter(({ score }) => Math.abs(score) >= threshold);
    return { faults, threshold, isCut: worst >= 0, method: method.name, warnings };
  }
}

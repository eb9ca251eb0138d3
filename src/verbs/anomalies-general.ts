// Outliers under any other model, from how well it predicts each value.
import type { Options } from "../core/checks.js";
import { LatentiaError } from "../core/errors.js";
import type { Method } from "../core/method.js";
import type { Model } from "../core/model.js";
import { openModel } from "../core/model.js";
import type { Fault } from "../gaussian/fault-search.js";
import type { GpFamily } from "../gp/family.js";
import { defaultThreshold, mostAnomalies, robustDeviation, tailOf } from "../numerics/alarms.js";
import { meanSquare } from "../numerics/statistics.js";
import { type Judge, searchTails } from "./anomalies-latent.js";
import { amended, type Findings, keyOf, mostRefits, type Refit, tryRefit } from "./anomalies-linear.js";
import type { Excerpt } from "./record.js";
import { filter, smooth } from "./states.js";

/** A prediction of each entry, gaps too, that does not use the entry itself. */
interface Predictions {
  mean: Float64Array;
  variance: Float64Array;
  method: string;
  warnings: string[];
}

/** A Gaussian process predicts each value from all the others: the smoother's estimate, with that value taken out. */
function leaveOneOut(model: Model, data: Excerpt, options: Options): Predictions {
  const { family, values } = openModel(model);
  const slots = (family as GpFamily).slots.noiseVariance;
  const { mean, variance, method, warnings } = smooth(model, data, options);
  for (const [at, value] of data.values.entries()) {
    const noise = values[slots[at % slots.length]] + (data.noiseVariance?.[at] || 0);
    if (Number.isNaN(value)) {
      variance[at] += noise;
      continue;
    }
    const share = 1 - variance[at] / noise;
    if (!(share > 1e-7)) return oneStepAhead(model, data, options);
    [mean[at], variance[at]] = [value - (value - mean[at]) / share, noise / share];
  }
  return { mean, variance, method, warnings };
}

function oneStepAhead(model: Model, data: Excerpt, options: Options): Predictions {
  const { predicted, predictedVariance, method, warnings } = filter(model, data, {
    ...options,
    residuals: true,
  });
  if (predicted && predictedVariance)
    return { mean: predicted, variance: predictedVariance, method, warnings };
  throw new LatentiaError(
    "UNSUITABLE_METHOD",
    `anomalies: the method "${method}" does not predict the observations`,
  );
}

function searchErrors(model: Model, data: Excerpt, given: number | undefined, options: Options): Findings {
  const predict = model.kind === "gaussianProcess" ? leaveOneOut : oneStepAhead;
  const values = data.values.slice();
  const observed = values.reduce((count, value) => count + (Number.isNaN(value) ? 0 : 1), 0);
  const threshold = given ?? defaultThreshold(observed, observed - 1);
  const suspects: number[] = [];
  for (;;) {
    const { mean, variance, method, warnings } = predict(model, { ...data, values }, options);
    const errorAt = (at: number, value: number = values[at]): number =>
      variance[at] > 0 && variance[at] < Infinity ? (value - mean[at]) / Math.sqrt(variance[at]) : NaN;
    const errors = values.map((_, at) => errorAt(at));
    const usable = errors.filter((error) => !Number.isNaN(error));
    const rounding = values.reduce(
      (most, value, at) => Math.max(most, Math.abs((1e-12 * value) / Math.sqrt(variance[at])) || 0),
      0,
    );
    const plain = Math.max(Math.sqrt(meanSquare(usable)), rounding);
    const robust = Math.max(
      robustDeviation(usable.length, (at) => usable[at]),
      rounding,
    );
    let worst = errors.findIndex((error) => !Number.isNaN(error));
    for (let at = worst; at < errors.length; at++)
      if (Math.abs(errors[at]) > Math.abs(errors[worst])) worst = at;
    const bar = threshold * Math.min(plain, robust);
    // A filter that has followed an outlier may miss the next value by more.
    while (predict === oneStepAhead && Math.abs(errors[worst - model.outputs]) > bar) worst -= model.outputs;
    const isFull = suspects.length >= mostAnomalies(observed);
    if (Math.abs(errors[worst]) > bar && !isFull) {
      suspects.push(worst);
      values[worst] = NaN;
      continue;
    }
    const faults = suspects
      .map((candidate): Fault => {
        const value = data.values[candidate];
        const score = errorAt(candidate, value) / plain;
        return { candidate, size: value - mean[candidate], score, pValue: tailOf(score, usable.length) };
      })
      .filter(({ score }) => Math.abs(score) >= threshold);
    return { faults, threshold, isCut: isFull && faults.length > 1, method, warnings };
  }
}

export function generalAnomalies(
  method: Method,
  given: Model,
  data: Excerpt,
  threshold: number | undefined,
  refit: Refit | null,
  options: Options,
): Findings {
  const search = method.judge ? searchTails.bind(null, method as Judge) : searchErrors;
  let fitted = refit?.(data.values);
  let found = search(fitted?.model ?? given, data, threshold, options);
  for (let round = 0, allowed = ""; refit && round < mostRefits && keyOf(found.faults) !== allowed; round++) {
    allowed = keyOf(found.faults);
    const next = tryRefit(refit, amended(data.values, given.outputs, found.faults));
    if (!next) break;
    fitted = next;
    found = search(next.model, data, threshold, options);
  }
  return { ...found, warnings: [...(fitted?.warnings ?? []), ...found.warnings] };
}

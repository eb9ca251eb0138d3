import { AutoFamily } from "../auto/auto.js";
import { readNumber, readOptions, readSeed } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { chooseMethod, refusal } from "../core/method.js";
import type { Model } from "../core/model.js";
import { openModel } from "../core/model.js";
import { checkSet } from "../core/parameters.js";
import type { Data } from "../core/series.js";
import { newWarnings } from "../core/team.js";
import { roughQuantile } from "../numerics/alarms.js";
import { autoAnomalies } from "./anomalies-auto.js";
import { generalAnomalies } from "./anomalies-general.js";
import { linearAnomalies, type Refit } from "./anomalies-linear.js";
import { type FitOptions, fit } from "./fit.js";
import { methodsFor } from "./methods.js";
import { type CommonOptions, withJson } from "./prepare.js";
import { DataRecord, readFitOptions, withoutEstimates } from "./record.js";

/** The options of `anomalies`. */
export interface AnomalyOptions extends CommonOptions {
  /** The least size of a score that is reported. The default gives a false alarm in about one clean series in 20. */
  threshold?: number;
  /** The options of the fits. Left out, only a model with unset parameters is fitted. */
  fit?: FitOptions | false;
}

/** One outlier or level shift. */
export interface Anomaly {
  /** From 0, as in the result of `smooth`. A shift's row is the first at the new level. */
  row: number;
  /** Present if the data had times. */
  time?: number;
  /** The column, from 0. */
  output: number;
  kind: "outlier" | "shift";
  /** As observed. */
  value: number;
  /** What the value would have been without this anomaly. */
  expected: number;
  /** `value` less `expected`. */
  size: number;
  /** The size in standard errors, with its sign. Under a likelihood, the normal deviate that has this `pValue`. */
  score: number;
  /** The chance of a score as far from zero at one given row of a clean series. */
  pValue: number;
}

/** The result of `anomalies`. */
export interface AnomalyResult {
  /** In order of time. */
  anomalies: Anomaly[];
  /** The one that was used. */
  threshold: number;
  /** The kinds that were sought. Shifts need a linear-Gaussian model. */
  kinds: Anomaly["kind"][];
  method: string;
  warnings: string[];
}

/** Pulls in values such as 1e37, which files use for "missing", and beside which the rest would be rounding. */
function withinReach(values: Float64Array, width: number): Float64Array {
  const out = values.slice();
  for (let output = 0; output < width; output++) {
    const [low, high] = [0.1, 0.9].map((share) =>
      roughQuantile(values.length / width, (row) => values[row * width + output], share),
    );
    const reach = 1e6 * (high - low);
    for (let at = output; reach > 0 && at < out.length; at += width)
      out[at] = Math.min(Math.max(out[at], low - reach), high + reach);
  }
  return out;
}

/** The outliers and level shifts in the data, each judged with the others allowed for. */
export function anomalies(model: Model, data: Data, options?: AnomalyOptions): AnomalyResult {
  const { family, values } = openModel(model);
  const methods = methodsFor(family);
  if (!methods.some((own) => own.filter && own.suits(family, "filter")))
    throw refusal("anomalies", family, methods, []);
  const judges = methods.filter((own) => own.judge);
  const method = chooseMethod(judges.length > 0 ? judges : methods, "filter", family, options);
  const passed = ["method", "seed", ...method.options("filter")];
  const given = readOptions("options of anomalies", options, ["threshold", "fit", ...passed]);
  readSeed(given.seed);
  const threshold = given.threshold === undefined ? undefined : readNumber("threshold", given.threshold);
  if (threshold !== undefined && threshold <= 0)
    throw expected("threshold", "a score above 0, such as 3.5", threshold);
  const isAuto = family instanceof AutoFamily;
  const isUnset = isAuto
    ? !family.fitted
    : family.layout.indices((group) => !group.onRequest).some((index) => Number.isNaN(values[index]));
  const fitOptions = (isUnset || given.fit !== undefined) && readFitOptions(given);
  if (!fitOptions) checkSet(family.layout, values);
  const record = new DataRecord(data, family);
  const warnings = newWarnings();

  const width = family.outputs;
  const working = { ...record.excerpt(), values: withinReach(record.values, width) };
  const refit: Refit | null = fitOptions
    ? (amended) => fit(withoutEstimates(model, fitOptions), { ...working, values: amended }, fitOptions)
    : null;
  const isLinear = isAuto || (method.name === "kalman" && !family.methods);
  const findings = isLinear
    ? (isAuto ? autoAnomalies : linearAnomalies)(model, working, threshold, refit)
    : generalAnomalies(
        method,
        model,
        working,
        threshold,
        refit,
        Object.fromEntries(passed.map((name) => [name, given[name]])),
      );
  warnings.push(...new Set(findings.warnings));
  if (findings.isCut)
    warnings.push(
      `the search stopped at ${findings.faults.length} anomalies; the model may not suit the data`,
    );

  const entries = record.values.length;
  const { order } = record.series;
  const callersRows = order?.slice();
  if (callersRows) for (const [row, step] of order?.entries() ?? []) callersRows[step] = row;
  const found = findings.faults
    .sort((a, b) => (a.candidate % entries) - (b.candidate % entries) || a.candidate - b.candidate)
    .map(({ candidate, size, score, pValue }): Anomaly => {
      const at = candidate % entries;
      const [step, value, usual] = [Math.floor(at / width), record.values[at], working.values[at] - size];
      return {
        row: callersRows?.[step] ?? step,
        ...(record.time && { time: record.time[step] }),
        output: at % width,
        kind: candidate < entries ? "outlier" : "shift",
        value,
        expected: usual,
        size: value - usual,
        score: value === working.values[at] ? score : (score * (value - usual)) / size,
        pValue,
      };
    });
  return withJson({
    anomalies: found,
    threshold: findings.threshold,
    kinds: isLinear ? ["outlier", "shift"] : ["outlier"],
    method: findings.method,
    warnings,
  });
}

// The parts of a page that are words and numbers.
import type { HypothesisTest } from "../core/results.js";
import { residualTests } from "../numerics/residual-tests.js";
import type { Scores } from "../numerics/scores.js";
import type { Findings, Study } from "./findings.js";
import { counted, digitsFor, formatNumber, percent } from "./format.js";
import { type Content, type Markup, markup } from "./markup.js";
import { residualsOf } from "./residual-figures.js";
import { hasSignal } from "./signal.js";

const most = { forecasts: 200, anomalies: 25, changes: 50, parameters: 100 };
const significance = 0.05;

export function table(head: string[], rows: Content[][]): Markup {
  const body = rows.map((cells) => markup`<tr>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>`);
  return markup`<div class="scroll"><table><thead><tr>${head.map((text) => markup`<th>${text}</th>`)}</tr></thead>
    <tbody>${body}</tbody></table></div>`;
}

export function remark(text: string | false): Markup {
  return markup`${text && markup`<p class="muted">${text}</p>`}`;
}

/** With the digits that show a difference of `detail`. */
function precisely(value: number, detail: number): string {
  return formatNumber(value, Math.max(4, digitsFor(Math.abs(value), Math.abs(detail) / 100)));
}

export function forecastTable({ forecast, outputs, label }: Study, output: number): Content {
  if (!forecast) return undefined;
  const { length, width, level, mean, lower, upper } = forecast;
  const rows = Array.from({ length: Math.min(length, most.forecasts) }, (_, step) => {
    const at = step * width + output;
    const numbers = [mean, lower, upper].map((part) => precisely(part[at], upper[at] - lower[at]));
    return [label(outputs[0].values.length + step), ...numbers];
  });
  return markup`<details><summary>The forecast in numbers</summary>
    ${table(["Time", "Mean", `Lower ${percent(level)}`, `Upper ${percent(level)}`], rows)}
    ${remark(length > rows.length && `These are the first ${rows.length} of ${counted(length, "step")}.`)}</details>`;
}

export function anomalyTable({ anomalies, label }: Study, output: number): Content {
  if (!anomalies) return undefined;
  const found = anomalies.anomalies.filter((anomaly) => anomaly.output === output);
  const bar = `${formatNumber(anomalies.threshold, 3)} standard errors`;
  if (found.length === 0) return markup`<p>No outlier or level shift reaches ${bar}.</p>`;
  const rows = found
    .toSorted((a, b) => Math.abs(b.score) - Math.abs(a.score))
    .slice(0, most.anomalies)
    .sort((a, b) => a.row - b.row)
    .map(({ row, kind, value, expected, size, score }) => [
      label(row),
      kind,
      precisely(value, size),
      precisely(expected, size),
      formatNumber(score, 3),
    ]);
  return markup`<p>${counted(found.length, "anomaly reaches", "anomalies reach")} ${bar}.
    ${found.length > rows.length && `These are the ${rows.length} largest.`}</p>
    ${table(["Time", "Kind", "Value", "Expected", "Score"], rows)}`;
}

export function changeTable({ changePoints, signal, label }: Findings): Content {
  if (!changePoints || !signal) return undefined;
  if (changePoints.length === 0) return markup`<p>The data need no change point.</p>`;
  const { mean } = signal.expected;
  const rows = changePoints
    .map(({ row }) => ({
      row,
      before: mean[Math.max(0, row - 1)],
      size: mean[row] - mean[Math.max(0, row - 1)],
    }))
    .sort((a, b) => Math.abs(b.size) - Math.abs(a.size))
    .slice(0, most.changes)
    .sort((a, b) => a.row - b.row)
    .map(({ row, before, size }) => [
      label(row),
      precisely(before, size),
      precisely(mean[row], size),
      formatNumber(size, 3),
    ]);
  return markup`<p>${counted(changePoints.length, "change point")}, each at the first row after the change.
    ${changePoints.length > rows.length && `These are the ${rows.length} largest.`}</p>
    ${table(["Time", "Level before", "Level after", "Step"], rows)}`;
}

function verdict(test: HypothesisTest | null, name: string, passed: string, failed: string): Content {
  if (!test) return undefined;
  const { pValue } = test;
  const evidence = markup`<span class="muted">(${name}, p ${pValue < 0.001 ? "< 0.001" : `= ${formatNumber(pValue, 2)}`})</span>`;
  return pValue < significance
    ? markup`<li><span class="warning">${failed}</span> ${evidence}</li>`
    : markup`<li>${passed} ${evidence}</li>`;
}

/** A fit's own tests allow for the parameters that it estimated, so they come first. */
export function testsInWords(findings: Findings, output: number): Content {
  const residuals = residualsOf(findings, output);
  if (!residuals && hasSignal(findings.model)) return undefined;
  // Training may test no residuals.
  const own = findings.fitted?.diagnostics.outputs[output];
  const tests =
    (findings.fitted?.training && !own?.normality ? undefined : own) ??
    (residuals && residualTests(residuals, { period: findings.period, fitted: 0 }));
  if (!tests) return undefined;
  const { serialCorrelation, normality, changingVariance } = tests;
  const verdicts = [
    verdict(
      serialCorrelation,
      `Ljung-Box on ${counted(serialCorrelation?.lags ?? 0, "lag")}`,
      "No sign that the errors are correlated.",
      "The errors are correlated: the model misses some pattern.",
    ),
    verdict(
      normality,
      "Jarque-Bera",
      "No sign that the errors are not normal.",
      "The errors are not normal: intervals may be too narrow or too wide.",
    ),
    verdict(
      changingVariance,
      "last third against first",
      "No sign that their spread changes.",
      `Their spread ${(changingVariance?.statistic ?? 1) > 1 ? "grows" : "shrinks"} over time.`,
    ),
  ];
  return verdicts.some(Boolean)
    ? markup`<ul>${verdicts}</ul>`
    : remark("The errors are too few, or too alike, to test.");
}

export function parameterTable({ model, fitted }: Study): Content {
  const entries = Object.entries(fitted?.parameters ?? model.parameters);
  if (entries.length === 0) return undefined;
  const errors = fitted?.standardErrors ?? {};
  const hasErrors = Object.keys(errors).length > 0;
  const rows = entries.slice(0, most.parameters).map(([name, value]) => {
    const error = Object.hasOwn(errors, name) ? formatNumber(errors[name], 3) : "fixed";
    return [name, formatNumber(value), ...(hasErrors ? [error] : [])];
  });
  const fit = fitted && { "Log-likelihood": fitted.logLikelihood, AIC: fitted.aic, BIC: fitted.bic };
  const measures = Object.entries(fit ?? {})
    .filter(([, value]) => Number.isFinite(value))
    .map(([name, value]) => `${name} ${formatNumber(value, 6)}`);
  return markup`${table(["Parameter", "Value", ...(hasErrors ? ["Standard error"] : [])], rows)}
    ${remark(entries.length > rows.length && `These are the first ${rows.length} of ${formatNumber(entries.length)}.`)}
    ${remark(Object.values(errors).includes(null) && "A dash means no standard error, as on a boundary or where the likelihood is flat.")}
    ${remark(measures.join(" · "))}
    ${remark(model.kind === "auto" && "The parameters and residuals are those of the best linear member alone, after any transform.")}`;
}

const scoreNames: [key: keyof Scores, name: string][] = [
  ["mase", "MASE"],
  ["smape", "sMAPE"],
  ["mae", "Mean absolute error"],
  ["msis", "Scaled interval score"],
];

export function scoreTable({ backtest }: Study, output: number): Content {
  if (!backtest) return undefined;
  const { origins, horizon, level, period } = backtest;
  const { scores, baseline } = backtest.outputs[output];
  const both = [scores, baseline];
  const rows = scoreNames.map(([key, name]) => [name, ...both.map((one) => formatNumber(one[key], 4))]);
  const inside = both.map(({ coverage }) =>
    coverage === null ? "–" : `${formatNumber(100 * coverage, 3)}%`,
  );
  return markup`<p>Forecasts of ${counted(horizon, "step")} from ${counted(origins.length, "origin")}. Lower scores are better.</p>
    ${table(["Score", "Model", period > 1 ? "Seasonal naive" : "Naive"], [...rows, [`Inside the ${percent(level)} interval`, ...inside]])}`;
}

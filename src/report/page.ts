import type { Figure } from "./figure.js";
import { examine, type Findings, type Study } from "./findings.js";
import { counted, formatNumber, shortened } from "./format.js";
import { graphContent } from "./graph.js";
import { type Content, embeddedJson, type Markup, markup } from "./markup.js";
import { type Plot, plotOf, sparkline } from "./plot.js";
import { residualFigures } from "./residual-figures.js";
import { type FigureData, pageScript } from "./script.js";
import { backtestFigures, componentFigures, dataFigures } from "./series-figures.js";
import { chartStyle, pageStyle } from "./styles.js";
import { framed, legendOf } from "./svg.js";
import {
  anomalyTable,
  changeTable,
  forecastTable,
  parameterTable,
  remark,
  scoreTable,
  table,
  testsInWords,
} from "./tables.js";
import { trainingFigures, trainingInWords } from "./training.js";
import { transitionFigures } from "./transition-figures.js";

/** A series is made ready only if the page shows it. */
export type Entry = { name: string; study(): Study } | { name: string; error: string };

/** These keep a page to a few megabytes. */
const most = { articles: 20, listed: 500, outputs: 8, warnings: 20 };

function figureMarkup(figure: Figure, plot: Plot, margin: number, subject: string): Markup {
  const { title, height, xTitle } = figure;
  const data: FigureData = { ...plot.readout(), frame: framed([figure], [plot], true) };
  const legend = legendOf(figure, plot).map(
    ({ name, swatch }) =>
      markup`<span><svg class="chart" width="18" height="10">${swatch}</svg>${name}</span>`,
  );
  const words =
    `${subject} ${["components", "transition"].includes(figure.kind) ? title : figure.kind}`.match(
      /[\p{L}\p{N}]+/gu,
    ) ?? [];
  return markup`<figure data-kind="${figure.kind}">
    <figcaption><span>${title}</span><a hidden href="#" download="${words.join("-").toLowerCase()}.svg" title="Download this chart">SVG</a></figcaption>
    <div class="legend">${legend}</div>
    <div class="frame${xTitle && " titled"}" style="padding-left:${margin}px"><div class="stage" tabindex="0">
    <svg class="chart plot" height="${height}" role="img" aria-label="${title}">${plot.drawing}</svg></div></div>
    <script type="application/json">${embeddedJson(data)}</script></figure>`;
}

/** Full charts share a margin, so that their times line up. */
function gallery(figures: Figure[], subject: string): Content {
  if (figures.length === 0) return undefined;
  const plots = figures.map((figure) => plotOf(figure));
  const margin = Math.max(...plots.map((plot) => plot.margin));
  const drawn = figures.map((figure, i) => figureMarkup(figure, plots[i], margin, shortened(subject, 60)));
  const [full, halves] = [false, true].map((half) =>
    drawn.filter((_, i) => Boolean(figures[i].half) === half),
  );
  return markup`${full}${halves.length > 0 && markup`<div class="pair">${halves}</div>`}`;
}

function section(title: string, ...parts: Content[]): Content {
  return parts.some(Boolean) && markup`<section><h2>${title}</h2>${parts}</section>`;
}

function outputSections(findings: Findings, output: number): Content {
  const { name } = findings.outputs[output];
  const isAlone = findings.outputs.length === 1;
  const titled = (title: string): string => (isAlone ? title : `${name}: ${title.toLowerCase()}`);
  const [first, ...others] = dataFigures(findings, output);
  const main = [gallery([first], name), forecastTable(findings, output), gallery(others, name)];
  return [
    isAlone ? main : section(name, main),
    section(
      titled("Backtest"),
      scoreTable(findings, output),
      gallery(backtestFigures(findings, output), name),
    ),
    section(titled("Change points"), changeTable(findings)),
    section(titled("Anomalies"), anomalyTable(findings, output)),
    section(titled("Components"), gallery(componentFigures(findings, output), name)),
    section(
      titled("Residuals"),
      testsInWords(findings, output),
      gallery(residualFigures(findings, output), name),
    ),
  ];
}

function extentOf({ outputs, label }: Study): string {
  const rows = outputs[0].values.length;
  if (rows === 0) return "No rows";
  let gaps = 0;
  for (const { values } of outputs) for (const value of values) if (Number.isNaN(value)) gaps++;
  const missing = gaps > 0 ? `, with ${counted(gaps, "value")} missing` : "";
  return `${counted(rows, "row")} from ${label(0)} to ${label(rows - 1)}${missing}`;
}

function article(study: Study, place: number, hasIndex: boolean): Markup {
  const findings = examine(study);
  const { name, description, outputs, fitted, forecast, imputed, anomalies, backtest } = study;
  const warnings = new Set(
    [fitted, findings.smoothed, forecast, imputed, anomalies, backtest].flatMap((one) => one?.warnings ?? []),
  );
  const transition = transitionFigures(study);
  return markup`<article id="series-${place}"><h1>${name}</h1>
    <p>${description}</p>
    <p class="muted">${extentOf(study)}${hasIndex && markup` · <a href="#index">All series</a>`}</p>
    ${[...warnings].slice(0, most.warnings).map((text) => markup`<p class="warning">Warning: ${text}</p>`)}
    ${section("Graph", graphContent(study.model))}
    ${outputs.slice(0, most.outputs).map((_, output) => outputSections(findings, output))}
    ${section("Learned transition", ...transition.remarks.map(remark), gallery(transition.figures, name))}
    ${fitted?.training && section("Training", remark(trainingInWords(fitted.training)), gallery(trainingFigures(study), name))}
    ${section("Parameters", parameterTable(study))}
    ${remark(outputs.length > most.outputs && `Only the first ${most.outputs} of ${outputs.length} outputs are shown.`)}
    ${findings.omissions.map(remark)}</article>`;
}

function indexRow(study: Study, place: number): Content[] {
  const name = shortened(study.name, 80);
  return [
    place < most.articles ? markup`<a href="#series-${place}">${name}</a>` : name,
    sparkline({ ...dataFigures(study, 0)[0], height: 28 }, 120),
    shortened(study.description, 120),
  ];
}

function indexOf(studies: Study[], entries: readonly Entry[]): Markup {
  const failed = entries.filter((entry) => "error" in entry);
  const done = entries.length - failed.length;
  const failures = failed
    .slice(0, most.listed)
    .map(({ name, error }) => [
      shortened(name, 80),
      markup`<span class="warning">${shortened(error, 400)}</span>`,
    ]);
  return markup`<nav id="index"><h1>${counted(entries.length, "series", "series")}</h1>
    ${remark(done > most.articles && `The first ${most.articles} are shown in full.`)}
    ${remark(done > most.listed && `The list stops at ${most.listed} of ${formatNumber(done)}.`)}
    ${remark(failed.length > most.listed && `The failures stop at ${most.listed}.`)}
    ${failed.length > 0 && markup`<p class="warning">${formatNumber(failed.length)} failed.</p>${table(["Series", "Cause"], failures)}`}
    ${done > 0 && table(["Series", "Chart", "Model"], studies.map(indexRow))}</nav>`;
}

/** One series, or an index and then the first of several. */
export function pageOf(entries: readonly Entry[]): string {
  const studies = entries
    .filter((entry) => "study" in entry)
    .slice(0, most.listed)
    .map((entry) => entry.study());
  const hasIndex = entries.length !== 1 || studies.length === 0;
  return markup`<!doctype html>
    <html lang="en"><head><meta charset="utf-8">
    <meta name="viewport" content="width=device-width,initial-scale=1">
    <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
    <title>${hasIndex ? counted(entries.length, "series", "series") : studies[0].name}</title>
    <style id="chart-style">${chartStyle}</style><style>${pageStyle}</style></head>
    <body>${hasIndex && indexOf(studies, entries)}
    ${studies.slice(0, most.articles).map((study, place) => article(study, place, hasIndex))}
    <script>${pageScript}</script></body></html>\n`.source;
}

import { LatentiaError } from "../core/errors.js";
import type { ChartKind, Figure } from "./figure.js";
import { examine, fanOf, type Study, signalFindings } from "./findings.js";
import { residualFigures } from "./residual-figures.js";
import { backtestFigures, componentFigures, dataFigures } from "./series-figures.js";
import { svgOf } from "./svg.js";
import { trainingFigures } from "./training.js";
import { transitionFigures } from "./transition-figures.js";

function figuresOf(study: Study, kind: ChartKind, output: number): Figure[] {
  if (kind === "main") return dataFigures({ ...study, ...signalFindings(study), fan: fanOf(study) }, output);
  if (kind === "data") return [{ ...dataFigures({ ...study, forecast: undefined }, output)[0], kind }];
  if (kind === "backtest") return backtestFigures(study, output);
  if (kind === "training") return trainingFigures(study);
  if (kind === "transition") return transitionFigures(study).figures;
  return (kind === "components" ? componentFigures : residualFigures)(examine(study, false), output);
}

/** One kind of chart as an SVG file, with a panel for each of `outputs`. */
export function chartOf(study: Study, kind: ChartKind, outputs: number[], title?: string): string {
  const figures = outputs
    .flatMap((output) => figuresOf(study, kind, output))
    .filter((one) => one.kind === kind);
  if (figures.length === 0) {
    const cause =
      kind === "backtest" ? "needs the option `backtest`" : "is not one that this model and data give";
    throw new LatentiaError("INVALID_ARGUMENT", `kind: the chart "${kind}" ${cause}`);
  }
  return svgOf(figures.with(0, { ...figures[0], title: title ?? figures[0].title }));
}

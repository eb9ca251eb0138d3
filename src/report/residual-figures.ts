import { sumOf } from "../core/sequences.js";
import { normalQuantile } from "../numerics/special.js";
import { columnOf } from "../numerics/statistics.js";
import type { Figure } from "./figure.js";
import type { Findings } from "./findings.js";
import { formatNumber } from "./format.js";
import { overTime } from "./series-figures.js";

const fewestResiduals = 8;
/** Bounds rows times lags. */
const mostProducts = 1e8;
const mostLags = 400;
const plotted = { middle: 200, tail: 50 };

export function residualsOf({ residuals, outputs }: Findings, output: number): Float64Array | undefined {
  const own = residuals && columnOf(residuals, outputs.length, output);
  return own?.some(Number.isFinite) ? own : undefined;
}

/** At lags from 1, over the pairs that have no gap. */
export function autocorrelations(residuals: Float64Array, lags: number): Float64Array {
  const present = residuals.filter(Number.isFinite);
  const mean = sumOf(present) / present.length;
  const centred = residuals.map((value) => (Number.isFinite(value) ? value - mean : 0));
  const products = (lag: number): number => {
    let sum = 0;
    for (let t = lag; t < centred.length; t++) sum += centred[t] * centred[t - lag];
    return sum;
  };
  const squares = products(0);
  return new Float64Array(lags).map((_, i) => products(i + 1) / squares);
}

function autocorrelationFigure(residuals: Float64Array, count: number, period: number): Figure {
  const wanted = Math.max(20, Math.round(2 * period) + 1);
  const lags = Math.floor(
    Math.min(wanted, mostLags, count / 2, Math.max(10, mostProducts / residuals.length)),
  );
  const bound = normalQuantile(0.975) / Math.sqrt(count);
  return {
    kind: "autocorrelation",
    title: "Autocorrelation, with 95% bounds",
    x: new Float64Array(lags).map((_, i) => i + 1),
    dates: false,
    xTitle: "lag",
    label: (point) => `lag ${point + 1}`,
    layers: [
      { shape: "stems", tone: "estimate", name: "correlation", values: autocorrelations(residuals, lags) },
    ],
    guides: [-bound, bound],
    height: 180,
    half: true,
  };
}

/** Of many residuals, all in the tails and evenly spaced ranks between. */
function quantileFigure(sorted: Float64Array): Figure {
  const { length } = sorted;
  const ranks: number[] = [];
  for (let rank = 0; rank < length / 2; ) {
    ranks.push(rank);
    rank += Math.ceil(Math.min((rank + 1) / plotted.tail, length / plotted.middle));
  }
  const all = [...new Set([...ranks, ...ranks.map((rank) => length - 1 - rank).reverse()])];
  const x = Float64Array.from(all, (rank) => normalQuantile((rank + 0.5) / length));
  return {
    kind: "quantiles",
    title: "Residuals against normal quantiles",
    x,
    dates: false,
    xTitle: "normal quantile",
    label: (point) => `rank ${formatNumber(all[point] + 1)} of ${formatNumber(length)}`,
    layers: [
      { shape: "line", tone: "guide", name: "normal", values: x },
      {
        shape: "dots",
        tone: "estimate",
        name: "residual",
        values: Float64Array.from(all, (rank) => sorted[rank]),
      },
    ],
    height: 180,
    half: true,
  };
}

export function residualFigures(findings: Findings, output: number): Figure[] {
  const values = residualsOf(findings, output);
  if (!values) return [];
  const title = "One-step errors, in standard deviations";
  const course = overTime(
    findings,
    "residuals",
    title,
    [{ shape: "line", tone: "data", name: "residual", values }],
    130,
  );
  const figures: Figure[] = [{ ...course, guides: [-2, 2] }];
  const sorted = values.filter(Number.isFinite).sort();
  if (sorted.length < fewestResiduals || sorted[0] === sorted.at(-1)) return figures;
  return [...figures, autocorrelationFigure(values, sorted.length, findings.period), quantileFigure(sorted)];
}

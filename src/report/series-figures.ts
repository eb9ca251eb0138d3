// The charts of the data themselves: with a forecast, filled gaps or anomalies, and taken apart.
import type { Moments } from "../core/results.js";
import { normalQuantile } from "../numerics/special.js";
import { columnOf } from "../numerics/statistics.js";
import type { ChartKind, Figure, Layer } from "./figure.js";
import type { Findings, Study } from "./findings.js";
import { capitalised, percent } from "./format.js";
import { type Curve, hasSignal, likelihoodOf } from "./signal.js";

/** All that the charts of the data need, which is cheap to find. */
type Outline = Study & Partial<Findings>;

const mostComponents = 12;
const mostDots = 1200;
const reach = normalQuantile(0.975);

export function overTime(
  study: Study,
  kind: ChartKind,
  title: string,
  layers: Layer[],
  height: number,
): Figure {
  const { time, dates, label, outputs } = study;
  return { kind, title, x: time.subarray(0, outputs[0].values.length), dates, label, layers, height };
}

/** The same figure, from one point on. */
function fromPoint(figure: Figure, first: number): Figure {
  const layers = figure.layers.map((layer): Layer => {
    const { start = 0, values, upper } = layer;
    const cut = Math.max(0, first - start);
    return {
      ...layer,
      start: start + cut - first,
      isJoint: (index) => layer.isJoint?.(cut + index) ?? false,
      values: values.subarray(cut),
      upper: upper?.subarray(cut),
    };
  });
  return {
    ...figure,
    x: figure.x.subarray(first),
    label: (point) => figure.label(first + point),
    layers: layers.filter(({ values }) => values.some(Number.isFinite)),
  };
}

/** Under a likelihood or changes the data scatter about the estimate, and a line through them would hide it. */
function dataLayer({ model, outputs }: Study, output: number): Layer {
  const { values } = outputs[output];
  // Of a long series only each column's extremes are drawn, and as dots they would leave it hollow.
  const isDotted = values.length <= mostDots || likelihoodOf(model)?.shape === "bernoulli";
  const look = hasSignal(model)
    ? ({ shape: isDotted ? "dots" : "line", tone: "scatter" } as const)
    : ({ shape: "line", tone: "data" } as const);
  return { ...look, name: "data", values, marksGaps: true };
}

function curveLayers({ name, mean, lower, upper }: Curve, depth: number = 0): Layer[] {
  return [
    { shape: "band", tone: "band", name: `95% band of ${name}`, depth, values: lower, upper },
    { shape: "line", tone: "estimate", name, values: mean, isSmooth: true },
  ];
}

/** What goes under the data, and what over them. */
function signalLayers({ signal, changePoints = [] }: Outline): [under: Layer[], over: Layer[]] {
  if (!signal) return [[], []];
  const { expected, noise } = signal;
  const [band, line] = curveLayers(expected, noise ? 1 : 0);
  const [under, over] = [[band], [line]];
  if (noise) {
    const [values, upper] = [-1, 1].map((sign) =>
      expected.mean.map(
        (at, row) => at + sign * Math.hypot(expected.upper[row] - at, reach * noise.mean[row]),
      ),
    );
    under.unshift({ shape: "band", tone: "band", name: "95% of the data", values, upper });
  }
  if (changePoints.length > 0) {
    const values = expected.mean.map(() => NaN);
    for (const { row } of changePoints)
      values[row] = expected.mean[row] - (expected.mean[row - 1] ?? expected.mean[row]);
    under.push({ shape: "rules", tone: "shift", name: "change point", values });
  }
  return [under, over];
}

function anomalyLayers({ anomalies, outputs }: Study, output: number): Layer[] {
  const looks = [
    { shape: "rules", tone: "shift", name: "level shift" },
    { shape: "dots", tone: "outlier", name: "outlier" },
  ] as const;
  return looks.flatMap((look) => {
    const found = anomalies?.anomalies.filter((one) => one.output === output && one.kind === look.tone) ?? [];
    if (found.length === 0) return [];
    const values = new Float64Array(outputs[output].values.length).fill(NaN);
    for (const { row, value, size } of found) values[row] = look.tone === "shift" ? size : value;
    return [{ ...look, values }];
  });
}

export function momentLayers(name: string, { mean, variance }: Moments): Layer[] {
  const estimate: Layer = { shape: "line", tone: "estimate", name, values: mean };
  if (!variance.some((entry) => entry > 0)) return [estimate];
  const [values, upper] = [-reach, reach].map((by) => mean.map((at, i) => at + by * Math.sqrt(variance[i])));
  return [{ shape: "band", tone: "band", name: "95% interval", values, upper }, estimate];
}

function columnMoments({ mean, variance }: Moments, width: number, column: number): Moments {
  if (width === 1) return { mean, variance };
  return { mean: columnOf(mean, width, column), variance: columnOf(variance, width, column) };
}

function filledLayers({ imputed, outputs }: Study, output: number): Layer[] {
  const { values } = outputs[output];
  if (!imputed || !values.some(Number.isNaN)) return [];
  const moments = columnMoments(imputed, outputs.length, output);
  // With a gap's neighbours, the filled stretch joins the data.
  const isNearGap = (row: number): boolean =>
    Number.isNaN(values[row]) || Number.isNaN(values[row - 1]) || Number.isNaN(values[row + 1]);
  const mean = values.map((_, row) => (isNearGap(row) ? moments.mean[row] : NaN));
  const isJoint = (row: number): boolean => !Number.isNaN(values[row]);
  return momentLayers("filled", { mean, variance: moments.variance }).map((layer) => ({ ...layer, isJoint }));
}

function fanLayers({ forecast, fan, outputs }: Outline, output: number): Layer[] {
  if (!forecast) return [];
  const start = outputs[output].values.length;
  const own = (table: Float64Array): Float64Array => columnOf(table, outputs.length, output);
  const bands = (fan ?? [forecast]).map(({ level, lower, upper }, depth): Layer => {
    const name = `${percent(level)} interval`;
    return { shape: "band", tone: "band", name, start, depth, values: own(lower), upper: own(upper) };
  });
  return [...bands, { shape: "line", tone: "estimate", name: "forecast", start, values: own(forecast.mean) }];
}

/** The main chart. After a long series a fan would be a sliver, so it then shows the end, and a second chart all. */
export function dataFigures(study: Outline, output: number): Figure[] {
  const { name, values } = study.outputs[output];
  const filled = filledLayers(study, output);
  const [under, over] = signalLayers(study);
  const layers = [...under, ...filled, dataLayer(study, output), ...over, ...anomalyLayers(study, output)];
  const whole = overTime(
    study,
    "main",
    filled.length > 0 ? `${name}, with its gaps filled` : name,
    layers,
    280,
  );
  if (!study.forecast) return [whole];
  const ahead = {
    ...whole,
    title: `${name} and its forecast`,
    x: study.time,
    layers: [...layers, ...fanLayers(study, output)],
  };
  const horizon = study.forecast.length;
  const shown = Math.max(5 * horizon, Math.min(4 * Math.round(study.period), 15 * horizon), 70);
  const end = values.findLastIndex(Number.isFinite) + 1;
  if (end <= 1.5 * shown) return [ahead];
  return [
    fromPoint(ahead, end - shown),
    { ...whole, kind: "data", title: `${name}: all the data`, height: 190 },
  ];
}

/** A component has a column for each output, or else belongs with the first. */
export function componentFigures(findings: Findings, output: number): Figure[] {
  const { components = {}, outputs, signal } = findings;
  if (signal) {
    // Beside counts of 0 and 1, a low rate is a flat line, so it gets a scale of its own.
    const curve = signal.noise ?? (signal.expected.name === "level" ? undefined : signal.expected);
    const title = signal.noise ? "Standard deviation of the noise" : capitalised(signal.expected.name);
    return curve ? [overTime(findings, "components", title, curveLayers(curve), 160)] : [];
  }
  const { values } = outputs[output];
  return Object.entries(components)
    .slice(0, mostComponents)
    .flatMap(([name, moments]) => {
      const width = moments.mean.length / values.length;
      if (width !== outputs.length && (width !== 1 || output > 0)) return [];
      const own = columnMoments(moments, width, output);
      if (!own.mean.some((value) => Math.abs(value) > 0)) return [];
      const left = (): Float64Array =>
        own.mean.map((value, row) => (Number.isNaN(values[row]) ? NaN : value));
      const layers: Layer[] =
        name === "remainder"
          ? [{ shape: "line", tone: "data", name, values: left() }]
          : momentLayers(name, own);
      return [overTime(findings, "components", capitalised(name), layers, 120)];
    });
}

/** Each origin's forecast, up to where the next one starts. */
export function backtestFigures(study: Study, output: number): Figure[] {
  const { backtest, outputs } = study;
  if (!backtest) return [];
  const { origins, horizon, width, level } = backtest;
  const start = origins[0].row;
  const { name, values } = outputs[output];
  const [mean, lower, upper] = (["mean", "lower", "upper"] as const).map((part) => {
    const joined = new Float64Array(values.length - start).fill(NaN);
    for (const origin of origins) joined.set(columnOf(origin[part], width, output), origin.row - start);
    return joined;
  });
  const layers: Layer[] = [
    { shape: "band", tone: "band", name: `${percent(level)} interval`, start, values: lower, upper },
    dataLayer(study, output),
    { shape: "line", tone: "estimate", name: "latest forecast", start, values: mean },
  ];
  const figure = overTime(study, "backtest", `${name}, forecast from its own past`, layers, 220);
  return [fromPoint(figure, Math.max(0, start - Math.max(2 * horizon, 20)))];
}

/** A colour and a weight, as the style sheet names them. */
type Tone = "data" | "scatter" | "estimate" | "band" | "outlier" | "shift" | "guide";

/** Values for the figure's points from `start` on; NaN where there is none. */
export interface Layer {
  /** A band runs from `values` to `upper`. A rule is a vertical line wherever there is a value. */
  shape: "line" | "dots" | "stems" | "band" | "rules";
  tone: Tone;
  name: string;
  values: Float64Array;
  upper?: Float64Array;
  start?: number;
  /** Of a band, together with those under it. */
  depth?: number;
  /** True at values that are drawn only to join the layer to another, and so are not read out. */
  isJoint?(index: number): boolean;
  /** A line of many points is drawn thin, unless it is known not to zigzag. */
  isSmooth?: boolean;
  /** Whether gaps are marked under the plot, where even one in a million shows. */
  marksGaps?: boolean;
}

export const chartKinds = [
  "main",
  "data",
  "components",
  "residuals",
  "autocorrelation",
  "quantiles",
  "backtest",
  "transition",
  "training",
] as const;

export type ChartKind = (typeof chartKinds)[number];

/** What a chart shows, apart from how it is drawn. */
export interface Figure {
  kind: ChartKind;
  title: string;
  /** Ascending; epoch milliseconds if `dates`. */
  x: Float64Array;
  dates: boolean;
  xTitle?: string;
  /** Names a point in the readout. */
  label(point: number): string;
  /** From the bottom up. */
  layers: Layer[];
  /** Values that get a dashed line across the plot. */
  guides?: number[];
  /** Of the plot, in pixels. */
  height: number;
  /** Whether it takes half of a wide page. */
  half?: boolean;
}

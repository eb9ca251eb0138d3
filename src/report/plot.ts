// The inside of a chart. Shapes stretch with its width and text is placed by percentages, so one drawing
// serves a phone, a desktop and a file.

import { area, line } from "d3-shape";
import { day } from "../core/clocks.js";
import { type Axis, dateAxis, fittingTicks, numberAxis, valueAxis } from "./axes.js";
import type { Figure, Layer } from "./figure.js";
import { digitsFor, formatNumber } from "./format.js";
import { type Markup, markup, printable } from "./markup.js";
import { columnStarts, type Extremes, extremesOf } from "./reduce.js";

/** What the page shows under the pointer, for each column of the plot. */
export interface Readout {
  /** From 0 to 1. */
  places: number[];
  labels: string[];
  rows: { name: string; texts: string[] }[];
}

export interface Plot {
  drawing: Markup;
  width: number;
  /** The pixels that the labels need to the left. */
  margin: number;
  hasGaps: boolean;
  readout(): Readout;
}

type Point = [x: number, y: number];
type Reduced = Layer & Extremes & { start: number; tops: Float64Array };

interface Frame {
  starts: number[];
  height: number;
  across(point: number): number;
  up(value: number): number;
}

const [fullWidth, halfWidth, phoneWidth] = [840, 390, 260];
/** Up to here each value gets a dot on the line. */
const fewPoints = 60;

const tenths = (value: number): number => Math.round(10 * value) / 10;
const share = (at: number): string => `${(100 * at).toFixed(2)}%`;
const isDrawn = ([, y]: number[]): boolean => !Number.isNaN(y);

function reduced(layer: Layer, starts: number[]): Reduced {
  const { values, upper, start = 0 } = layer;
  const extremes = extremesOf(values, start, starts);
  if (upper) extremes.highest = extremesOf(upper, start, starts).highest;
  return { ...layer, ...extremes, start, tops: upper ?? values };
}

function rangeOf(layers: Reduced[], guides: number[] = []): [low: number, high: number] {
  let [low, high] = [Math.min(...guides), Math.max(...guides)];
  for (const { values, tops, lowest, highest, shape } of layers) {
    if (shape === "rules") continue;
    for (const i of lowest) if (i >= 0) low = Math.min(low, values[i]);
    for (const i of highest) if (i >= 0) high = Math.max(high, tops[i]);
  }
  return [low, high];
}

/** A column's extremes in the order in which they came. One with no value breaks the line. */
function pointsOf({ values, lowest, highest, start }: Reduced, { across, up }: Frame): Point[] {
  return Array.from(lowest).flatMap((low, column): Point[] => {
    if (low < 0) return [[NaN, NaN]];
    const ends = new Set([Math.min(low, highest[column]), Math.max(low, highest[column])]);
    return Array.from(ends, (i) => [across(start + i), up(values[i])]);
  });
}

const dotsPath = (points: Point[]): string => points.map(([x, y]) => `M${x},${y}h.01`).join("");

function drawBand({ values, tops, lowest, highest, start }: Reduced, frame: Frame): Markup {
  const columns = Array.from(lowest, (low, column) =>
    low < 0 || highest[column] < 0
      ? [NaN, NaN, NaN]
      : [frame.across(start + low), frame.up(values[low]), frame.up(tops[highest[column]])],
  );
  const outline = area<number[]>()
    .defined(isDrawn)
    .y0(([, bottom]) => bottom)
    .y1(([, , top]) => top);
  // A lone interval has no area.
  const bars = columns.filter(isLone).map(([x, bottom, top]) => `M${x - 4},${bottom}h8V${top}h-8Z`);
  const path = (outline(columns) ?? "") + bars.join("");
  return markup`<path class="band" d="${path}"/>`;
}

function isLone(point: number[], i: number, all: number[][]): boolean {
  return isDrawn(point) && [all[i - 1], all[i + 1]].every((other) => !other || !isDrawn(other));
}

function drawLayer(layer: Reduced, frame: Frame): Markup {
  const { shape, tone } = layer;
  if (shape === "band") return drawBand(layer, frame);
  const points = pointsOf(layer, frame);
  const drawn = points.filter(isDrawn);
  const path = (look: string, d: string): Markup =>
    markup`${d && markup`<path class="${look} ${tone}" d="${d}"/>`}`;
  if (shape === "dots") return path("dots", dotsPath(drawn));
  if (shape === "rules") return path("rules", drawn.map(([x]) => `M${x},0V${frame.height}`).join(""));
  if (shape === "stems")
    return path(
      drawn.length > fewPoints ? "stems dense" : "stems",
      drawn.map(([x, y]) => `M${x},${frame.up(0)}V${y}`).join(""),
    );
  const dotted = frame.starts.length <= fewPoints && tone === "data" ? drawn : points.filter(isLone);
  const isDense = drawn.length > 600 && !layer.isSmooth;
  return markup`${path(isDense ? "line dense" : "line", line().defined(isDrawn)(points) ?? "")}${path(
    isDense ? "dots dense" : "dots",
    dotsPath(dotted),
  )}`;
}

function gapsPath({ gaps }: Reduced, { starts, across, height }: Frame): string {
  let path = "";
  for (let column = gaps.indexOf(1); column >= 0; column = gaps.indexOf(1, column)) {
    const from = across(starts[column]);
    while (gaps[column]) column++;
    path += `M${tenths(from - 1)},${height - 2.5}H${tenths(across(starts[column] - 1) + 1)}`;
  }
  return path;
}

function readoutOf(figure: Figure, layers: Reduced[], frame: Frame, width: number, digits: number): Readout {
  const { starts, across } = frame;
  const spans = starts.slice(1).map((end, column) => [starts[column], end - 1]);
  const range = (low: string, high: string): string => (low === high ? low : `${low} to ${high}`);
  const rows = layers
    .toReversed()
    .map(({ name, values, tops, lowest, highest, gaps, marksGaps, isJoint }) => ({
      name: printable(name),
      texts: Array.from(lowest, (low, column) => {
        if (low < 0) return marksGaps && gaps[column] ? "gap" : "";
        if (isJoint?.(low) && isJoint(highest[column])) return "";
        const text = range(formatNumber(values[low], digits), formatNumber(tops[highest[column]], digits));
        return marksGaps && gaps[column] ? `${text}, with gaps` : text;
      }),
    }));
  return {
    places: spans.map(([first, last]) => Number(((across(first) + across(last)) / 2 / width).toFixed(4))),
    labels: spans.map(([first, last]) => printable(range(figure.label(first), figure.label(last)))),
    rows,
  };
}

function axisAcross({ x, dates }: Figure): Axis {
  const [low, high] = [x[0] ?? 0, x.at(-1) ?? 0];
  const sample = x.subarray(0, 100);
  return dates
    ? dateAxis(
        low,
        high,
        sample.every((time) => time % day === 0),
      )
    : numberAxis(low, high, sample.every(Number.isInteger));
}

function drawTicks(axis: Axis, width: number, height: number, look: string): Markup {
  const ticks = fittingTicks(axis, width).map(({ at, text }) => {
    const anchor = (1 - at) * width < 3.5 * text.length - 18 ? "end" : "middle";
    return markup`<line class="axis" x1="${share(at)}" x2="${share(at)}" y1="${height}" y2="${height + 4}"/>
      <text x="${share(at)}" y="${height + 18}" text-anchor="${anchor}">${text}</text>`;
  });
  return markup`<g class="${look}">${ticks}</g>`;
}

function frameOf(figure: Figure, width: number) {
  const { x, height } = figure;
  const horizontal = axisAcross(figure);
  const starts = columnStarts(x, horizontal, width);
  const layers = figure.layers.map((layer) => reduced(layer, starts));
  const range = rangeOf(layers, figure.guides);
  const vertical = valueAxis(...range);
  const frame: Frame = {
    starts,
    height,
    across: (point) => tenths(width * horizontal.place(x[point])),
    up: (value) => tenths(height * (1 - vertical.place(value))),
  };
  return { horizontal, vertical, layers, range, frame };
}

/** The shapes alone, small, for a table. */
export function sparkline(figure: Figure, width: number): Markup {
  const { layers, frame } = frameOf(figure, width);
  return markup`<svg class="chart spark" viewBox="0 0 ${width} ${figure.height}" aria-hidden="true">${layers.map(
    (layer) => drawLayer(layer, frame),
  )}</svg>`;
}

export function plotOf(figure: Figure, width: number = figure.half ? halfWidth : fullWidth): Plot {
  const { height, guides = [], xTitle } = figure;
  const { horizontal, vertical, layers, range, frame } = frameOf(figure, width);
  const ticks = vertical.ticks(height < 200 ? 4 : 6);
  const gaps = layers.flatMap((layer) => (layer.marksGaps ? gapsPath(layer, frame) : [])).join("");
  const rule = (look: string, y: number): Markup =>
    markup`<line class="${look}" x2="100%" y1="${y}" y2="${y}"/>`;
  const grid = ticks.map(({ at, text }) => {
    const y = tenths(height * (1 - at));
    return markup`${rule("grid", y)}<text x="-8" y="${tenths(y + 4)}" text-anchor="end">${text}</text>`;
  });
  const drawing = markup`${grid}${rule("axis", height)}
    ${drawTicks(horizontal, width, height, "wide")}${drawTicks(horizontal, phoneWidth, height, "narrow")}
    ${xTitle && markup`<text x="50%" y="${height + 36}" text-anchor="middle">${xTitle}</text>`}
    <svg width="100%" height="${height}" viewBox="0 0 ${width} ${height}" preserveAspectRatio="none" aria-hidden="true">
    ${layers.map((layer) => drawLayer(layer, frame))}${gaps && markup`<path class="gaps" d="${gaps}"/>`}</svg>
    ${guides.map((value) => rule("rules guide", frame.up(value)))}`;
  const [low, high] = range;
  const digits = Math.max(4, digitsFor(Math.max(-low, high), (high - low) / 1000));
  return {
    drawing,
    width,
    margin: 10 + 7 * Math.max(4, ...ticks.map(({ text }) => text.length)),
    hasGaps: gaps !== "",
    readout: () => readoutOf(figure, layers, frame, width, low === high ? 6 : digits),
  };
}

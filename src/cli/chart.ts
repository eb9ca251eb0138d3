import type { Cell } from "../io/csv.js";
import { printable } from "../io/text.js";
import { numberFormat } from "./terminal-table.js";

/** Values at the steps from `start`; NaN breaks the line. */
export interface Trace {
  start: number;
  values: ArrayLike<number>;
}

export interface Chart {
  title: string;
  /** The steps shown: from `start` to before `end`. */
  start: number;
  end: number;
  label(step: number): Cell;
  data?: Trace;
  /** Drawn in colour, over the data. */
  estimate?: Trace;
  band?: [lower: Trace, upper: Trace];
}

const height = 12;
const widest = 100;
/** The bit of each dot in a Braille cell, by row and column. */
const dotBits = [
  [0x01, 0x08],
  [0x02, 0x10],
  [0x04, 0x20],
  [0x40, 0x80],
];

/** A grid of Braille cells, each two dots wide and four high. */
class Canvas {
  readonly dots: Uint8Array;

  constructor(readonly width: number) {
    this.dots = new Uint8Array(width * height);
  }

  line(x0: number, y0: number, x1: number, y1: number): void {
    const count = Math.ceil(Math.max(Math.abs(x1 - x0), Math.abs(y1 - y0), 1));
    for (let i = 0; i <= count; i++) {
      const x = Math.round(x0 + ((x1 - x0) * i) / count);
      const y = Math.round(y0 + ((y1 - y0) * i) / count);
      this.dots[(y >> 2) * this.width + (x >> 1)] |= dotBits[y & 3][x & 1];
    }
  }
}

function valueAt(trace: Trace, step: number): number {
  const value = trace.values[step - trace.start];
  return Number.isFinite(value) ? value : NaN;
}

function valueRange({ start, end, data, estimate, band }: Chart): [low: number, high: number] {
  let [low, high] = [Infinity, -Infinity];
  for (const trace of [data, estimate, ...(band ?? [])]) {
    for (let step = start; trace && step < end; step++) {
      const value = valueAt(trace, step);
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  const margin = low === high ? Math.abs(low) / 10 || 1 : 0;
  return [low - margin, high + margin];
}

export function drawChart(chart: Chart, screenWidth: number, colour: boolean): string[] {
  const { start, end } = chart;
  const [low, high] = valueRange(chart);
  if (!Number.isFinite(high - low) || end - start < 2) return [];
  const format = numberFormat([low, high]);
  const margin = Math.max(format(low).length, format(high).length);
  const width = Math.min(screenWidth, widest) - margin - 3;
  if (width < 20) return [];
  const xOf = (step: number): number => ((step - start) / (end - 1 - start)) * (2 * width - 1);
  const yOf = (value: number): number => ((high - value) / (high - low)) * (4 * height - 1);

  const [data, estimate] = [chart.data, chart.estimate].map((trace) => {
    const canvas = new Canvas(width);
    for (let step = start; trace && step < end; step++) {
      if (Number.isNaN(valueAt(trace, step))) continue;
      const from = step > start && !Number.isNaN(valueAt(trace, step - 1)) ? step - 1 : step;
      canvas.line(xOf(from), yOf(valueAt(trace, from)), xOf(step), yOf(valueAt(trace, step)));
    }
    return canvas.dots;
  });
  const band = new Canvas(width);
  for (let x = 0; chart.band && x < 2 * width; x++) {
    const step = start + Math.round((x / (2 * width - 1)) * (end - 1 - start));
    const [lower, upper] = chart.band.map((trace) => valueAt(trace, step));
    if (!Number.isNaN(lower + upper)) band.line(x, yOf(lower), x, yOf(upper));
  }

  const paint = (code: number, text: string): string => (colour ? `\x1b[${code}m${text}\x1b[0m` : text);
  const cell = (index: number): string => {
    if (estimate[index]) return paint(36, String.fromCharCode(0x2800 + estimate[index]));
    if (data[index]) return String.fromCharCode(0x2800 + data[index]);
    return band.dots[index] ? paint(2, "░") : " ";
  };
  const rows = Array.from({ length: height }, (_, row) => {
    const tick = row === 0 ? format(high) : row === height - 1 ? format(low) : "";
    const cells = Array.from({ length: width }, (_, column) => cell(row * width + column));
    return `${tick.padStart(margin)} ${tick ? "┤" : "│"}${cells.join("")}`.trimEnd();
  });
  const [first, last] = [start, end - 1].map((step) => String(chart.label(step)));
  const indent = " ".repeat(margin + 1);
  return [
    `${indent} ${printable(chart.title)}`,
    ...rows,
    `${indent}└${"─".repeat(width)}`,
    `${indent} ${first} ${last.padStart(width - first.length - 1)}`,
  ];
}

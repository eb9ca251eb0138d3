// A sparse graph, drawn with its nodes on a circle.
import { expected } from "../core/errors.js";
import { type Model, openModel } from "../core/model.js";
import type { GraphEdge } from "../core/results.js";
import type { GraphFamily } from "../dynamics/graph/family.js";
import { counted, formatNumber, shortened } from "./format.js";
import { type Content, type Markup, markup } from "./markup.js";
import { chartStyle } from "./styles.js";
import { remark, table } from "./tables.js";

const most = { drawn: 400, listed: 200, letters: 20 };
const defaultTitle = "Which series drives which, one step later";

type Point = [x: number, y: number];
const spelt = (...points: Point[]): string =>
  points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
const toneOf = ({ strength }: GraphEdge): string => (strength > 0 ? "raises" : "lowers");

function toward([x, y]: Point, [toX, toY]: Point, distance: number): Point {
  const share = distance / Math.hypot(toX - x, toY - y);
  return [x + share * (toX - x), y + share * (toY - y)];
}

function edgesOf(model: Model): GraphEdge[] {
  const { family, values } = openModel<GraphFamily>(model);
  return family.edges(values);
}

/** It bends to its own right, so that the two edges of a pair stay apart. */
function arrow(from: Point, to: Point, gap: number, width: number): Markup {
  const bend: Point = [
    (from[0] + to[0]) / 2 - 0.13 * (to[1] - from[1]),
    (from[1] + to[1]) / 2 + 0.13 * (to[0] - from[0]),
  ];
  const tip = toward(to, bend, gap);
  const base = toward(to, bend, gap + 7 + 1.5 * width);
  const across: Point = [0.42 * (tip[1] - base[1]), 0.42 * (base[0] - tip[0])];
  const wings = [1, -1].map((side): Point => [base[0] + side * across[0], base[1] + side * across[1]]);
  return markup`<path stroke-width="${width.toFixed(1)}" d="M${spelt(toward(from, bend, gap))}Q${spelt(bend, base)}"/><polygon points="${spelt(tip, ...wings)}"/>`;
}

function drawing(names: readonly string[], edges: GraphEdge[], title: string, style: Content): Markup {
  const n = names.length;
  const [radius, dot, isCrowded] = [Math.max(190, 2.6 * n), n > 40 ? 4 : 8, n > 16];
  const labels = names.map((name) => shortened(name, most.letters));
  const room = 30 + 7.5 * Math.max(...labels.map(({ length }) => length));
  const [width, height] = [Math.max(520, 2 * (radius + room)), 2 * (radius + (isCrowded ? room : 44)) + 56];
  const angleOf = (i: number): number => (2 * Math.PI * i) / n - Math.PI / 2;
  const place = (i: number, out: number = 0): Point => [
    width / 2 + (radius + out) * Math.cos(angleOf(i)),
    height / 2 + 28 + (radius + out) * Math.sin(angleOf(i)),
  ];
  const links = edges.filter(({ from, to }) => from !== to).slice(0, most.drawn);
  const loops = edges.filter(({ from, to }) => from === to);
  const thickness = ({ strength }: GraphEdge): number => 0.8 + 5 * Math.min(1, Math.abs(strength));
  const shapes = [...links.reverse(), ...loops].map((edge) => {
    const [from, to] = [place(names.indexOf(edge.from)), place(names.indexOf(edge.to))];
    const shape =
      edge.from === edge.to
        ? markup`<circle transform="translate(${spelt(from)})" r="${dot}" stroke-width="${thickness(edge).toFixed(1)}"/>`
        : arrow(from, to, dot + 5, thickness(edge));
    return markup`<g class="edge ${toneOf(edge)}"><title>${edge.from} → ${edge.to}: ${formatNumber(edge.strength, 3)}</title>${shape}</g>`;
  });
  const nodes = labels.map((label, i) => {
    const side = Math.cos(angleOf(i));
    const isUpright = !isCrowded && Math.abs(side) < 0.1;
    const turn = isCrowded ? (angleOf(i) * 180) / Math.PI + (side < 0 ? 180 : 0) : 0;
    return markup`<circle class="node" transform="translate(${spelt(place(i))})" r="${dot / 2}"/>
      <text class="name" transform="translate(${spelt(place(i, dot + (isUpright ? 14 : 9)))}) rotate(${turn.toFixed(1)})" dy="4" text-anchor="${isUpright ? "middle" : side < 0 ? "end" : "start"}">${label}</text>`;
  });
  const legend = ["raises", "lowers"].map(
    (tone, i) =>
      markup`<g class="edge ${tone}">${arrow([16 + 92 * i, 44], [46 + 92 * i, 44], 0, 2)}</g><text x="${52 + 92 * i}" y="48">${tone}</text>`,
  );
  return markup`<svg xmlns="http://www.w3.org/2000/svg" class="chart graph" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
    <title>${title}</title>${style}<rect class="paper" width="100%" height="100%" rx="6"/>
    <text class="title" x="16" y="24">${shortened(title, 55)}</text>${legend}
    <text x="200" y="48">Thicker is stronger. A ring is an effect on itself.</text>${shapes}${nodes}</svg>`;
}

/** The text of an SVG file. */
export function graphFile(model: Model, title: string = defaultTitle): string {
  if (model.kind !== "sparseGraph")
    throw expected("model", 'a sparseGraph, for the chart "graph"', model.kind);
  return `${drawing(model.stateNames, edgesOf(model), title, markup`<style>${chartStyle}</style>`).source}\n`;
}

/** The drawing and the table of edges, or nothing for another kind of model. */
export function graphContent(model: Model): Content {
  if (model.kind !== "sparseGraph") return undefined;
  const edges = edgesOf(model);
  const links = edges.filter(({ from, to }) => from !== to).length;
  const rows = edges
    .slice(0, most.listed)
    .map(({ from, to, weight, strength }) => [
      `${shortened(from, 40)} → ${shortened(to, 40)}`,
      formatNumber(weight, 3),
      formatNumber(strength, 3),
    ]);
  return markup`<div class="scroll">${drawing(model.stateNames, edges, defaultTitle, undefined)}</div>
    ${remark(`${counted(links, "edge")} between series. An edge says that one series helps to predict another, which does not prove a cause.`)}
    ${remark(links > most.drawn && `The strongest ${most.drawn} are drawn.`)}
    ${rows.length > 0 && table(["Edge", "Weight", "Strength"], rows)}
    ${remark(edges.length > rows.length && `These are the strongest ${rows.length} of ${formatNumber(edges.length)}.`)}`;
}

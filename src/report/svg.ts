// A chart as a file of its own, with its title, legend and background.
import type { Figure } from "./figure.js";
import { shortened } from "./format.js";
import { type Content, type Markup, markup } from "./markup.js";
import { type Plot, plotOf } from "./plot.js";
import { chartStyle } from "./styles.js";

interface LegendEntry {
  name: string;
  /** 18 by 10 pixels. */
  swatch: Markup;
}

const swatches = {
  line: "M1,5H17",
  dots: "M9,5h.01",
  stems: "M9,1V9",
  rules: "M9,0V12",
  band: "M0,0H18V10H0Z",
};
const padding = 16;

/** A lone layer needs no legend: the title names it. */
export function legendOf({ layers }: Figure, { hasGaps }: Plot): LegendEntry[] {
  const isBand = (shape: string): number => Number(shape === "band");
  const entries = layers
    .toSorted((a, b) => isBand(a.shape) - isBand(b.shape) || (b.depth ?? 0) - (a.depth ?? 0))
    .map(({ name, shape, tone, depth = 0 }) => {
      const path = markup`<path class="${shape} ${tone}" d="${swatches[shape]}"/>`;
      return { name: shortened(name, 24), swatch: markup`${Array(depth + 1).fill(path)}` };
    });
  if (hasGaps) entries.push({ name: "gaps", swatch: markup`<path class="gaps" d="M3,5H15"/>` });
  return entries.length > 1 ? entries : [];
}

/** One panel from `top` down, and where it ends. */
function panelOf(figure: Figure, plot: Plot, drawing: Content, margin: number, top: number) {
  const width = margin + plot.width;
  let [x, y] = [Infinity, top + 20];
  const legend = legendOf(figure, plot).map(({ name, swatch }) => {
    const length = 38 + 6.6 * name.length;
    if (x + length > width + 2 * padding) [x, y] = [padding, y + 18];
    x += length;
    return markup`<g transform="translate(${Math.round(x - length)},${y - 9})">${swatch}<text x="23" y="9">${name}</text></g>`;
  });
  const panel = markup`<text class="title" x="${padding}" y="${top + 16}">${shortened(figure.title, Math.floor(width / 9))}</text>
    ${legend}<svg class="drawing" x="${padding + margin}" y="${y + 14}" width="${plot.width}" height="${figure.height}" overflow="visible" aria-hidden="true">${drawing}</svg>`;
  return { panel, bottom: y + 14 + figure.height + (figure.xTitle ? 48 : 30) };
}

/** With `hollow`, the style and the drawings are left for the page's script to fill in from what it shows. */
export function framed(figures: Figure[], plots: Plot[], hollow: boolean): string {
  const margin = Math.max(...plots.map((plot) => plot.margin));
  let height = 10;
  const panels = figures.map((figure, i) => {
    const { panel, bottom } = panelOf(figure, plots[i], !hollow && plots[i].drawing, margin, height);
    height = bottom;
    return panel;
  });
  const width = margin + plots[0].width + 2 * padding + 4;
  return markup`<svg xmlns="http://www.w3.org/2000/svg" class="chart" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
    <title>${figures[0].title}</title><style>${!hollow && chartStyle}</style>
    <rect class="paper" width="100%" height="100%" rx="6"/>${panels}</svg>\n`.source;
}

/** The figures one under another. */
export function svgOf(figures: Figure[]): string {
  return framed(
    figures,
    figures.map((figure) => plotOf(figure)),
    false,
  );
}
